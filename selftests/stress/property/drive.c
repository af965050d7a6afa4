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
static struct ksync *objects[OBJECTS_MAX];
static struct actor *actors[NR_ACTORS];
static struct performance *performances;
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

static void create(int index)
{
	const struct object *object = &model->objects[index];
	const struct ksync_kind kinds[NR_KINDS] = {
		{ "a", object->total[0] }, { "b", object->total[1] },
	};
	struct ksync_attr attr = object->attr;

	if (attr.type == KSYNC_POOL) {
		attr.nr_kinds = NR_KINDS;
		attr.kinds = ptr_to_u64(kinds);
	}
	objects[index] = create_object(NULL, attr);
}

static void hire(int actor)
{
	const struct sched_param param = { .sched_priority = model->parties[actor].priority };

	actors[actor] = actor_process();
	performances[actor].objects = objects;
	performances[actor].hold_flags = model->process_holds ? KSYNC_PROCESS : 0;
	if (param.sched_priority)
		MUST(sched_setscheduler(actors[actor]->tid, SCHED_FIFO, &param));
}

static int actor_of(const struct ksync_party *party)
{
	for (int actor = 0; actor < NR_ACTORS; actor++)
		if (actors[actor]->pid == party->pid)
			return actor;
	return NOBODY;
}

static bool holders_match(int index, const struct ksync_party *holders, int nr_holders)
{
	const struct object *object = &model->objects[index];
	uint64_t held[NR_ACTORS][NR_KINDS] = { 0 }, claims[NR_ACTORS][NR_KINDS] = { 0 };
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
	for (int actor = 0; actor < NR_ACTORS; actor++)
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

static bool object_matches(int index)
{
	const struct object *object = &model->objects[index];
	const uint32_t type = object->attr.type;
	struct ksync_party *parties;
	struct ksync_info info;
	bool matches;

	MUST(ksync_query(objects[index], 0, &info, &parties));
	matches = holders_match(index, parties, info.nr_holders) &&
		  queue_matches(index, parties + info.nr_holders, info.nr_waiters) &&
		  SAME(object->state, info.state & ~KSYNC_STATE_UNSAFE, "object %d: state", index) &&
		  SAME(type == KSYNC_SEM ? (int)object->available[0] : object->nr_messages,
		       info.value, "object %d: value", index) &&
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
	struct ksync *obj = objects[step->items[0].object];
	const pid_t tid = actors[step->actor]->tid;
	struct ksync_party party = { 0 };

	if (step->verb == REVOKE)
		find_holder(obj, tid, &party);
	else
		find_waiter(obj, tid, &party);
	return ksync_break(info_of(obj).id, party.id,
			   step->verb == REVOKE ? KSYNC_BREAK_REVOKE : KSYNC_BREAK_FAIL);
}

static bool take_real_step(const struct step *step)
{
	struct performance *performance = &performances[step->actor];
	struct actor *actor = actors[step->actor];

	switch (step->verb) {
	case KILL:
	case EXIT:
		(step->verb == KILL ? actor_kill : actor_exit)(actor);
		hire(step->actor);
		return true;
	case INTERRUPT:
		actor_signal(actor, SIG_INTERRUPT);
		return true;
	case BREAK:
	case REVOKE:
		return SAME(model->break_result, break_actor(step), "the result of the break");
	default:
		performance->step = *step;
		performance->by_ioctl = one_in(3);
		START(actor, op_perform, objects[step->items[0].object], .arg = performance);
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
	};

	fprintf(stderr, "#   actor %d: %s flags=%#x how=%u batch=%d size=%u", step->actor,
		verbs[step->verb], step->flags, step->how, step->batch, step->sizes[0]);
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
		log_object(objects[index]);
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
	if (!party->waiting && step->verb < KILL && !one_in(4))
		return waiters_still_wait();
	return EVENTUALLY(state_matches() || !waiters_still_wait()) && waiters_still_wait();
}

bool agrees_with_model(struct world *world, unsigned int nr_steps)
{
	const struct sigaction action = { .sa_handler = log_abort, .sa_flags = SA_RESETHAND };

	sigaction(SIGABRT, &action, NULL);
	model = world;
	model->chosen_item = chosen_item;
	performances = performances ?: shared_alloc(NR_ACTORS * sizeof(*performances));
	for (int index = 0; index < model->nr_objects; index++)
		create(index);
	for (int actor = 0; actor < NR_ACTORS; actor++)
		hire(actor);

	for (nr_steps_begun = 0; nr_steps_begun < nr_steps;) {
		if (!step_agrees(&history[nr_steps_begun++ % HISTORY])) {
			log_failure();
			return false;
		}
	}

	for (int actor = 0; actor < NR_ACTORS; actor++)
		actor_kill(actors[actor]);
	for (int index = 0; index < model->nr_objects; index++)
		ksync_close(objects[index]);
	return true;
}
