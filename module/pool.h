/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_POOL_H
#define _KSYNC_POOL_H

#include "args.h"
#include "waitq.h"

/**
 * struct ksync_share - a claimant's row of the banker's matrices
 * @link: among the pool's claimants, while it is @declared or holds something
 * @seat: whose it is
 * @claim: the most that it will hold
 * @held: what it holds
 * @declared: the claim was made, not assumed to be the whole pool
 * @finished: scratch for the safety check
 */
struct ksync_share {
	struct list_head link;
	struct ksync_seat *seat;
	u64 claim[KSYNC_KINDS_MAX];
	u64 held[KSYNC_KINDS_MAX];
	bool declared;
	bool finished;
};

bool ksync_pool_has_kinds(const struct ksync_object *obj, const struct ksync_kind *kinds);
int ksync_pool_read_amounts(const struct ksync_object *obj, u64 ptr, u64 *amounts);
int ksync_pool_claim(struct ksync_object *obj, struct ksync_args uargs);
void ksync_pool_withdraw(struct ksync_seat *seat);
void ksync_pool_settle(struct ksync_object *obj);
struct list_head *ksync_pool_shares(struct ksync_object *obj);
bool ksync_pool_unsafe(const struct ksync_waiter *waiter);

#endif /* _KSYNC_POOL_H */
