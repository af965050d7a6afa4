// SPDX-License-Identifier: MIT
/* Takes each step on the model and on real objects, and compares the two. */
#include <errno.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "actor.h"
#include "dice.h"
#include "observe.h"
#include "perform.h"

#define HISTORY		24

static struct world *model;
static struct scene scene;
static struct actor *actors[NR_ACTORS];
static struct performance *performances;
/* How queries show each ticket. Its id is learnt from the first one after it is made. */
static struct {
	uint64_t id;
	pid_t maker;
} tickets[NR_PARTIES];
static int newest_ticket;
static struct step history[HISTORY];
static unsigned int nr_steps_begun;
static char difference[160];

/* Keeps the text of a comparison that fails. */
#define SAME(expected, seen, format, ...) ({						\
	const long expected_ = (expected), seen_ = (seen);				\
											\
	if (expected_ != seen_)								\
		snprintf(difference, sizeof(difference), format " should be %ld, and is %ld", \
			 ##__VA_ARGS__, expected_, seen_);				\
	expected_ == seen_;								\
})

static void hire(int actor)
{
	const struct sched_param param = { .sched_priority = model->parties[actor].priority };

	actors[actor] = actor_process();
	performances[actor].scene = &scene;
	performances[actor].hold_flags = model->process_holds ? KSYNC_PROCESS : 0;
	if (param.sched_priority)
		MUST(sched_setscheduler(actors[actor]->tid, SCHED_FIFO, &param));
}

static int ticket_of(const struct ksync_party *party)
{
	for (int ticket = NR_ACTORS; ticket < NR_PARTIES; ticket++)
		if (tickets[ticket].id == party->id)
			return tickets[ticket].maker == party->pid ? ticket : NOBODY;
	if (tickets[newest_ticket].id || tickets[newest_ticket].maker != party->pid)
		return NOBODY;
	tickets[newest_ticket].id = party->id;
	return newest_ticket;
}

static int actor_of(const struct ksync_party *party)
{
	if (party->flags & KSYNC_PARTY_TICKET)
		return ticket_of(party);
	for (int actor = 0; actor < NR_ACTORS; actor++)
		if (actors[actor]->pid == party->pid)
			return actor;
	return NOBODY;
}

static bool holders_match(int index, const struct ksync_party *holders, int nr_holders)
{
	const struct object *object = &model->objects[index];
	uint64_t held[NR_PARTIES][NR_KINDS] = { 0 }, claims[NR_PARTIES][NR_KINDS] = { 0 };
	int writer = NOBODY;

	for (const struct ksync_party *holder = holders; holder < holders + nr_holders; holder++) {
		const int actor = actor_of(holder);

		if (!SAME(false, actor == NOBODY, "object %d: \"a stranger holds\"", index))
			return false;
		memcpy(held[actor], holder->amounts, sizeof(held[actor]));
		/* Without avoidance, a holder that made no claim is shown with one. */
		if (avoids_deadlock(object) || !is_nothing(object->claim[actor]))
			memcpy(claims[actor], holder->claim, sizeof(claims[actor]));
		if (object->attr.type != KSYNC_POOL)
			held[actor][0] = holder->count;
		if (holder->what == KSYNC_WHAT_EXCLUSIVE)
			writer = actor;
	}
	for (int actor = 0; actor < NR_PARTIES; actor++)
		for (int kind = 0; kind < NR_KINDS; kind++)
			if (!SAME(object->held[actor][kind], held[actor][kind],
				  "object %d: what actor %d holds", index, actor) ||
			    !SAME(object->claim[actor][kind], claims[actor][kind],
				  "object %d: the claim of actor %d", index, actor))
				return false;
	return SAME(object->writer, writer, "object %d: the exclusive holder", index);
}

static bool queue_matches(int index, const struct ksync_party *waiters, int nr_waiters)
{
	const struct object *object = &model->objects[index];

	for (int place = 0; place < nr_waiters && place < object->nr_queued; place++)
		if (!SAME(object->queue[place], actor_of(&waiters[place]),
			  "object %d: the actor in place %d", index, place))
			return false;
	return SAME(object->nr_queued, nr_waiters, "object %d: the queue's length", index);
}

/* The test's own, the tickets, and those that were opened for a call that still waits. */
static int count_handles(int index)
{
	int nr_handles = 1;

	for (const struct party *party = model->parties; party < model->parties + NR_PARTIES; party++) {
		if (party->copies)
			nr_handles += !party->flocked && party->step.items[0].object == index;
		else
			nr_handles += party->waiting && party->step.found_again >> index & 1;
	}
	return nr_handles;
}

static bool object_matches(int index)
{
	const struct object *object = &model->objects[index];
	const uint32_t type = object->attr.type;
	struct ksync_party *parties;
	struct ksync_info info;
	bool matches;

	MUST(ksync_query(scene.objects[index], 0, &info, &parties));
	matches = holders_match(index, parties, info.nr_holders) &&
		  queue_matches(index, parties + info.nr_holders, info.nr_waiters) &&
		  SAME(object->state, info.state & ~KSYNC_STATE_UNSAFE, "object %d: state", index) &&
		  SAME(type == KSYNC_SEM ? (int)object->available[0] : object->nr_messages,
		       info.value, "object %d: value", index) &&
		  SAME(count_handles(index), info.nr_handles, "object %d: handles", index) &&
		  SAME(object->deaths, info.stats.deaths, "object %d: deaths", index) &&
		  SAME(object->acquisitions, info.stats.acquisitions, "object %d: acquisitions",
		       index);
	free(parties);
	return matches;
}

static bool priority_matches(int actor)
{
	struct sched_param param;

	MUST(sched_getparam(actors[actor]->tid, &param));
	return SAME(effective_priority(model, actor), param.sched_priority,
		    "the priority of actor %d", actor);
}

static bool state_matches(void)
{
	for (int index = 0; index < model->nr_objects; index++)
		if (!object_matches(index))
			return false;
	for (int actor = 0; model->objects[THE_MUTEX].attr.flags & KSYNC_PRIO_INHERIT &&
			    actor < NR_ACTORS; actor++)
		if (!priority_matches(actor))
			return false;
	return true;
}

static bool waiters_still_wait(void)
{
	for (int actor = 0; actor < NR_ACTORS; actor++) {
		if (actor_done(actors[actor])) {
			snprintf(difference, sizeof(difference), "actor %d should wait, and got %ld",
				 actor, actors[actor]->result);
			return false;
		}
	}
	return true;
}

static bool messages_match(int actor, long result)
{
	const struct performance *performance = &performances[actor];
	const struct party *party = &model->parties[actor];

	for (int i = 0; i < (party->step.batch ? result : 1); i++) {
		if (!SAME(party->received[i].len, performance->msgs[i].len, "message %d: length", i))
			return false;
		for (uint32_t at = 0; at < party->received[i].len; at++)
			if (!SAME(party->received[i].fill, performance->data[i][at],
				  "message %d: byte %u", i, at))
				return false;
	}
	return true;
}

static bool results_match(void)
{
	for (int actor = 0; actor < NR_ACTORS; actor++) {
		struct party *party = &model->parties[actor];
		long result;

		if (!party->returned)
			continue;
		party->returned = false;
		result = actor_result(actors[actor]);
		if (!SAME(party->result, result, "the result for actor %d", actor) ||
		    (party->step.verb == GET && result >= 0 && !messages_match(actor, result)))
			return false;
	}
	return true;
}

static int chosen_item(int actor)
{
	EVENTUALLY(actor_done(actors[actor]));
	return actors[actor]->result >> KSYNC_ANY_INDEX_SHIFT;
}

static long break_actor(const struct step *step)
{
	struct ksync *obj = scene.objects[step->items[0].object];
	struct ksync_party *parties;
	struct ksync_info info;
	uint64_t id = 0;

	MUST(ksync_query(obj, 0, &info, &parties));
	for (unsigned int i = 0; i < info.nr_holders + info.nr_waiters; i++)
		if (actor_of(&parties[i]) == step->actor &&
		    (i < info.nr_holders) == (step->verb == REVOKE))
			id = parties[i].id;
	free(parties);
	return ksync_break(info.id, id,
			   step->verb == REVOKE ? KSYNC_BREAK_REVOKE : KSYNC_BREAK_FAIL);
}

static bool take_real_step(const struct step *step)
{
	struct performance *performance;
	struct actor *actor;

	if (step->verb == BREAK || step->verb == REVOKE)
		return SAME(model->break_result, break_actor(step), "the result of the break");
	performance = &performances[step->actor];
	actor = actors[step->actor];
	if (step->verb == TAKE_TICKET) {
		newest_ticket = step->ticket;
		tickets[newest_ticket].id = 0;
		tickets[newest_ticket].maker = actor->pid;
	}

	switch (step->verb) {
	case KILL:
	case EXIT:
		(step->verb == KILL ? actor_kill : actor_exit)(actor);
		hire(step->actor);
		return true;
	case INTERRUPT:
		actor_signal(actor, SIG_INTERRUPT);
		return true;
	default:
		performance->step = *step;
		performance->by_ioctl = one_in(3);
		START(actor, op_perform, scene.objects[step->items[0].object], .arg = performance);
		return true;
	}
}

static void log_step(const struct step *step)
{
	static const char *const verbs[] = {
		[ACQUIRE] = "acquire", [ALL] = "all", [ANY] = "any",
		[RELEASE] = "release", [REPAIR] = "repair", [DOWNGRADE] = "downgrade",
		[UPGRADE] = "upgrade", [CLAIM] = "claim", [PUT] = "put",
		[GET] = "get", [SHUTDOWN] = "shutdown", [WAIT] = "wait",
		[SIGNAL] = "signal", [KILL] = "kill", [EXIT] = "exit",
		[INTERRUPT] = "interrupt", [BREAK] = "break", [REVOKE] = "revoke",
		[ARRIVE] = "arrive", [JOIN] = "join", [LEAVE] = "leave",
		[ABORT] = "abort", [RESET] = "reset", [DISBAND] = "disband",
		[TAKE_TICKET] = "take", [READ_TICKET] = "read", [RELEASE_TICKET] = "release",
		[CLOSE_TICKET] = "close", [REPAIR_TICKET] = "repair", [SEND_TICKET] = "send",
		[RECEIVE_TICKET] = "receive", [TO_FLOCK] = "flock", [UNFLOCK] = "unflock",
	};

	fprintf(stderr, "#   actor %d: %s", step->actor, verbs[step->verb]);
	if (uses_ticket(step))
		fprintf(stderr, " ticket %d flags=%#x timed=%d closes=%d", step->ticket, step->flags,
			step->timed, step->closes);
	else
		fprintf(stderr, " flags=%#x how=%u batch=%d size=%u", step->flags, step->how,
			step->batch, step->sizes[0]);
	for (const struct item *item = step->items; item < step->items + step->nr_items; item++)
		fprintf(stderr, " [object %d%s: %ju,%ju]", item->object, item->shared ? " shared" : "",
			(uintmax_t)item->amounts[0], (uintmax_t)item->amounts[1]);
	fputc('\n', stderr);
}

static void log_failure(void)
{
	const unsigned int nr_steps = nr_steps_begun;

	fprintf(stderr, "# after step %u, %s. The last steps:\n", nr_steps, difference);
	for (unsigned int i = nr_steps > HISTORY ? nr_steps - HISTORY : 0; i < nr_steps; i++)
		log_step(&history[i % HISTORY]);
	for (int actor = 0; actor < NR_ACTORS; actor++)
		fprintf(stderr, "# actor %d is process %d\n", actor, actors[actor]->pid);
	for (int index = 0; index < model->nr_objects; index++)
		log_object(scene.objects[index]);
}

/* A call that should return and does not ends in die(). */
static void log_abort(int signo)
{
	snprintf(difference, sizeof(difference), "the test gave up");
	log_failure();
}

static bool step_agrees(struct step *step)
{
	const struct party *party;
	struct world next;

	do {
		next = *model;
		pick_step(model, step);
	} while (!model_step(&next, step));
	*model = next;
	if (!take_real_step(step))
		return false;
	settle(model);

	party = &model->parties[step->actor];
	if (!results_match())
		return false;
	/* A query ends a run of fast-path steps, so look only now and then, or to see a wait begin. */
	if (!party->waiting && step->verb < TAKE_TICKET && !one_in(4))
		return waiters_still_wait();
	return EVENTUALLY(state_matches() || !waiters_still_wait()) && waiters_still_wait();
}

bool agrees_with_model(struct world *world, unsigned int nr_steps)
{
	const struct sigaction action = { .sa_handler = log_abort, .sa_flags = SA_RESETHAND };

	model = world;
	model->chosen_item = chosen_item;
	performances = performances ?: shared_alloc(NR_ACTORS * sizeof(*performances));
	set_scene(&scene, model);
	for (int actor = 0; actor < NR_ACTORS; actor++)
		hire(actor);
	sigaction(SIGABRT, &action, NULL);

	for (nr_steps_begun = 0; nr_steps_begun < nr_steps;) {
		if (!step_agrees(&history[nr_steps_begun++ % HISTORY])) {
			log_failure();
			return false;
		}
	}

	for (int actor = 0; actor < NR_ACTORS; actor++)
		actor_kill(actors[actor]);
	signal(SIGABRT, SIG_DFL);
	clear_scene(&scene, model);
	return true;
}
