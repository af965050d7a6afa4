// SPDX-License-Identifier: MIT
/* A semaphore at 0 makes one process's statement follow another's. */
#include "example.h"

static char *order;
static struct ksync *baked;	/* NULL: no ordering */

static void baker(int n)
{
	begin_activity("baking");
	say("bakes");
	order[strlen(order)] = 'b';
	end_activity();
	if (baked)
		must(ksync_sem_post(baked, 1));
}

static void eater(int n)
{
	if (baked)
		must(ksync_sem_wait(baked, 1, NULL));
	begin_activity("eating");
	say("eats");
	order[strlen(order)] = 'e';
	end_activity();
}

static const char *eater_comes_first(void)
{
	order = shared_memory(sizeof("be"));
	START(eater, 0);
	watch();
	START(baker, 0);
	run_freely();
	return order;
}

static void unordered(void)
{
	check(!strcmp(eater_comes_first(), "eb"));
}

static void semaphore(void)
{
	baked = NEW("baked", KSYNC_SEM, .value = 0);
	check(!strcmp(eater_comes_first(), "be"));
}

const struct scene scenes[] = {
	{ "unordered", unordered, "whoever is scheduled first goes first" },
	{ "semaphore", semaphore, "the eater waits for the baker" },
	{}
};
