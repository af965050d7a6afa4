// SPDX-License-Identifier: MIT
/*
 * Three slips around a semaphore that guards a critical section. A plain one
 * lets each do its damage. An owned one knows its holders, and does not.
 */
#include "example.h"

static struct ksync *sem;
static int *inside;
static int *result;	/* of the mistaken call */

static void careful(int n)
{
	must(ksync_sem_wait(sem, 1, NULL));
	say("enters, and makes %d inside", ++*inside);
	begin_activity("inside");
	preempt();
	end_activity();
	--*inside;
	must(ksync_sem_post(sem, 1));
}

static void report(const char *slip, int outcome)
{
	*result = outcome;
	say("%s: %s", slip, outcome ? strerrorname_np(-outcome) : "allowed");
}

static void posts_first(int n)
{
	report("posts before it waits", ksync_sem_post(sem, 1));
}

static void waits_twice(int n)
{
	must(ksync_sem_wait(sem, 1, NULL));
	say("waits where it should post");
	report("its second wait", ksync_sem_wait(sem, 1, NULL));
}

static void never_posts(int n)
{
	must(ksync_sem_wait(sem, 1, NULL));
	say("exits without a post");
}

static void create(unsigned int flags)
{
	say("with %s semaphore:", flags ? "an owned" : "a plain");
	inside = shared_memory(sizeof(*inside));
	result = shared_memory(sizeof(*result));
	sem = NEW(flags ? "owned" : "plain", KSYNC_SEM, .flags = flags, .value = 1);
}

static int inside_after_early_post(unsigned int flags)
{
	create(flags);
	START(posts_first, 0);
	START(careful, 0);
	START(careful, 1);
	watch();
	return *inside;
}

static void post_first(void)
{
	check(inside_after_early_post(0) == 2);
	check(inside_after_early_post(KSYNC_OWNED) == 1 && *result == -EPERM);
}

static void wait_twice(void)
{
	create(0);
	check(waits_for(START(waits_twice, 0), sem));
	say("it waits for ever");
	watch();

	create(KSYNC_OWNED);
	check(is_done(START(waits_twice, 1)) && *result == -EDEADLK);
}

static void missing_post(void)
{
	create(0);
	START(never_posts, 0);
	check(waits_for(START(careful, 0), sem));
	say("the next one waits for ever");
	watch();

	create(KSYNC_OWNED);
	START(never_posts, 1);
	START(careful, 1);
	check(*inside == 1);
}

const struct scene scenes[] = {
	{ "post-first", post_first, "a post before the wait lets two in; owned: EPERM" },
	{ "wait-twice", wait_twice, "a second wait hangs the caller; owned: EDEADLK" },
	{ "missing-post", missing_post, "a missing post hangs the next; owned: exit returns it" },
	{}
};
