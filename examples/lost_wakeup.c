// SPDX-License-Identifier: MIT
/*
 * A producer and a consumer that test a count and then sleep. A wakeup that
 * comes between the test and the sleep is lost, unless something remembers it.
 */
#include "example.h"

#define SLOTS 2
#define ITEMS 4

enum { PRODUCER, CONSUMER };

static atomic_int *count;
static struct ksync *beds[2];
static struct ksync *mutex;	/* NULL if the beds are semaphores */

/* The mutex does not cover the test, so a condition is a bare sleep and wakeup. */
static void sleep_in(struct ksync *bed)
{
	say("sleeps");
	if (!mutex) {
		must(ksync_sem_wait(bed, 1, NULL));
		return;
	}
	must(ksync_lock(mutex, NULL));
	must(ksync_cond_wait(bed, mutex, NULL));
	must(ksync_unlock(mutex));
}

static void wake_up(struct ksync *bed)
{
	say("sends a wakeup");
	must(mutex ? ksync_cond_signal(bed) : ksync_sem_post(bed, 1));
}

static void producer(int n)
{
	for (int i = 0; i < ITEMS; i++) {
		while (*count == SLOTS) {
			say("sees a full buffer");
			sleep_in(beds[PRODUCER]);
		}
		if (++*count == 1)
			wake_up(beds[CONSUMER]);
	}
}

static void consumer(int n)
{
	for (int i = 0; i < ITEMS; i++) {
		while (*count == 0) {
			say("sees an empty buffer");
			preempt();
			sleep_in(beds[CONSUMER]);
		}
		if (--*count == SLOTS - 1)
			wake_up(beds[PRODUCER]);
	}
}

static bool both_sleep_for_ever(unsigned int bed_type)
{
	struct actor *late, *early;

	count = shared_memory(sizeof(*count));
	beds[PRODUCER] = NEW("producer's bed", bed_type);
	beds[CONSUMER] = NEW("consumer's bed", bed_type);
	late = START(consumer, 0);
	early = START(producer, 0);
	resume(late);
	watch();
	return waits_for(early, beds[PRODUCER]) && waits_for(late, beds[CONSUMER]);
}

static void bare(void)
{
	mutex = NEW("mutex", KSYNC_MUTEX);
	check(both_sleep_for_ever(KSYNC_COND));
}

static void semaphores(void)
{
	check(!both_sleep_for_ever(KSYNC_SEM));
	run_freely();
	check(*count == 0);
}

const struct scene scenes[] = {
	{ "bare", bare, "the wakeup comes too early, and both sleep for ever" },
	{ "semaphores", semaphores, "a semaphore keeps the wakeup, and both finish" },
	{}
};
