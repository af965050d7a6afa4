// SPDX-License-Identifier: MIT
/* ksync break: recovery from a deadlock, or from a holder that is stuck. */
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/fail.h"
#include "base/text.h"
#include "commands/commands.h"
#include "objects/graph.h"
#include "objects/snapshot.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/values.h"

#define DEATH_TIMEOUT_NS	(10 * NS_PER_SECOND)
#define DEATH_POLL_MS		10
#define COMMAND_BYTES_SHOWN	200

enum action { FAIL = FIRST_LONG_OPTION, KILL, KILL_ALL, REVOKE };

struct plan {
	enum action action;
	bool chosen;		/* the action is not just the default */
	bool dry_run;
	int pid;
	uint64_t id;
	const char *title;
};

static bool is_eligible(const struct plan *plan, const struct ksync_party *party)
{
	if (plan->action == FAIL)
		return is_waiter(party);
	return plan->action == REVOKE ? is_holder(party) : true;
}

static void add_deadlocked(struct victims *victims, const struct plan *plan,
			   const struct graph *graph, const struct object *object)
{
	if (plan->action != REVOKE)
		add_cycle_members(victims, graph, object);
	if (victims->count || !has_deadlocked_waiter(object))
		return;
	/*
	 * Choose among this object's own parties: a revocation is about its holders, and
	 * a cycle cannot be followed through objects that the caller may not see.
	 */
	for_each_party(party, object)
		if (is_deadlocked(party) && is_waiter(party) == (plan->action != REVOKE) &&
		    (is_waiter(party) || is_holder(party)))
			add_victim(victims, graph, (struct link) { object, party });
}

/* The first wait or hold of --pid's own; failing that, the first ticket that it made. */
static void add_by_pid(struct victims *victims, const struct plan *plan, const struct graph *graph,
		       const struct object *object)
{
	const struct ksync_party *found = NULL;

	for_each_party(party, object)
		if (is_eligible(plan, party) && (party->pid == plan->pid || party->tid == plan->pid) &&
		    (!found || (is_ticket(found) && !is_ticket(party))))
			found = party;
	if (found)
		add_victim(victims, graph, (struct link) { object, found });
}

static struct victims choose(const struct plan *plan, const struct graph *graph)
{
	const struct object *object = find_by_id(&graph->snapshot, plan->id);
	struct victims victims = { 0 };

	if (!object)
		return victims;
	if (plan->pid)
		add_by_pid(&victims, plan, graph, object);
	else
		add_deadlocked(&victims, plan, graph, object);
	if (victims.count || plan->pid ||
	    !(plan->action == REVOKE || (plan->action == FAIL && plan->chosen)))
		return victims;

	for_each_party(party, object)
		if (is_eligible(plan, party))
			add_victim(&victims, graph, (struct link) { object, party });
	/* Without a deadlock there is no basis for a choice among several. */
	if (victims.count > 1)
		victims.count = 0;
	return victims;
}

static const char *relation_text(const struct ksync_party *party)
{
	if (is_waiter(party))
		return "waits for";
	if (party->what == KSYNC_WHAT_MEMBER || has_role(party))
		return text("is a %s of", word_for(what_words, party->what));
	if (party->what == KSYNC_WHAT_LOANS)
		return text("has %s from", share_text(party, NULL));
	return "holds";
}

static const char *link_text(const struct link *link)
{
	return text("%s, which %s %s", party_text(link->party), relation_text(link->party),
		    object_title(link->object));
}

static void print_choice(const struct plan *plan, const struct victims *victims)
{
	const char *verb = plan->action == FAIL ? "fail" : plan->action == REVOKE ? "revoke" : "kill";

	for (size_t i = 0; i < victims->count; i++) {
		const struct victim *victim = &victims->list[i];
		const char *line = command_line_text(victim->link.party);

		printf("would %s %s (cost %u: holds %u, times a victim %u)%s%s\n",
		       i == 0 || plan->action == KILL_ALL ? verb : "spare", link_text(&victim->link),
		       victim_cost(victim), victim->holds, victim->link.party->victimized,
		       *line ? ": " : "", excerpt(line, strlen(line), COMMAND_BYTES_SHOWN));
	}
}

/* The victim's wait may have ended since the snapshot. Then name it by another wait or hold. */
static int kill_process(const struct graph *graph, const struct link *victim)
{
	int error = ksync_break(victim->object->id, victim->party->id, KSYNC_BREAK_KILL);

	for_each_link(link, graph)
		if (error && link->party->process_id == victim->party->process_id &&
		    !ksync_break(link->object->id, link->party->id, KSYNC_BREAK_KILL))
			return 0;
	return error;
}

static int act_on(const struct plan *plan, const struct graph *graph, const struct link *victim)
{
	if (plan->action == KILL || plan->action == KILL_ALL)
		return kill_process(graph, victim);
	return ksync_break(victim->object->id, victim->party->id,
			   plan->action == FAIL ? KSYNC_BREAK_FAIL : KSYNC_BREAK_REVOKE);
}

/* Any process may have the ticket by now. */
static void advise_on_ticket(const struct ksync_party *ticket, const char *what_happened)
{
	warnx("%s; %s ends the ticket itself", what_happened,
	      is_waiter(ticket) ? "--fail" : "--revoke");
}

static int report(const struct plan *plan, const struct link *victim, const char *title, int error)
{
	const char *done = plan->action == FAIL ? "failed" : plan->action == REVOKE ? "revoked" : "killed";

	if (plan->action == KILL && is_ticket(victim->party) && !error) {
		printf("killed the maker of the %s\n", title);
		advise_on_ticket(victim->party, "a ticket lasts while any process has it open");
		return EX_OK;
	}
	if (plan->action == KILL && is_ticket(victim->party) && error == -ESRCH) {
		advise_on_ticket(victim->party, "the ticket has ended, or its maker has");
		return EXIT_GAVE_UP;
	}
	switch (error) {
	case 0:
		printf("%s %s\n", done, title);
		return EX_OK;
	case -ESRCH:
	case -ENOENT:
		warnx("%s has moved on meanwhile; look again", party_text(victim->party));
		return EXIT_GAVE_UP;
	case -EPERM:
		if (victim->party->pid == 1)
			warnx("process 1 can be killed only from outside its pid namespace");
		warnx("cannot touch %s: that takes the object's owner or root, and for a kill the right to signal",
		      link_text(victim));
		return EX_NOPERM;
	case -EBUSY:
		warnx("%s is in a condition wait, which cannot fail; use --kill or --revoke",
		      party_text(victim->party));
		return EX_DATAERR;
	default:
		return report_error(error, text("break %s", plan->title), NULL);
	}
}

/* Acts on every victim before printing, or the first death could end the others' waits first. */
static int act_on_all(const struct plan *plan, const struct graph *graph,
		      const struct victim *victims, size_t count)
{
	int *errors = allocated(calloc(count, sizeof(*errors)));
	const char **titles = allocated(calloc(count, sizeof(*titles)));
	int status = EX_OK;

	/* A job's name is read from its process, so it goes with that. */
	for (size_t i = 0; i < count; i++)
		titles[i] = link_text(&victims[i].link);
	for (size_t i = 0; i < count; i++)
		errors[i] = act_on(plan, graph, &victims[i].link);
	for (size_t i = 0; i < count; i++) {
		int result = report(plan, &victims[i].link, titles[i], errors[i]);

		status = status ? status : result;
	}
	free(titles);
	free(errors);
	return status;
}

/* Rebuilds the graph until the killed process holds and waits for nothing in it. */
static void await_death(struct graph *graph, uint64_t process_id)
{
	uint64_t deadline = monotonic_ns() + DEATH_TIMEOUT_NS;

	for (;;) {
		bool present = false;

		free_graph(graph);
		build_graph(graph, is_in_use, NULL);
		for_each_link(link, graph)
			present |= is_of_process(link->party, process_id);
		if (!present)
			return;
		if (monotonic_ns() > deadline)
			errx(EXIT_GAVE_UP, "the victim does not die; --revoke can take its holds");
		poll(NULL, 0, DEATH_POLL_MS);
	}
}

static int carry_out(const struct plan *plan, struct graph *graph, struct victims *victims)
{
	int status;

	if (plan->action != KILL || plan->pid)
		return act_on_all(plan, graph, victims->list,
				  plan->action == KILL_ALL ? victims->count : 1);
	do {
		status = act_on_all(plan, graph, victims->list, 1);
		if (status)
			break;
		fflush(stdout);
		await_death(graph, victims->list[0].link.party->process_id);
		free(victims->list);
		*victims = choose(plan, graph);
	} while (victims->count);
	return status;
}

static _Noreturn void nobody_to_pick(const struct plan *plan)
{
	const char *role = plan->action == FAIL ? "waiter" :
			   plan->action == REVOKE ? "holder" : "holder or waiter";

	if (plan->pid)
		errx(EXIT_GAVE_UP, "%d is not a %s of %s; see 'ksync show'", plan->pid, role,
		     plan->title);
	errx(EXIT_GAVE_UP, "nobody is deadlocked on %s; to act anyway, name a %s with --pid",
	     plan->title, role);
}

static void parse_plan(struct plan *plan, struct target *target, int argc, char **argv)
{
	static const struct option options[] = {
		{ "fail", no_argument, NULL, FAIL },
		{ "kill", no_argument, NULL, KILL },
		{ "kill-all", no_argument, NULL, KILL_ALL },
		{ "revoke", no_argument, NULL, REVOKE },
		{ "dry-run", no_argument, NULL, 'n' },
		{ "pid", required_argument, NULL, 'p' },
		TARGET_OPTION,
		{ 0 }
	};
	int option;

	while ((option = next_option(argc, argv, "np:i:", options)) != -1) {
		if (option == 'n') {
			plan->dry_run = true;
		} else if (option == 'p') {
			plan->pid = (int)parse_integer("--pid", optarg, 1, INT32_MAX);
		} else if (option == 'i') {
			target->id = parse_id(optarg);
		} else if (plan->chosen && plan->action != (enum action)option) {
			usage_error("choose one of --fail, --kill, --kill-all and --revoke");
		} else {
			plan->action = option;
			plan->chosen = true;
		}
	}
	if (plan->pid && plan->action == KILL_ALL)
		usage_error("--kill-all and --pid exclude each other");
	parse_target(target, argc, argv);
}

static int break_main(int argc, char **argv)
{
	struct plan plan = { .action = FAIL };
	struct target target = { 0 };
	const struct object *object;
	struct snapshot snapshot;
	struct victims victims;
	struct graph graph;
	int status = EX_OK;

	parse_plan(&plan, &target, argc, argv);
	object = snapshot_target(&snapshot, &target);
	plan.id = object->id;
	plan.title = object_title(object);
	if (plan.action == REVOKE && object->attr.type == KSYNC_BUFFER && object->nr_holders)
		errx(EX_DATAERR, "the loans and roles of %s cannot be revoked; --kill --pid ends them",
		     plan.title);
	free_snapshot(&snapshot);

	build_graph(&graph, is_in_use, NULL);
	victims = choose(&plan, &graph);
	if (!victims.count)
		nobody_to_pick(&plan);
	if (plan.dry_run)
		print_choice(&plan, &victims);
	else
		status = carry_out(&plan, &graph, &victims);
	free(victims.list);
	free_graph(&graph);
	return status;
}

const struct command break_command = {
	.name = "break",
	.summary = "end a deadlock, a wait or a hold",
	.main = break_main,
	.help =
	"Usage: ksync break [OPTION...] NAME|FILE\n\n"
	"Ends the deadlock that NAME's waiters are stuck in. The cheapest member of the\n"
	"cycle goes first: its cost is its holds plus the times it was a victim lately.\n"
	"For the objects' owner, or root.\n\n"
	"      --fail           end one wait with EDEADLK; the default\n"
	"      --kill           kill one process at a time, until the deadlock is gone\n"
	"      --kill-all       kill every process of the cycle\n"
	"      --revoke         take NAME from a holder, and mark it abandoned;\n"
	"                       not for a buffer\n"
	"  -p, --pid PID        this holder or waiter of NAME, deadlocked or not;\n"
	"                       or else the first ticket that it made\n"
	"  -n, --dry-run        only show the choice\n"
	TARGET_HELP "\n"
	"Examples:\n"
	"  ksync break --kill --dry-run accounts\n"
	"  ksync break --revoke --pid 4242 backup\n",
};
