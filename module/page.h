/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_PAGE_H
#define _KSYNC_PAGE_H

#include <linux/ksync_page.h>

#include "args.h"
#include "seat.h"

/**
 * struct ksync_shared - the kernel's side of a shared page
 * @page: untrusted: read each value once, and check it
 * @slotted: the seats that have a slot
 * @used_slots: a bit for each
 * @straggler: a seat that was in mid-step when the page was seized
 * @straggler_mask: the bits of the word that it clears when it is done
 * @allowance: what the word had when it was published
 * @published: the page has the state, and the kernel's copy is stale
 */
struct ksync_shared {
	struct ksync_page *page;
	struct list_head slotted;
	u64 used_slots;
	struct ksync_seat *straggler;
	u32 straggler_mask;
	u32 allowance;
	bool published;
};

struct vm_area_struct;

#define ksync_for_each_slot(seat, obj) \
	list_for_each_entry(seat, &(obj)->shared->slotted, slot_link)

static inline struct ksync_line *ksync_slot(const struct ksync_seat *seat)
{
	return &seat->obj->shared->page->slots[seat->slot];
}

static inline u32 ksync_word_field(u64 word, u64 mask)
{
	return (word & mask) >> KSYNC_WORD_VALUE_SHIFT;
}

u64 ksync_line_read(const struct ksync_line *line);
u64 ksync_line_seize(struct ksync_line *line);
void ksync_line_publish(struct ksync_line *line, u64 word);

u64 ksync_word_seize(struct ksync_object *obj);
void ksync_word_publish(struct ksync_object *obj, u64 value_bits);
struct ksync_seat *ksync_word_seat(const struct ksync_object *obj, u64 word);
void ksync_page_set_straggler(struct ksync_object *obj, struct ksync_seat *seat, u32 mask);
bool ksync_page_has_straggler(struct ksync_object *obj);

void ksync_page_seize(struct ksync_object *obj);
void ksync_page_publish(struct ksync_object *obj);
int ksync_page_attach(struct ksync_object *obj, struct ksync_args uargs);
void ksync_page_detach(struct ksync_seat *seat);
int ksync_page_mmap(struct ksync_object *obj, struct vm_area_struct *vma);
int ksync_page_alloc(struct ksync_object *obj);
void ksync_page_free(struct ksync_object *obj);

#endif /* _KSYNC_PAGE_H */
