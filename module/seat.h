/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_SEAT_H
#define _KSYNC_SEAT_H

#include "object.h"
#include "owner.h"

/**
 * struct ksync_seat - all that one owner has of one object
 * @node: in obj->seats
 * @obj: the object, which removes its seats when it dies
 * @owner: the owner, which removes its seats when it dies
 * @hold_link: in obj->holders, while @count is not 0
 * @owner_link: in owner->seats; under the owner's lock
 * @rank_link: in owner->ranked; under the owner's lock
 * @slot_link: among the seats that have a slot in the shared page
 * @share: a pool's claim and holdings
 * @since: when the hold began, in jiffies
 * @count: how much it holds
 * @what: KSYNC_WHAT_* of that
 * @slot: its slot, while on @slot_link
 * @attached: the owner's token counts in the shared page
 * @revoked: its last hold was taken away, and it has not been told
 *
 * A seat outlasts its holds, so that acquiring again allocates nothing.
 */
struct ksync_seat {
	struct rb_node node;
	struct ksync_object *obj;
	struct ksync_owner *owner;
	struct list_head hold_link;
	struct list_head owner_link;
	struct list_head rank_link;
	struct list_head slot_link;
	struct ksync_share *share;
	unsigned long since;
	u32 count;
	u8 what;
	u8 slot;
	bool attached;
	bool revoked;
};

struct ksync_seat *ksync_seat_find(const struct ksync_object *obj, u32 token);
struct ksync_seat *ksync_seat_get(struct ksync_object *obj, struct ksync_owner *owner);
struct ksync_seat *ksync_seat_held(struct ksync_object *obj);
struct ksync_seat *ksync_seat_held_exclusively(struct ksync_object *obj);
void ksync_seat_set(struct ksync_seat *seat, u8 what, u32 count);
void ksync_seat_release(struct ksync_seat *seat, u32 count);
void ksync_seat_revoke(struct ksync_seat *seat);

void ksync_seats_settle(struct ksync_object *obj);
void ksync_seats_prune(struct ksync_object *obj);
void ksync_seats_clear(struct ksync_object *obj);
void ksync_seats_reap(struct ksync_owner *owner);

#endif /* _KSYNC_SEAT_H */
