// SPDX-License-Identifier: GPL-2.0
/*
 * The fast path of an isolated buffer.
 *
 * Such a buffer has a page too, though nobody can map it. While that is published,
 * a put or a get takes only its own side's lock, and not the object's, so the two sides
 * do not wait for each other. Each side's word changes only under that side's lock.
 * No cell is ever lent, so each entry keeps its cell. On any failure, transfer.c takes
 * the general path.
 */

#include "core/queue.h"
#include "types/buffer/buffer.h"
#include "types/buffer/transfer.h"

#define SPIN_TRIES 32

static int copy_in(struct ksync_ring *ring, u64 *entry, const struct ksync_user_message *msg)
{
	if (copy_from_user_nofault(ksync_entry_data(ring, *entry), msg->data, msg->size))
		return -EBUSY;
	*entry = ksync_entry_with(*entry, msg->size, 0);
	return 0;
}

static int copy_out(struct ksync_ring *ring, u64 entry, const struct ksync_user_message *msg)
{
	u32 len = ksync_entry_len(ring, entry);

	if (len > msg->size || ksync_deliver_nofault(msg, ksync_entry_data(ring, entry), len))
		return -EBUSY;
	return len;
}

/* -EAGAIN if another try may succeed, and -EBUSY if only the general path can. */
static int try_pass(struct ksync_buffer *buffer, unsigned int side,
		    const struct ksync_user_message *msg)
{
	struct ksync_ring_page *page = ksync_buffer_page(buffer);
	u64 word = ksync_line_read(&page->sides[side].line);
	u64 other = ksync_line_read(&page->sides[!side].line);
	u32 position = word >> KSYNC_WORD_TURN_SHIFT;
	u32 limit = other >> KSYNC_WORD_TURN_SHIFT;
	struct ksync_ring *ring = &buffer->ring;
	u64 *entry = &ring->entries[position & (ring->nr_cells - 1)];
	int ret;

	lockdep_assert_held(&buffer->sides[side].lock);
	/*
	 * A page that is seized because somebody has the object locked will soon be
	 * published again, whereas queueing for that lock would keep it seized for longer.
	 */
	if ((word | other) & KSYNC_WORD_SLOW)
		return mutex_is_locked(&buffer->obj.lock.plain) ? -EAGAIN : -EBUSY;
	if (position == limit + (side == KSYNC_SIDE_PRODUCERS ? page->capacity : 0))
		return -EAGAIN;
	ret = side == KSYNC_SIDE_PRODUCERS ? copy_in(ring, entry, msg) : copy_out(ring, *entry, msg);
	if (ret >= 0)
		ksync_line_publish(&page->sides[side].line, word + KSYNC_WORD_TURN);
	return ret;
}

int ksync_isolated_transfer(struct ksync_object *obj, u8 what,
			    const struct ksync_user_message *msg, bool may_spin)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	unsigned int side = what == KSYNC_WHAT_PUT ? KSYNC_SIDE_PRODUCERS : KSYNC_SIDE_CONSUMERS;
	unsigned int tries = 0;
	int ret;

	for (;;) {
		mutex_lock(&buffer->sides[side].lock);
		ret = try_pass(buffer, side, msg);
		mutex_unlock(&buffer->sides[side].lock);
		if (ret != -EAGAIN || !may_spin || ++tries > SPIN_TRIES || !ksync_spin_ns())
			return ret;
		cpu_relax();
	}
}
