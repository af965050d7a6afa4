// SPDX-License-Identifier: MIT
/*
 * On one CPU, low holds a mutex that high wants, and medium wants only the CPU.
 * Needs real-time priorities, so root or CAP_SYS_NICE and CAP_IPC_LOCK.
 */
#include <sched.h>
#include <sys/mman.h>

#include "example.h"

#define MEDIUM_WORK (CLOCKS_PER_SEC / 50)

enum { LOW = 10, MEDIUM = 20, HIGH = 30, SCENE = 40 };

static struct ksync *mutex;
static atomic_int *finished_first;	/* MEDIUM or HIGH */

static bool run_at(int priority)
{
	return !sched_setscheduler(0, SCHED_FIFO, &(struct sched_param){ priority });
}

static void finish(int priority)
{
	atomic_compare_exchange_strong(finished_first, &(int){ 0 }, priority);
}

static void low(int priority)
{
	check(run_at(priority));
	must(ksync_lock(mutex, NULL));
	say("holds the mutex");
	preempt();
	must(ksync_unlock(mutex));
}

static void high(int priority)
{
	check(run_at(priority));
	say("asks for the mutex");
	must(ksync_lock(mutex, NULL));
	finish(priority);
	must(ksync_unlock(mutex));
}

static void medium(int priority)
{
	clock_t start;

	check(run_at(priority));
	say("has work to do");
	preempt();
	begin_activity("computing");
	start = clock();
	while (clock() - start < MEDIUM_WORK)
		;
	finish(priority);
	end_activity();
}

static int first_to_finish(unsigned int flags)
{
	cpu_set_t one_cpu;

	CPU_ZERO(&one_cpu);
	CPU_SET(sched_getcpu(), &one_cpu);
	check(!sched_setaffinity(0, sizeof(one_cpu), &one_cpu));
	/* Sleeping in a page fault would hand the CPU to a lower priority. */
	if (!run_at(SCENE) || mlockall(MCL_CURRENT))
		skip_scene("this needs real-time priorities and locked memory: run it as root");

	finished_first = shared_memory(sizeof(*finished_first));
	mutex = NEW("mutex", KSYNC_MUTEX, .flags = flags);
	START(low, LOW);
	check(waits_for(START(high, HIGH), mutex));
	START(medium, MEDIUM);
	watch();

	/* The scene outranks them, so low and medium become runnable together. */
	run_freely();
	say("%s finishes first", *finished_first == HIGH ? "high" : "medium");
	return *finished_first;
}

static void inversion(void)
{
	check(first_to_finish(0) == MEDIUM);
}

static void inheritance(void)
{
	check(first_to_finish(KSYNC_PRIO_INHERIT) == HIGH);
}

const struct scene scenes[] = {
	{ "inversion", inversion, "medium keeps low off the CPU, and so high waits for medium" },
	{ "inheritance", inheritance, "low runs at high's priority until it lets go" },
	{}
};
