// SPDX-License-Identifier: MIT
/*
 * Each mortal first takes a slot of one rwlock. The kernel frees a dead thread's holds
 * from the newest to the oldest, so that slot is the last thing to go.
 */
#include "observe.h"
#include "reaper.h"
#include "util.h"

static struct ksync *tombstone;
static const volatile struct ksync_page *tombstone_page;

static long op_attach(const struct call *call)
{
	struct ksync_attach_args attach = { .layout = KSYNC_PAGE_LAYOUT };

	return raw_ioctl(ksync_fd(call->obj), KSYNC_IOC_ATTACH, &attach);
}

struct actor *mortal_process(void)
{
	struct ksync_attach_args attach;
	struct actor *actor;

	if (!tombstone) {
		tombstone = NEW_OBJECT(KSYNC_RWLOCK);
		tombstone_page = page_of(tombstone, &attach);
	}
	actor = actor_process();
	MUST(ASK(actor, op_attach, tombstone));
	return actor;
}

void await_reaper(void)
{
	if (tombstone && !EVENTUALLY(tombstone_page->nr_slots == 1))
		die("a dead process keeps its slot");
}
