// SPDX-License-Identifier: GPL-2.0
/*
 * Snapshots of objects. An object is locked only to copy from it: allocating,
 * formatting and copying to user space all happen outside its lock.
 */

#include <linux/cred.h>
#include <linux/slab.h>

#include "core/locking.h"
#include "core/page.h"
#include "deadlock/graph.h"
#include "deadlock/victims.h"
#include "observe/query.h"

static void describe(struct ksync_object *obj, struct ksync_info *info)
{
	memset(info, 0, sizeof(*info));
	info->id = obj->id;
	info->uid = from_kuid_munged(current_user_ns(), obj->perm.uid);
	info->nr_handles = obj->nr_handles;
	info->nr_holders = obj->nr_holders;
	info->nr_waiters = obj->nr_waiters;
	ksync_object_get_attr(obj, &info->attr);
	ksync_stats_read(&obj->stats, &info->stats);
	strscpy(info->name, obj->name ?: "", sizeof(info->name));

	if (obj->abandoned)
		info->state |= KSYNC_STATE_ABANDONED;
	if (obj->name && !READ_ONCE(obj->linked))
		info->state |= KSYNC_STATE_UNLINKED;
	if (ksync_traced(obj))
		info->state |= KSYNC_STATE_TRACED;
	if (obj->ops->describe)
		obj->ops->describe(obj, info);
}

static struct ksync_hold *next_holder(struct ksync_object *obj, struct ksync_hold *prev)
{
	struct list_head *next;

	if (obj->ops->next_listed)
		return obj->ops->next_listed(obj, prev);
	next = prev ? prev->holder_link.next : obj->holders.next;
	return next == &obj->holders ? NULL : list_entry(next, struct ksync_hold, holder_link);
}

static void fill(struct ksync_snapshot *snapshot, struct ksync_object *obj, u32 room,
		 bool in_graph)
{
	struct ksync_party *party = snapshot->parties, *end = party + room;
	struct ksync_waiter *waiter;
	struct ksync_hold *hold;

	describe(obj, &snapshot->info);
	for (hold = next_holder(obj, NULL); hold && party < end; hold = next_holder(obj, hold)) {
		ksync_describe_holder(party++, hold, in_graph);
		cond_resched();
	}
	list_for_each_entry(waiter, &obj->queue, link) {
		if (party == end)
			break;
		ksync_describe_waiter(party++, waiter, in_graph);
		cond_resched();
	}
	snapshot->nr_parties = party - snapshot->parties;
}

static int take(struct ksync_snapshot *snapshot, struct ksync_object *obj, u32 room, bool deadlocks)
{
	struct ksync_graph graph;
	bool alive;

	ksync_object_lock(obj);
	ksync_holds_end_dead(obj);
	ksync_queue_dispatch(obj);
	alive = ksync_object_in_use(obj);
	deadlocks = deadlocks && room && ksync_object_may_deadlock(obj);
	if (!deadlocks)
		fill(snapshot, obj, room, false);
	ksync_object_unlock(obj);
	if (!alive)
		return -ENOENT;
	if (!deadlocks)
		return 0;

	if (!ksync_graph_begin(&graph, false))
		return -EINTR;
	ksync_graph_add_object(&graph, obj);
	ksync_graph_reduce(&graph);
	fill(snapshot, obj, room, true);
	ksync_graph_end(&graph);
	return 0;
}

/* Returns a snapshot to kvfree(). -ENOENT: the object has died. */
struct ksync_snapshot *ksync_snapshot(struct ksync_object *obj, u32 max_parties, bool deadlocks)
{
	/* Read without the lock, as a first guess; the loop corrects it. */
	u32 expected = data_race(obj->nr_holders + obj->nr_waiters);
	struct ksync_snapshot *snapshot;
	int err;

	for (;;) {
		u32 room = min(expected + expected / 2 + 1, max_parties);

		snapshot = kvmalloc(struct_size(snapshot, parties, room),
				    GFP_KERNEL_ACCOUNT | __GFP_NOWARN);
		if (!snapshot)
			return ERR_PTR(-ENOMEM);
		err = take(snapshot, obj, room, deadlocks);
		if (err) {
			kvfree(snapshot);
			return ERR_PTR(err);
		}

		expected = snapshot->info.nr_holders + snapshot->info.nr_waiters;
		if (room >= min(expected, max_parties))
			return snapshot;
		kvfree(snapshot);
	}
}

static int query_object(struct ksync_object *obj, const struct ksync_query_args *args)
{
	struct ksync_snapshot *snapshot;
	int ret;

	snapshot = ksync_snapshot(obj, args->max_parties, args->flags & KSYNC_QUERY_DEADLOCKS);
	if (IS_ERR(snapshot))
		return PTR_ERR(snapshot);

	ret = snapshot->nr_parties;
	if (copy_to_user(u64_to_user_ptr(args->info), &snapshot->info, sizeof(snapshot->info)) ||
	    (ret && copy_to_user(u64_to_user_ptr(args->parties), snapshot->parties,
				 flex_array_size(snapshot, parties, ret))))
		ret = -EFAULT;
	kvfree(snapshot);
	return ret;
}

static int query_device(const struct ksync_query_args *args)
{
	bool next = args->flags & KSYNC_QUERY_NEXT;
	struct ksync_object *obj;
	int ret = -ENOENT;

	if (args->id > INT_MAX)
		return ret;
	ksync_for_each_object_from(obj, args->id + next) {
		if ((next || obj->id == args->id) && ksync_may_see(&obj->perm))
			ret = query_object(obj, args);
		if (!next || ret != -ENOENT) {
			ksync_object_put(obj);
			break;
		}
	}
	return ret;
}

/* @obj is NULL for a query on the device. */
int ksync_query(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_query_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (args.flags & ~(KSYNC_QUERY_NEXT | KSYNC_QUERY_DEADLOCKS))
		return -EINVAL;
	if (!obj)
		return query_device(&args);
	return args.id || (args.flags & KSYNC_QUERY_NEXT) ? -EINVAL : query_object(obj, &args);
}
