// SPDX-License-Identifier: GPL-2.0
/*
 * Processes that have declared themselves producers or consumers. A role is a process
 * hold, so the core reports its end like any holder's. The object's lock guards it.
 */

#include "core/locking.h"
#include "core/trace.h"
#include "types/buffer/role.h"
#include "types/buffer/rules.h"

static struct ksync_buffer_side *side_of(struct ksync_object *obj, u8 what)
{
	return &ksync_buffer(obj)->sides[what == KSYNC_WHAT_PRODUCER ? KSYNC_SIDE_PRODUCERS :
								       KSYNC_SIDE_CONSUMERS];
}

/* The member's hold is about to end. */
void ksync_role_end(struct ksync_hold *member, bool killed)
{
	struct ksync_buffer_side *side = side_of(member->obj, member->what);

	ksync_assert_locked(member->obj);
	side->died |= killed;
	side->gone = !--side->nr_declared;
	if (side->gone)
		ksync_buffer_ended(ksync_buffer(member->obj));
}

static int declare(struct ksync_object *obj, u8 what)
{
	struct ksync_buffer_side *side = side_of(obj, what);
	struct ksync_owner *thread = ksync_current_thread();
	struct ksync_hold *member;

	member = thread ? ksync_hold_get(obj, thread, true) : ERR_PTR(-ENOMEM);
	if (IS_ERR(member))
		return PTR_ERR(member);
	if (member->count && member->what != what)
		return -EBUSY;
	if (member->count == KSYNC_VALUE_MAX)
		return -EOVERFLOW;
	if (side->gone) {
		side->gone = false;
		side->died = false;
	}
	side->nr_declared += !member->count;
	ksync_hold_set(member, what, member->count + 1);
	ksync_trace_hold(grant, member, 1, member->count, 0);
	return 0;
}

/* This allocates nothing, even in a thread that is new to us: ksync_close() cannot retry it. */
static int withdraw(struct ksync_object *obj, u8 what)
{
	struct ksync_owner *process = ksync_owner_find(current->signal);
	struct ksync_hold *member = process ? ksync_hold_find(obj, process->token) : NULL;

	if (!member || !member->count || member->what != what)
		return -EPERM;
	if (member->count == 1)
		ksync_role_end(member, false);
	ksync_hold_release(member, 1);
	return 0;
}

static int change_role(struct ksync_object *obj, struct ksync_args uargs,
		       int (*change)(struct ksync_object *obj, u8 what))
{
	struct ksync_role_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.flags || (args.role != KSYNC_PRODUCER && args.role != KSYNC_CONSUMER))
		return -EINVAL;

	ksync_object_lock(obj);
	ksync_buffer_catch_up(ksync_buffer(obj));
	err = change(obj, args.role == KSYNC_PRODUCER ? KSYNC_WHAT_PRODUCER : KSYNC_WHAT_CONSUMER);
	ksync_object_unlock(obj);
	return err;
}

int ksync_declare(struct ksync_object *obj, struct ksync_args uargs)
{
	return change_role(obj, uargs, declare);
}

int ksync_withdraw(struct ksync_object *obj, struct ksync_args uargs)
{
	return change_role(obj, uargs, withdraw);
}
