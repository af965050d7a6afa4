// SPDX-License-Identifier: MIT
/* A process is killed or paused at each instruction of each fast path that leaves no hold. */
#include <sys/syscall.h>

#include "cpu.h"
#include "harness.h"
#include "message.h"
#include "stepper.h"

#define LENGTH		24
#define CAPACITY	2

/* Messages: the victim's own, those that the buffer starts with, and those that pass meanwhile. */
enum { OWN = 1, OLD, NEW, PASSING };

static char own_message[LENGTH];

static long put_own(const struct call *call)
{
	return ksync_put(call->obj, own_message, LENGTH, NULL);
}

/* Leaves the message in arg, so that checking it takes no steps. */
static long get_any(const struct call *call)
{
	return ksync_get(call->obj, call->arg, LENGTH, NULL);
}

static int send_id(struct ksync *buf, uint32_t id)
{
	char msg[LENGTH];

	make_message(msg, LENGTH, id);
	return put_bytes(CALL(NULL, buf, .flags = KSYNC_TRY), msg, LENGTH);
}

/* 0 if the buffer is empty. */
static uint32_t receive_id(struct ksync *buf)
{
	char msg[LENGTH];
	const ssize_t len = get_bytes(CALL(NULL, buf, .flags = KSYNC_TRY), msg, LENGTH);

	return len == -EAGAIN ? 0 : message_id(msg, len);
}

/* Asserts that the buffer is empty, and that each of its cells works. */
static void lap(struct __test_metadata *_metadata, struct ksync *buf)
{
	ASSERT_EQ(0, receive_id(buf));
	for (int round = 0; round < 2; round++) {
		for (int i = 0; i < CAPACITY; i++)
			ASSERT_EQ(0, send_id(buf, PASSING + i));
		for (int i = 0; i < CAPACITY; i++)
			ASSERT_EQ(PASSING + i, receive_id(buf));
	}
}

FIXTURE(step) {
	struct ksync *buf, *sem;
	char *inbox;
};

FIXTURE_SETUP(step)
{
	if (!stepper_works())
		SKIP(return, "cannot single-step this CPU's atomic operations");
	pin_to_one_cpu();
	make_message(own_message, LENGTH, OWN);
	self->buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = CAPACITY, .msg_size = LENGTH);
	self->sem = NEW_OBJECT(KSYNC_SEM, .value = 3);
	self->inbox = shared_alloc(LENGTH);
}

FIXTURE_TEARDOWN(step)
{
	ksync_close(self->buf);
	ksync_close(self->sem);
}

static long use_once(const struct call *call)
{
	if (ksync_get_attr(call->obj)->type == KSYNC_SEM)
		return MUST(op_acquire(call)) + MUST(op_release(call));
	MUST(put_own(call));
	return MUST(get_any(call));
}

/* A victim that has used the object, so that its next call takes the fast path. */
static struct stepper *new_victim(struct ksync *obj)
{
	struct stepper *victim = stepper_new();
	static char scratch[LENGTH];

	ASK(victim->actor, use_once, obj, .arg = scratch);
	return victim;
}

TEST_F(step, producer_killed)
{
	bool committed = false, at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		struct stepper *victim = new_victim(self->buf);

		at_end = stepper_pause(victim, CALL(put_own, self->buf), steps);
		actor_kill(victim->actor);
		ASSERT_COMMITS_ONCE(committed, receive_id(self->buf) == OWN, steps, at_end);
		lap(_metadata, self->buf);
	}
}

TEST_F(step, consumer_killed)
{
	bool committed = false, at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		struct stepper *victim = new_victim(self->buf);

		ASSERT_EQ(0, send_id(self->buf, OLD));
		at_end = stepper_pause(victim, CALL(get_any, self->buf, .arg = self->inbox), steps);
		actor_kill(victim->actor);
		ASSERT_COMMITS_ONCE(committed, receive_id(self->buf) != OLD, steps, at_end);
		lap(_metadata, self->buf);
	}
}

TEST_F(step, producer_paused_while_the_ring_is_lapped)
{
	struct stepper *victim = new_victim(self->buf);
	bool committed = false, at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		at_end = stepper_pause(victim, CALL(put_own, self->buf), steps);
		use_route(steps % 2 ? ROUTE_IOCTL : ROUTE_LIBRARY);
		ASSERT_COMMITS_ONCE(committed, receive_id(self->buf) == OWN, steps, at_end);
		lap(_metadata, self->buf);
		ASSERT_EQ(0, send_id(self->buf, NEW));
		stepper_resume(victim);
		ASSERT_EQ(0, actor_result(victim->actor));
		ASSERT_EQ(NEW, receive_id(self->buf));
		ASSERT_EQ(committed ? 0 : OWN, receive_id(self->buf));
		/* An ioctl refreshes the limit that a side has cached, and the victim would go another way. */
		use_route(ROUTE_LIBRARY);
		lap(_metadata, self->buf);
	}
}

TEST_F(step, consumer_paused_while_the_ring_is_lapped)
{
	struct stepper *victim = new_victim(self->buf);
	bool committed = false, at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		use_route(ROUTE_LIBRARY);
		ASSERT_EQ(0, send_id(self->buf, OLD));
		at_end = stepper_pause(victim, CALL(get_any, self->buf, .arg = self->inbox), steps);
		use_route(steps % 2 ? ROUTE_IOCTL : ROUTE_LIBRARY);
		ASSERT_COMMITS_ONCE(committed, receive_id(self->buf) != OLD, steps, at_end);
		lap(_metadata, self->buf);
		ASSERT_EQ(0, send_id(self->buf, NEW));
		stepper_resume(victim);
		ASSERT_EQ(committed ? OLD : NEW,
			  message_id(self->inbox, actor_result(victim->actor)));
		ASSERT_EQ(committed ? NEW : 0, receive_id(self->buf));
	}
}

static unsigned int nr_yields;

/* Takes the place of glibc's, for the library too. */
int sched_yield(void)
{
	nr_yields++;
	return syscall(SYS_sched_yield);
}

/* How often the caller yields its CPU while it passes many messages by blocking calls. */
static unsigned int yields_in_traffic(struct ksync *buf)
{
	const unsigned int before = nr_yields;
	char msg[LENGTH];

	for (int i = 0; i < 20; i++) {
		MUST(ksync_put(buf, own_message, LENGTH, NULL));
		MUST(ksync_get(buf, msg, LENGTH, NULL));
	}
	return nr_yields - before;
}

TEST_F(step, others_yield_to_a_paused_producer_only_for_a_while)
{
	struct stepper *victim = new_victim(self->buf);
	unsigned int nr_stalls = 0;
	bool at_end = false;

	use_route(ROUTE_LIBRARY);
	for (unsigned int steps = 0; !at_end && nr_stalls < 2; steps += slowdown()) {
		at_end = stepper_pause(victim, CALL(put_own, self->buf), steps);
		/* A try never yields, and has the kernel seize a ring that is in mid-step. */
		ASSERT_EQ(0, send_id(self->buf, NEW));
		ASSERT_NE(0, receive_id(self->buf));
		nr_stalls += !!yields_in_traffic(self->buf);
		ASSERT_EQ(0, yields_in_traffic(self->buf));
		stepper_resume(victim);
		ASSERT_EQ(0, actor_result(victim->actor));
		ASSERT_EQ(OWN, receive_id(self->buf));
		lap(_metadata, self->buf);
	}
	ASSERT_EQ(2, nr_stalls);
}

TEST_F(step, producer_paused_while_a_consumer_goes_to_sleep)
{
	struct stepper *victim = new_victim(self->buf);
	struct actor *sleeper = actor_thread();
	bool at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		at_end = stepper_pause(victim, CALL(put_own, self->buf), steps);
		START(sleeper, get_any, self->buf, .arg = self->inbox);
		actor_waits(sleeper, self->buf);
		stepper_resume(victim);
		ASSERT_EQ(0, actor_result(victim->actor));
		ASSERT_EQ(OWN, message_id(self->inbox, actor_result(sleeper)));
		lap(_metadata, self->buf);
	}
}

TEST_F(step, consumer_paused_while_a_producer_goes_to_sleep)
{
	struct stepper *victim = new_victim(self->buf);
	struct actor *sleeper = actor_thread();
	bool at_end = false;

	for (unsigned int steps = 0; !at_end; steps += slowdown()) {
		ASSERT_EQ(0, send_id(self->buf, OLD));
		ASSERT_EQ(0, send_id(self->buf, NEW));
		at_end = stepper_pause(victim, CALL(get_any, self->buf, .arg = self->inbox), steps);
		START(sleeper, put_own, self->buf);
		actor_waits(sleeper, self->buf);
		stepper_resume(victim);
		ASSERT_EQ(OLD, message_id(self->inbox, actor_result(victim->actor)));
		ASSERT_EQ(0, actor_result(sleeper));
		ASSERT_EQ(NEW, receive_id(self->buf));
		ASSERT_EQ(OWN, receive_id(self->buf));
	}
}

static long take_two(const struct call *call)
{
	return ksync_sem_wait(call->obj, 2, NULL);
}

static long post_two(const struct call *call)
{
	return ksync_sem_post(call->obj, 2);
}

/* Brings the semaphore back to three permits, and returns by how many it was off. */
static int restore(struct ksync *sem)
{
	const int excess = info_of(sem).value - 3;

	if (excess)
		MUST(RUN(excess > 0 ? op_acquire : op_release, sem, .n = abs(excess)));
	return excess;
}

TEST_F(step, semaphore_user_killed)
{
	for (int change = -2; change <= 2; change += 4) {
		const struct call *call = CALL(change < 0 ? take_two : post_two, self->sem);
		bool committed = false, at_end = false;

		for (unsigned int steps = 0; !at_end; steps += slowdown()) {
			struct stepper *victim = new_victim(self->sem);
			int excess;

			at_end = stepper_pause(victim, call, steps);
			actor_kill(victim->actor);
			excess = restore(self->sem);
			ASSERT_COMMITS_ONCE(committed, excess, steps, at_end);
			ASSERT_EQ(committed ? change : 0, excess);
		}
	}
}

TEST_F(step, semaphore_user_paused_while_another_takes_or_waits)
{
	struct stepper *victim = new_victim(self->sem);
	struct actor *rival = actor_thread();

	for (int posting = 0; posting < 2; posting++) {
		bool at_end = false;

		for (unsigned int steps = 0; !at_end; steps += slowdown()) {
			at_end = stepper_pause(victim, CALL(posting ? post_two : take_two, self->sem),
					       steps);
			/* One that has to wait for the post, or one that fits beside the take. */
			START(rival, op_acquire, self->sem, .n = posting ? 5 : 1);
			actor_waits(rival, self->sem);
			stepper_resume(victim);
			ASSERT_EQ(0, actor_result(victim->actor));
			ASSERT_EQ(0, actor_result(rival));
			ASSERT_EQ(-3, restore(self->sem));
		}
	}
}

KSYNC_TEST_MAIN
