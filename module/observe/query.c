// SPDX-License-Identifier: GPL-2.0
/*
 * Snapshots of objects. An object is locked only to copy from it: allocating,
 * formatting and copying to user space all happen outside its lock.
 */

#include <linux/cred.h>
#include <linux/pid_namespace.h>
#include <linux/slab.h>

#include "core/locking.h"
#include "core/page.h"
#include "core/scope.h"
#include "core/work.h"
#include "deadlock/graph.h"
#include "deadlock/victims.h"
#include "observe/query.h"

/**
 * struct request - a snapshot to be taken, perhaps by a worker
 * @obj: of what
 * @snapshot: where to
 * @room: for how many parties
 * @deadlocks: whether to look for deadlocked parties
 * @viewer: the caller's pid namespace
 */
struct request {
	struct ksync_object *obj;
	struct ksync_snapshot *snapshot;
	u32 room;
	bool deadlocks;
	struct pid_namespace *viewer;
};

static void describe(struct ksync_object *obj, struct ksync_info *info)
{
	memset(info, 0, sizeof(*info));
	info->id = obj->id;
	info->nr_handles = obj->nr_handles;
	info->nr_holders = obj->nr_holders;
	info->nr_waiters = obj->nr_waiters;
	ksync_stats_read(&obj->stats, &info->stats);
	strscpy(info->name, obj->name ?: "", sizeof(info->name));

	if (obj->abandoned)
		info->state |= KSYNC_STATE_ABANDONED;
	if (obj->name && !READ_ONCE(obj->linked))
		info->state |= KSYNC_STATE_UNLINKED;
	if (ksync_object_in_file(obj)) {
		info->state |= *ksync_object_key(obj) ? KSYNC_STATE_ADDRESS : KSYNC_STATE_FILE;
		if (ksync_scope_gone(obj->scope))
			info->state |= KSYNC_STATE_UNLINKED;
	}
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

/* @graph is NULL if there has been no search. */
static void fill(const struct request *request, const struct ksync_graph *graph)
{
	struct ksync_snapshot *snapshot = request->snapshot;
	struct ksync_party *party = snapshot->parties, *end = party + request->room;
	struct ksync_object *obj = request->obj;
	struct ksync_waiter *waiter;
	struct ksync_hold *hold;

	describe(obj, &snapshot->info);
	for (hold = next_holder(obj, NULL); hold && party < end; hold = next_holder(obj, hold)) {
		ksync_party_of_holder(party, hold, request->viewer);
		ksync_victim_annotate(party++, hold->owner, graph && ksync_hold_stuck(graph, hold));
		cond_resched();
	}
	list_for_each_entry(waiter, &obj->queue, link) {
		if (party == end)
			break;
		ksync_party_of_waiter(party, waiter, request->viewer);
		ksync_victim_annotate(party++, waiter->wait->thread,
				      graph && ksync_wait_stuck(graph, waiter->wait));
		cond_resched();
	}
	snapshot->nr_parties = party - snapshot->parties;
}

/* -EAGAIN: the request needs a search, and there has been none. */
static int take(const struct request *request, const struct ksync_graph *graph)
{
	struct ksync_object *obj = request->obj;
	int err = 0;

	ksync_object_lock(obj);
	ksync_holds_end_dead(obj);
	ksync_queue_dispatch(obj);
	if (!ksync_object_in_use(obj))
		err = -ENOENT;
	else if (!graph && request->deadlocks && ksync_object_may_deadlock(obj))
		err = -EAGAIN;
	else
		fill(request, graph);
	ksync_object_unlock(obj);
	return err;
}

static int take_in_worker(void *arg)
{
	const struct request *request = arg;
	struct ksync_graph graph;
	int err = take(request, NULL);

	if (err != -EAGAIN)
		return err;
	ksync_graph_init(&graph, U64_MAX, true);
	ksync_graph_add_object(&graph, request->obj);
	ksync_graph_reduce(&graph);
	err = take(request, &graph);
	ksync_graph_destroy(&graph);
	return err;
}

/* Only the object's own users lock it themselves. A search can lead to anybody's objects. */
static int take_safely(struct request *request, bool by_handle)
{
	struct ksync_info *info = &request->snapshot->info;
	int err = -EAGAIN;

	if (by_handle || ksync_mode_opens(&request->obj->perm))
		err = take(request, NULL);
	if (err == -EAGAIN)
		err = ksync_run_by_proxy(take_in_worker, request);
	/* These never change, and depend on the caller's user namespace. */
	info->uid = from_kuid_munged(current_user_ns(), request->obj->perm.uid);
	ksync_object_get_attr(request->obj, &info->attr);
	return err;
}

/* Returns a snapshot to kvfree(). -ENOENT: the object has died. */
struct ksync_snapshot *ksync_snapshot(struct ksync_object *obj, u32 max_parties, bool deadlocks,
				      bool by_handle)
{
	struct request request = {
		.obj = obj,
		.deadlocks = deadlocks && max_parties,
		.viewer = task_active_pid_ns(current),
	};
	/* Read without the lock, as a first guess; the loop corrects it. */
	u32 expected = data_race(obj->nr_holders + obj->nr_waiters);
	struct ksync_snapshot *snapshot;
	int err;

	for (;;) {
		request.room = min(expected + expected / 2 + 1, max_parties);
		snapshot = kvmalloc(struct_size(snapshot, parties, request.room),
				    GFP_KERNEL_ACCOUNT | __GFP_NOWARN);
		if (!snapshot)
			return ERR_PTR(-ENOMEM);
		request.snapshot = snapshot;
		err = take_safely(&request, by_handle);
		if (err) {
			kvfree(snapshot);
			return ERR_PTR(err);
		}

		expected = snapshot->info.nr_holders + snapshot->info.nr_waiters;
		if (request.room >= min(expected, max_parties))
			return snapshot;
		kvfree(snapshot);
	}
}

static int query_object(struct ksync_object *obj, const struct ksync_query_args *args,
			bool by_handle)
{
	struct ksync_snapshot *snapshot;
	int ret;

	snapshot = ksync_snapshot(obj, args->max_parties, args->flags & KSYNC_QUERY_DEADLOCKS,
				  by_handle);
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
		if ((next || obj->id == args->id) && ksync_object_visible(obj))
			ret = query_object(obj, args, false);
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
	if (args.id || (args.flags & KSYNC_QUERY_NEXT))
		return -EINVAL;
	return query_object(obj, &args, true);
}
