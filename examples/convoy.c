// SPDX-License-Identifier: MIT
/* Four workers share a mutex, and its holder is preempted, or killed. */
#include "example.h"

#define WORKERS	4
#define ROUNDS	3

static struct ksync *mutex;
static struct actor *workers[WORKERS];
static int *told_of_death;	/* how many were */

static void worker(int n)
{
	for (int round = 0; round < ROUNDS && !is_winding_up(); round++) {
		if (must(ksync_lock(mutex, NULL)) == KSYNC_ABANDONED) {
			say("learns that the last holder died, and repairs the data");
			++*told_of_death;
			must(ksync_repaired(mutex));
		}
		preempt();
		must(ksync_unlock(mutex));
	}
}

static void start_workers(void)
{
	told_of_death = shared_memory(sizeof(*told_of_death));
	mutex = NEW("mutex", KSYNC_MUTEX);
	for (int n = 0; n < WORKERS; n++)
		workers[n] = START(worker, n);
	say("worker 0 is preempted while it holds the mutex, and the others queue");
	watch();
}

static void check_turn_of(int holder)
{
	for (int n = 0; n < WORKERS; n++)
		check(n == holder ? is_preempted(workers[n]) : waits_for(workers[n], mutex));
}

static void convoy(void)
{
	start_workers();
	for (int turn = 0; turn < WORKERS * (ROUNDS - 1); turn++) {
		resume(workers[turn % WORKERS]);
		check_turn_of((turn + 1) % WORKERS);
	}
	say("each hands over, asks again, and finds itself last: the queue never shortens");
	run_freely();
}

static void crash(void)
{
	start_workers();
	resume(workers[0]);
	kill_actor(workers[1]);
	check(is_preempted(workers[2]));
	run_freely();
	check(*told_of_death == 1);
}

const struct scene scenes[] = {
	{ "convoy", convoy, "a queue that forms behind one slow holder outlasts the delay" },
	{ "crash", crash, "the holder is killed; the next in line gets the mutex, and is told" },
	{}
};
