/* SPDX-License-Identifier: GPL-2.0 */
/* Snapshots of objects, for KSYNC_IOC_QUERY and debugfs. */
#ifndef _KSYNC_OBSERVE_QUERY_H
#define _KSYNC_OBSERVE_QUERY_H

#include "core/object.h"

/**
 * struct ksync_snapshot - a copy of an object's state, to read at leisure
 * @info: the object
 * @nr_parties: how many of @parties are filled in
 * @parties: the first of its holders and waiters
 */
struct ksync_snapshot {
	struct ksync_info info;
	u32 nr_parties;
	struct ksync_party parties[];
};

struct ksync_snapshot *ksync_snapshot(struct ksync_object *obj, u32 max_parties, bool deadlocks,
				      bool by_handle);
int ksync_query(struct ksync_object *obj, struct ksync_args uargs);

#endif /* _KSYNC_OBSERVE_QUERY_H */
