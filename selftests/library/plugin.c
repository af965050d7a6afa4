// SPDX-License-Identifier: MIT
/*
 * A plugin with libksync.a linked in. Like a real one, it has a lock of its own
 * from its constructor to its destructor.
 */
#include <stdlib.h>

#include <ksync.h>

/* If the loader sets this, it is called after the library's own destructor. */
void (*plugin_last_call)(void);

static struct ksync *own_lock;

static __attribute__((constructor)) void plugin_starts(void)
{
	if (ksync_open(&own_lock, NULL, O_CREAT, NULL))
		abort();
}

static __attribute__((destructor)) void plugin_ends(void)
{
	if (ksync_lock(own_lock, NULL) || ksync_unlock(own_lock))
		abort();
	ksync_close(own_lock);
}

static void make_last_call(void)
{
	if (plugin_last_call)
		plugin_last_call();
}

/* A destructor with a priority that the attribute reserves for the implementation. */
static void (*const last)(void) __attribute__((used, section(".fini_array.00050"))) = make_last_call;
