/* SPDX-License-Identifier: GPL-2.0 */
/* The kernel's side of an object's shared page. <linux/ksync_page.h> has the protocol. */
#ifndef _KSYNC_CORE_PAGE_H
#define _KSYNC_CORE_PAGE_H

#include <linux/ksync_page.h>

#include "core/hold.h"

/**
 * struct ksync_shared - the kernel's side of a shared page
 * @page: untrusted: read each value once, and check it
 * @slotted: the holds that have a slot
 * @used_slots: a bit for each
 * @updater: the hold of a thread that was midway through a fast-path update when
 *	the page was seized, and may still write to the page
 * @update_mask: the bits of the state word that it clears when it has finished
 * @allowance: what the word had when it was published
 * @published: the page has the state, and the kernel's copy is stale
 */
struct ksync_shared {
	struct ksync_page *page;
	struct list_head slotted;
	u64 used_slots;
	struct ksync_hold *updater;
	u32 update_mask;
	u32 allowance;
	bool published;
};

/* Open KSYNC_IOC_TRACE descriptors that cover every object. */
extern atomic_t ksync_nr_global_tracers;

/* A traced object is never published, so that each operation reaches a tracepoint. */
static inline bool ksync_traced(const struct ksync_object *obj)
{
	return obj->nr_tracers || atomic_read(&ksync_nr_global_tracers);
}

#define ksync_for_each_slot(hold, obj) \
	list_for_each_entry(hold, &(obj)->shared->slotted, slot_link)

static inline struct ksync_line *ksync_slot(const struct ksync_hold *hold)
{
	return &hold->obj->shared->page->slots[hold->slot];
}

static inline u32 ksync_word_field(u64 word, u64 mask)
{
	return (word & mask) >> KSYNC_WORD_VALUE_SHIFT;
}

u64 ksync_line_read(const struct ksync_line *line);
u64 ksync_line_seize(struct ksync_line *line);
void ksync_line_publish(struct ksync_line *line, u64 word);

u32 ksync_word_account(struct ksync_object *obj, u64 word, u32 allowance);
u64 ksync_word_seize(struct ksync_object *obj);
void ksync_word_publish(struct ksync_object *obj, u64 value_bits);
struct ksync_hold *ksync_word_hold(const struct ksync_object *obj, u64 word);
void ksync_page_set_updater(struct ksync_object *obj, struct ksync_hold *hold, u32 mask);
bool ksync_page_mid_update(struct ksync_object *obj);

void ksync_page_seize(struct ksync_object *obj);
void ksync_page_publish(struct ksync_object *obj);
void ksync_page_attach(struct ksync_hold *hold);
void ksync_page_detach(struct ksync_hold *hold);
int ksync_page_alloc(struct ksync_object *obj);
void ksync_page_free(struct ksync_object *obj);

#endif /* _KSYNC_CORE_PAGE_H */
