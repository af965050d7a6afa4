// SPDX-License-Identifier: GPL-2.0
/*
 * The condition, as a type. signal.c and wait.c have its two ioctls. Its page says
 * only whether a signal could find anybody. The object's lock guards it.
 */

#include <linux/seq_file.h>

#include "core/page.h"
#include "types/cond/cond.h"
#include "types/cond/restart.h"
#include "types/types.h"

static int cond_init(struct ksync_object *obj, const struct ksync_kind *kinds)
{
	/* A condition is locked before its mutex, so lockdep must tell them apart. */
	static struct lock_class_key cond_lock_class;

	ksync_set_lock_class(obj, &cond_lock_class, "ksync_cond");
	return 0;
}

/* Only a signal grants a wait, so the queue never does. */
static int cond_admits(const struct ksync_waiter *waiter, const struct ksync_usage *usage)
{
	return -EAGAIN;
}

static void cond_seize(struct ksync_object *obj)
{
	ksync_line_seize(&obj->shared->page->state);
}

static bool cond_publish(struct ksync_object *obj)
{
	if (ksync_cond(obj)->waiter_away)
		return false;
	ksync_word_publish(obj, 0);
	return true;
}

static const struct ksync_ioctl cond_ioctls[] = {
	{ KSYNC_IOC_COND_WAIT, ksync_cond_wait },
	{ KSYNC_IOC_COND_SIGNAL, ksync_cond_signal },
	{}
};

static void cond_show_state(struct seq_file *m, const struct ksync_info *info)
{
	seq_printf(m, " waiters=%u", info->nr_waiters);
}

const struct ksync_type_ops ksync_cond_ops = {
	.type = KSYNC_COND,
	.name = "cond",
	.size = sizeof(struct ksync_cond),
	.realtime = true,
	.owner_extension = &ksync_restarts,
	.init = cond_init,
	.admits = cond_admits,
	.grant = ksync_cond_grant,
	.seize = cond_seize,
	.publish = cond_publish,
	.ioctls = cond_ioctls,
	.show_state = cond_show_state,
};
