/* SPDX-License-Identifier: GPL-2.0 */
/* Who has what on loan. All of this needs the object's lock. */
#ifndef _KSYNC_TYPES_BUFFER_LOAN_H
#define _KSYNC_TYPES_BUFFER_LOAN_H

#include "types/buffer/buffer.h"

/**
 * struct ksync_loan - a loan, as found by its id
 * @id: that id
 * @side: KSYNC_SIDE_* of its holder
 * @len: of the message, or of the reservation
 * @deliveries: how often the message was delivered before
 * @cell: its slot, if it is a cell
 * @copy: otherwise its message, which only the holder's thread or its death can free
 */
struct ksync_loan {
	u64 id;
	unsigned int side;
	u32 len;
	u32 deliveries;
	struct ksync_cell_loan *cell;
	struct ksync_message *copy;
};

int ksync_loan_begin(struct ksync_loan *loan, struct ksync_hold *holder, unsigned int side, u32 len,
		     bool in_place);
int ksync_loan_find(struct ksync_loan *loan, struct ksync_object *obj, u64 id);
void ksync_loan_settle(struct ksync_buffer *buffer, const struct ksync_loan *loan, u32 len);
void ksync_loan_undo(struct ksync_buffer *buffer, const struct ksync_loan *loan, bool delivered);
void ksync_loans_evict(struct ksync_hold *holder);

#endif /* _KSYNC_TYPES_BUFFER_LOAN_H */
