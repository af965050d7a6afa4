// SPDX-License-Identifier: MIT
/* Two users append a file to a printer's circular queue. */
#include "example.h"

#define SLOTS 8

static const char *const files[] = { "thesis.ps", "poster.ps" };

static struct {
	const char *slots[SLOTS];
	int in;
	int out;
} *queue;
static struct ksync *lock;	/* NULL: unprotected */

static void user(int n)
{
	int slot;

	if (lock)
		must(ksync_lock(lock, NULL));
	begin_activity("appending");
	slot = queue->in;
	say("finds slot %d free", slot);
	preempt();
	queue->slots[slot] = files[n];
	queue->in = (slot + 1) % SLOTS;
	say("puts %s there", files[n]);
	end_activity();
	if (lock)
		must(ksync_unlock(lock));
}

static int files_printed(void)
{
	int printed = 0;

	queue = shared_memory(sizeof(*queue));
	queue->in = SLOTS - 1;
	queue->out = SLOTS - 1;
	START(user, 0);
	START(user, 1);
	watch();
	resume_each();

	for (; queue->out != queue->in; queue->out = (queue->out + 1) % SLOTS, printed++)
		say("the printer prints %s", queue->slots[queue->out]);
	return printed;
}

static void race(void)
{
	check(files_printed() == 1);
}

static void mutex(void)
{
	lock = NEW("lock", KSYNC_MUTEX);
	check(files_printed() == 2);
}

const struct scene scenes[] = {
	{ "race", race, "both take the same slot, and one file is never printed" },
	{ "mutex", mutex, "with a mutex both are printed" },
	{}
};
