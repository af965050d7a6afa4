/* SPDX-License-Identifier: GPL-2.0 */
/* Holds: what one owner has of one object. */
#ifndef _KSYNC_CORE_HOLD_H
#define _KSYNC_CORE_HOLD_H

#include "core/object.h"
#include "core/owner.h"

/**
 * struct ksync_hold - what one owner has of one object
 * @node: in obj->holds
 * @obj: the object, which frees its holds when it dies
 * @owner: the owner, whose holds the reaper frees when it dies
 * @holder_link: in obj->holders, while @count is not 0
 * @owner_link: in owner->holds; under the owner's lock
 * @rank_link: in owner->ranked; under the owner's lock
 * @slot_link: among the holds that have a slot in the shared page. A ranked object
 *	has no page, so a hold needs only one of these two.
 * @quota: what it is charged to, with a reference
 * @type_data: the type's own record for this owner, or NULL
 * @since: when @count last rose from 0, in jiffies
 * @count: how much is held; at 0 the hold is idle
 * @what: KSYNC_WHAT_* of that
 * @slot: its slot, while on @slot_link
 * @attached: the thread uses the fast path, so its token counts in the page
 * @revoked: the hold was taken away, and its owner has not been told yet
 *
 * An idle hold is kept, so that acquiring again allocates nothing, and so that
 * the reaper finds every page in which a dead thread may have left its token.
 */
struct ksync_hold {
	struct rb_node node;
	struct ksync_object *obj;
	struct ksync_owner *owner;
	struct list_head holder_link;
	struct list_head owner_link;
	union {
		struct list_head rank_link;
		struct list_head slot_link;
	};
	struct ksync_quota *quota;
	void *type_data;
	unsigned long since;
	u32 count;
	u8 what;
	u8 slot;
	bool attached;
	bool revoked;
};

static inline struct ksync_hold *ksync_hold_at(const struct rb_node *node)
{
	return rb_entry_safe(node, struct ksync_hold, node);
}

static inline int ksync_hold_compare(const void *token, const struct rb_node *node)
{
	return (int)*(const u32 *)token - (int)ksync_hold_at(node)->owner->token;
}

static inline struct ksync_hold *ksync_hold_find(const struct ksync_object *obj, u32 token)
{
	ksync_assert_locked(obj);
	return ksync_hold_at(rb_find(&token, &obj->holds, ksync_hold_compare));
}

/* All of these need the object's lock. */
struct ksync_hold *ksync_hold_get(struct ksync_object *obj, struct ksync_owner *thread,
				  bool for_process);
struct ksync_hold *ksync_caller_hold(struct ksync_object *obj);
bool ksync_rank_allows(struct ksync_owner *thread, const struct ksync_object *obj, bool restarted);

void ksync_hold_set(struct ksync_hold *hold, u8 what, u32 count);
void ksync_hold_release(struct ksync_hold *hold, u32 count);
void ksync_hold_revoke(struct ksync_hold *hold);
void ksync_hold_reap(struct ksync_hold *hold);

void ksync_holds_end_dead(struct ksync_object *obj);
void ksync_holds_free_idle(struct ksync_object *obj);
void ksync_holds_free_all(struct ksync_object *obj);

#endif /* _KSYNC_CORE_HOLD_H */
