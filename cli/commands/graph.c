// SPDX-License-Identifier: MIT
/* ksync graph: the resource-allocation graph as DOT, or as a tree of who blocks whom. */
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/describe.h"
#include "base/text.h"
#include "commands/commands.h"
#include "objects/cycles.h"
#include "objects/graph.h"
#include "objects/snapshot.h"
#include "output/table.h"
#include "parse/options.h"

#define RED_LINE	", color=\"#c62828\", penwidth=2"
#define RED_NODE	", class=deadlocked, fillcolor=\"#ffe0e0\"" RED_LINE
#define AMBER_LINE	", color=\"#b07800\""
#define AMBER_NODE	", class=bystander, fillcolor=\"#fff8e1\"" AMBER_LINE

static const struct {
	const char *words, *node, *edge;
} looks[] = {
	[NOT_STUCK] = { "", "", "" },
	[BEHIND_CYCLE] = { "stuck behind a deadlock", AMBER_NODE, AMBER_LINE },
	[CYCLE_UNSEEN] = { "DEADLOCKED", RED_NODE, RED_LINE },
	[IN_CYCLE] = { "DEADLOCKED", RED_NODE, RED_LINE },
};

static enum plight worse(enum plight a, enum plight b)
{
	return a > b ? a : b;
}

static void print_label(const char *label)
{
	fputs("label=\"", stdout);
	for (; *label; label++) {
		if (*label == '\n')
			fputs("\\n", stdout);
		else if (*label == '&')	/* Graphviz expands entities in labels. */
			fputs("&amp;", stdout);
		else if (*label == '"' || *label == '\\')
			printf("\\%c", *label);
		else
			putchar(*label);
	}
	putchar('"');
}

static void print_actor_node(const struct graph *graph, const enum plight *plights,
			     const struct actor *actor)
{
	const struct ksync_party *party = actor->links->party;
	enum plight plight = NOT_STUCK;

	for_each_link(link, actor)
		plight = worse(plight, plights[link - graph->links]);
	if (!plight && actor->deadlocked)
		plight = CYCLE_UNSEEN;
	printf("\tp%" PRIu64 " [", actor->id);
	print_label(joined(party_text(party), "\n", looks[plight].words));
	printf("%s%s];\n", is_ticket(party) ? ", shape=note" : "", looks[plight].node);
	if (!is_ticket(party) && actor->id != party->process_id && find_actor(graph, party->process_id))
		printf("\tp%llu -> p%" PRIu64 " [label=thread, style=dotted, arrowhead=none];\n",
		       party->process_id, actor->id);
}

static void print_object_nodes(const struct graph *graph, const enum plight *plights)
{
	const struct snapshot *snapshot = &graph->snapshot;
	enum plight *worst = allocated(calloc(snapshot->count + 1, sizeof(*worst)));

	for_each_link(link, graph) {
		enum plight *plight = &worst[link->object - snapshot->objects];

		*plight = worse(*plight, plights[link - graph->links]);
	}
	for_each_object(object, snapshot) {
		printf("\to%" PRIu64 " [shape=box, ", object->id);
		print_label(text("%s\n%s", object_title(object), object_state(object)));
		printf("%s];\n", looks[worst[object - snapshot->objects]].node);
	}
	free(worst);
}

/* The label reads along the arrow: a process "wants" an object, which is "held by" another. */
static void print_edge(const struct link *link, bool to_object, const char *style,
		       const char *label, enum plight plight)
{
	const char *actor = text("p%" PRIu64, actor_id(link->party));
	const char *object = text("o%" PRIu64, link->object->id);

	printf("\t%s -> %s [style=%s, ", to_object ? actor : object, to_object ? object : actor, style);
	print_label(text(" %s ", label));
	printf("%s];\n", looks[plight].edge);
}

static void print_link_edges(const struct link *link, enum plight plight)
{
	const struct ksync_party *party = link->party;
	const struct ksync_kind *kinds = link->object->kinds;
	const char *share = share_text(party, kinds);
	bool may_ask_more = false;

	if (is_waiter(party)) {
		print_edge(link, true, "dashed", text("wants %s", share), plight);
		return;
	}
	if (party->what == KSYNC_WHAT_MEMBER)
		print_edge(link, false, "solid", "still awaits", plight);
	else if (has_role(party))
		print_edge(link, party->what == KSYNC_WHAT_PRODUCER, "dotted", share, plight);
	else if (is_holder(party))
		print_edge(link, false, "solid", text("held by (%s)", share), plight);
	for (unsigned int i = 0; i < link->object->attr.nr_kinds; i++)
		may_ask_more |= party->claim[i] > party->amounts[i];
	if (may_ask_more)
		print_edge(link, true, "dotted", text("claims %s", amounts_text(kinds, party->claim)),
			   NOT_STUCK);
}

static void print_dot(const struct graph *graph, const enum plight *plights)
{
	puts("digraph ksync {\n"
	     "\trankdir=LR;\n"
	     "\tnode [fontname=\"sans-serif\", fontsize=11, style=filled, fillcolor=white];\n"
	     "\tedge [fontname=\"sans-serif\", fontsize=10];");
	for_each_actor(actor, graph)
		print_actor_node(graph, plights, actor);
	print_object_nodes(graph, plights);
	for_each_link(link, graph)
		print_link_edges(link, plights[link - graph->links]);
	puts("}");
}

struct tree {
	const struct graph *graph;
	const enum plight *plights;
	struct libscols_table *table;
	enum { UNSEEN, ON_PATH, DONE } *actors;
	bool *objects_seen;
};

static void add_holds(struct tree *tree, struct libscols_line *row, const struct actor *actor);

static struct libscols_line *add_branch(struct tree *tree, struct libscols_line *parent,
					const char *label)
{
	return add_row(tree->table, parent, &label);
}

static bool *object_seen(const struct tree *tree, const struct object *object)
{
	return &tree->objects_seen[object - tree->graph->snapshot.objects];
}

static const char *wait_text(const struct tree *tree, const struct actor *actor,
			     const struct object *object, const struct ksync_party *party)
{
	enum plight plight = NOT_STUCK;

	for_each_link(link, actor)
		if (link->party == party)
			plight = tree->plights[link - tree->graph->links];
	return joined(text("%s wants %s, for %s", party_text(party), share_text(party, object->kinds),
			   duration_text(party->elapsed_ns)), ", ", looks[plight].words);
}

static void add_waiters(struct tree *tree, struct libscols_line *parent,
			const struct object *object)
{
	*object_seen(tree, object) = true;
	for_each(party, object->parties + object->nr_holders, object->nr_waiters) {
		const struct actor *actor = find_actor(tree->graph, actor_id(party));
		bool closes_cycle = tree->actors[actor - tree->graph->actors] == ON_PATH;
		const char *label = text("%s%s", wait_text(tree, actor, object, party),
					 closes_cycle ? " (closes the cycle)" : "");

		add_holds(tree, add_branch(tree, parent, label), actor);
	}
}

/* A loan keeps nobody out of its buffer: any process might put or get, and so end a wait. */
static bool blocks_others(const struct link *link)
{
	return is_holder(link->party) && link->party->what != KSYNC_WHAT_LOANS &&
	       link->object->nr_waiters;
}

static const char *hold_text(const struct link *link)
{
	if (link->party->what == KSYNC_WHAT_MEMBER)
		return text("has not arrived at %s", object_title(link->object));
	return text("holds %s (%s), for %s", object_title(link->object),
		    share_text(link->party, link->object->kinds),
		    duration_text(link->party->elapsed_ns));
}

static void add_holds(struct tree *tree, struct libscols_line *row, const struct actor *actor)
{
	size_t index = (size_t)(actor - tree->graph->actors);

	if (tree->actors[index] != UNSEEN)
		return;
	tree->actors[index] = ON_PATH;
	for_each_link(link, actor) {
		bool seen = *object_seen(tree, link->object);
		struct libscols_line *hold;

		if (!blocks_others(link))
			continue;
		hold = add_branch(tree, row, text("%s%s", hold_text(link),
						  seen ? "; its waiters are shown already" : ""));
		if (!seen)
			add_waiters(tree, hold, link->object);
	}
	tree->actors[index] = DONE;
}

static void add_blockers(struct tree *tree, bool waiting)
{
	for_each_actor(actor, tree->graph) {
		bool blocks = false;

		for_each_link(link, actor)
			blocks |= blocks_others(link);
		if (blocks && actor->waiting == waiting &&
		    tree->actors[actor - tree->graph->actors] == UNSEEN)
			add_holds(tree, add_branch(tree, NULL, party_text(actor->links->party)), actor);
	}
}

static void add_unheld(struct tree *tree)
{
	const struct snapshot *snapshot = &tree->graph->snapshot;
	bool *held = allocated(calloc(snapshot->count + 1, sizeof(bool)));

	for_each_link(link, tree->graph)
		held[link->object - snapshot->objects] |= blocks_others(link);
	for_each_object(object, snapshot)
		if (object->nr_waiters && !held[object - snapshot->objects])
			add_waiters(tree, add_branch(tree, NULL, text("%s, %s", object_title(object),
								      object_state(object))),
				    object);
	free(held);
}

static void print_tree(const struct graph *graph, const enum plight *plights)
{
	struct tree tree = {
		.graph = graph,
		.plights = plights,
		.table = new_table(),
		.actors = allocated(calloc(graph->nr_actors + 1, sizeof(*tree.actors))),
		.objects_seen = allocated(calloc(graph->snapshot.count + 1, sizeof(bool))),
	};

	add_column(tree.table, "", SCOLS_FL_TREE);
	scols_table_enable_noheadings(tree.table, 1);
	/* The roots: holders that run, then objects that nobody holds; cycles are what is left. */
	add_blockers(&tree, false);
	add_unheld(&tree);
	add_blockers(&tree, true);
	if (scols_table_is_empty(tree.table))
		puts("Nobody is waiting.");
	print_table(tree.table);
	note_partial_view();
	free(tree.actors);
	free(tree.objects_seen);
}

static bool is_drawn(const struct ksync_info *info, const void *patterns)
{
	return is_in_use(info, NULL) && matches_patterns(info, patterns);
}

static int graph_main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "dot", no_argument, NULL, 'd' },
		{ "tree", no_argument, NULL, 't' },
		{ 0 }
	};
	enum plight *plights;
	struct graph graph;
	bool as_tree = false;
	int option;

	use_utf8_locale();
	while ((option = next_option(argc, argv, "dt", options)) != -1)
		as_tree = option == 't';
	build_graph(&graph, is_drawn, argv + optind);
	plights = find_cycles(&graph, NULL);
	if (as_tree)
		print_tree(&graph, plights);
	else
		print_dot(&graph, plights);
	free(plights);
	free_graph(&graph);
	return EX_OK;
}

const struct command graph_command = {
	.name = "graph",
	.summary = "draw who holds and who wants what",
	.main = graph_main,
	.help =
	"Usage: ksync graph [--dot | --tree] [PATTERN...]\n\n"
	"Prints the resource-allocation graph of the objects in use, or of those whose\n"
	"names match a shell PATTERN. A deadlock's cycle is red, and whoever only waits\n"
	"behind it is amber.\n\n"
	"  -d, --dot            for Graphviz; the default\n"
	"  -t, --tree           as text: each holder, with those it blocks below it\n\n"
	"Examples:\n"
	"  ksync graph --tree\n"
	"  ksync graph | dot -Tsvg >locks.svg\n",
};
