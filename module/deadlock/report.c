// SPDX-License-Identifier: GPL-2.0
/*
 * Records of deadlocks: the last few, and the one that each thread was last refused
 * for. A report never changes, so only the pointers to one need a lock.
 */

#include <linux/pid_namespace.h>
#include <linux/sizes.h>
#include <linux/slab.h>

#include "core/locking.h"
#include "deadlock/report.h"
#include "deadlock/victims.h"

/* A thread has at most one, so a small one need not count against its user. */
#define UNCHARGED_SIZE SZ_16K

static DEFINE_SPINLOCK(history_lock); /* guards these two */
static struct ksync_report *history[KSYNC_HISTORY];
static u64 nr_reports;

static size_t report_size(unsigned int nr_edges)
{
	return struct_size((struct ksync_report *)NULL, edges, nr_edges);
}

static void uncharge(struct ksync_quota *quota, unsigned int nr_edges)
{
	if (quota)
		ksync_quota_refund(quota, KSYNC_BYTES, report_size(nr_edges));
	ksync_quota_put(quota);
}

static struct ksync_report *report_alloc(struct ksync_owner *thread, unsigned int nr_edges)
{
	struct ksync_quota *quota = NULL;
	struct ksync_report *report;

	if (report_size(nr_edges) > UNCHARGED_SIZE) {
		quota = ksync_owner_get_quota(thread);
		if (ksync_quota_charge(quota, KSYNC_BYTES, report_size(nr_edges))) {
			ksync_quota_put(quota);
			return NULL;
		}
	}
	/* Rather refuse the wait without a report than wait for the OOM killer. */
	report = kvzalloc(report_size(nr_edges),
			  GFP_KERNEL_ACCOUNT | __GFP_RETRY_MAYFAIL | __GFP_NOWARN);
	if (!report) {
		uncharge(quota, nr_edges);
		return NULL;
	}
	kref_init(&report->refs);
	report->quota = quota;
	report->nr_edges = nr_edges;
	return report;
}

static void report_release(struct kref *refs)
{
	struct ksync_report *report = container_of(refs, struct ksync_report, refs);
	unsigned int i, j;

	for (i = 0; i < report->nr_edges; i++) {
		for (j = 0; j < ARRAY_SIZE(report->edges[i].pids); j++)
			put_pid(report->edges[i].pids[j]);
	}
	uncharge(report->quota, report->nr_edges);
	kvfree(report);
}

void ksync_report_put(struct ksync_report *report)
{
	if (report)
		kref_put(&report->refs, report_release);
}

static struct ksync_report *report_get(struct ksync_report *report)
{
	if (report)
		kref_get(&report->refs);
	return report;
}

static void keep_pids(struct pid **pids, const struct ksync_owner *owner)
{
	pids[0] = get_pid(owner->process->pid);
	pids[1] = ksync_is_process(owner) ? NULL : get_pid(owner->pid);
}

static void record_waiter(struct ksync_party *party, struct pid **pids,
			  const struct ksync_waiter *waiter)
{
	ksync_party_of_waiter(party, waiter, task_active_pid_ns(current));
	ksync_victim_annotate(party, waiter->wait->thread, true);
	keep_pids(pids, waiter->wait->thread);
}

/* Returns false if the step is no longer there. Its object is locked. */
static bool record_step(struct ksync_report_edge *record, const struct ksync_step *step)
{
	struct ksync_object *obj = step->obj;
	struct ksync_waiter *ahead = step->ahead ? ksync_node_waiter(step->by, obj) : NULL;
	struct ksync_hold *hold = step->ahead ? NULL : ksync_hold_find(obj, step->by->owner->token);
	struct ksync_waiter *waiter = ksync_node_waiter(step->from, obj);
	struct ksync_edge *edge = &record->edge;

	if (!waiter || !(ahead || (hold && hold->count)))
		return false;
	record->type_name = obj->ops->name;
	record->perm = obj->perm;
	edge->id = obj->id;
	edge->type = obj->attr.type;
	strscpy(edge->name, obj->name ?: "", sizeof(edge->name));

	record_waiter(&edge->waiter, &record->pids[0], waiter);
	if (ahead) {
		record_waiter(&edge->blocker, &record->pids[2], ahead);
		return true;
	}
	ksync_party_of_holder(&edge->blocker, hold, task_active_pid_ns(current));
	ksync_victim_annotate(&edge->blocker, hold->owner, true);
	keep_pids(&record->pids[2], hold->owner);
	return true;
}

/* Adds it to the last few. It may be NULL. */
void ksync_report_publish(struct ksync_report *report)
{
	struct ksync_report *oldest;

	if (!report)
		return;
	spin_lock(&history_lock);
	oldest = history[nr_reports & (KSYNC_HISTORY - 1)];
	history[nr_reports & (KSYNC_HISTORY - 1)] = report_get(report);
	report->serial = ++nr_reports;
	spin_unlock(&history_lock);
	ksync_report_put(oldest);
}

/*
 * Records the cycle that a search has found. Returns NULL if memory is short, and
 * -ESTALE if the cycle has come apart meanwhile. No object may be locked.
 */
struct ksync_report *ksync_report_make(struct ksync_node *first, bool refused)
{
	struct ksync_report *report;
	unsigned int nr_edges = 1;
	struct ksync_node *node;

	for (node = first->via.from; node != first; node = node->via.from)
		nr_edges++;
	report = report_alloc(first->owner, nr_edges);
	if (!report)
		return NULL;

	report->time = ktime_get_real_seconds();
	report->refused = refused;
	for (node = first; nr_edges--; node = node->via.from) {
		bool recorded;

		ksync_object_lock(node->via.obj);
		recorded = record_step(&report->edges[nr_edges], &node->via);
		ksync_object_unlock(node->via.obj);
		if (!recorded) {
			ksync_report_put(report);
			return ERR_PTR(-ESTALE);
		}
		cond_resched();
	}
	return report;
}

/* The cycle behind the thread's last -EDEADLK, with a reference; under the thread's lock. */
static struct ksync_report **last_report_of(const struct ksync_owner *thread)
{
	return ksync_owner_data(thread, &ksync_last_reports);
}

static void put_last_report(struct ksync_owner *owner)
{
	ksync_report_put(*last_report_of(owner));
}

struct ksync_owner_extension ksync_last_reports = {
	.size = sizeof(struct ksync_report *),
	.destroy = put_last_report,
};

/* Sets what explains the thread's latest EDEADLK. NULL: no cycle does. */
void ksync_report_assign(struct ksync_owner *thread, struct ksync_report *report)
{
	report_get(report);
	spin_lock(&thread->lock);
	swap(*last_report_of(thread), report);
	spin_unlock(&thread->lock);
	ksync_report_put(report);
}

/* Copies an edge, with the ids that the caller's pid namespace has. */
void ksync_report_edge(const struct ksync_report *report, unsigned int index,
		       struct ksync_edge *edge)
{
	const struct ksync_report_edge *record = &report->edges[index];

	*edge = record->edge;
	edge->waiter.pid = pid_vnr(record->pids[0]);
	edge->waiter.tid = pid_vnr(record->pids[1]);
	edge->blocker.pid = pid_vnr(record->pids[2]);
	edge->blocker.tid = pid_vnr(record->pids[3]);
}

/* One of the last KSYNC_HISTORY, oldest first, with a reference; or NULL. */
struct ksync_report *ksync_report_recent(unsigned int index)
{
	struct ksync_report *report;

	spin_lock(&history_lock);
	report = report_get(history[(nr_reports + index) & (KSYNC_HISTORY - 1)]);
	spin_unlock(&history_lock);
	return report;
}

static int copy_edges(const struct ksync_report *report, const struct ksync_explain_args *args)
{
	struct ksync_edge __user *uedges = u64_to_user_ptr(args->edges);
	unsigned int i, last = report->nr_edges - 1;
	int ret = report->nr_edges;
	struct ksync_edge *edge;

	edge = kmalloc(sizeof(*edge), GFP_KERNEL);
	if (!edge)
		return -ENOMEM;
	for (i = 0; i < min(report->nr_edges, args->max_edges) && ret >= 0; i++) {
		/* The caller wants the first object and holds the last, so it knows of both. */
		if (i == 0 || i == last || ksync_may_see(&report->edges[i].perm))
			ksync_report_edge(report, i, edge);
		else
			memset(edge, 0, sizeof(*edge));
		if (copy_to_user(&uedges[i], edge, sizeof(*edge)))
			ret = -EFAULT;
	}
	kfree(edge);
	return ret;
}

int ksync_explain(struct ksync_args uargs)
{
	struct ksync_owner *thread = ksync_owner_find(current);
	struct ksync_explain_args args;
	struct ksync_report *report;
	int ret;

	ret = ksync_args_read(uargs, &args, sizeof(args));
	if (ret)
		return ret;
	if (args.flags)
		return -EINVAL;
	if (!thread)
		return 0;

	spin_lock(&thread->lock);
	report = report_get(*last_report_of(thread));
	spin_unlock(&thread->lock);
	ret = report ? copy_edges(report, &args) : 0;
	ksync_report_put(report);
	return ret;
}

void ksync_reports_exit(void)
{
	unsigned int i;

	for (i = 0; i < KSYNC_HISTORY; i++)
		ksync_report_put(history[i]);
}
