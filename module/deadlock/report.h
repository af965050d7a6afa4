/* SPDX-License-Identifier: GPL-2.0 */
/* Records of the deadlocks that were found. */
#ifndef _KSYNC_DEADLOCK_REPORT_H
#define _KSYNC_DEADLOCK_REPORT_H

#include "deadlock/graph.h"

#define KSYNC_HISTORY 8

/* A step of a cycle. Process ids depend on the reader's pid namespace, so they are kept apart. */
struct ksync_report_edge {
	struct ksync_edge edge;
	const char *type_name;
	struct ksync_perm perm;
	struct pid *pids[4];
};

/**
 * struct ksync_report - a deadlock's cycle; it never changes once published
 * @refs: the refused thread's, the history's and readers'
 * @quota: what a large one is charged to
 * @serial: counts deadlocks since the module was loaded
 * @time: when it was found
 * @refused: whether its first waiter was
 * @nr_edges: length of @edges
 * @edges: starting at the wait that was refused, or that closed it
 */
struct ksync_report {
	struct kref refs;
	struct ksync_quota *quota;
	u64 serial;
	time64_t time;
	bool refused;
	unsigned int nr_edges;
	struct ksync_report_edge edges[];
};

extern struct ksync_owner_extension ksync_last_reports;

struct ksync_report *ksync_report_make(struct ksync_node *first, bool refused);
void ksync_report_publish(struct ksync_report *report);
void ksync_report_put(struct ksync_report *report);
void ksync_report_assign(struct ksync_owner *thread, struct ksync_report *report);
void ksync_report_edge(const struct ksync_report *report, unsigned int index,
		       struct ksync_edge *edge);
struct ksync_report *ksync_report_recent(unsigned int index);
int ksync_explain(struct ksync_args uargs);
void ksync_reports_exit(void);

#endif /* _KSYNC_DEADLOCK_REPORT_H */
