// SPDX-License-Identifier: GPL-2.0
/*
 * The fast path of an isolated buffer.
 *
 * Such a buffer has a page too, though nobody can map it. While that is published,
 * producers take put_lock and consumers get_lock, and neither takes the object's
 * lock, so the two sides do not wait for each other. Each side's word changes only
 * under that side's lock. On any failure, transfer.c takes the general path.
 */

#include "core/page.h"
#include "core/queue.h"
#include "types/buffer/buffer.h"
#include "types/buffer/transfer.h"

#define SPIN_TRIES 32

/*
 * -EAGAIN if another try may succeed, and otherwise -EBUSY. A page that is seized
 * because somebody has the object locked will soon be published again, whereas
 * queueing for that lock would keep it seized for longer.
 */
static int miss(struct ksync_object *obj, u64 words)
{
	return !(words & KSYNC_WORD_SLOW) || mutex_is_locked(&obj->lock.plain) ? -EAGAIN : -EBUSY;
}

static int try_put(struct ksync_buffer *buffer, const struct ksync_user_message *msg)
{
	struct ksync_page *page = buffer->obj.shared->page;
	u64 word = ksync_line_read(&page->state);
	u32 tail = word >> KSYNC_WORD_TURN_SHIFT;
	u32 head = ksync_line_read(&page->head) >> KSYNC_WORD_VALUE_SHIFT;
	struct ksync_cell *cell = ksync_ring_cell(&buffer->ring, tail);

	lockdep_assert_held(&buffer->put_lock);
	if ((word & KSYNC_WORD_SLOW) || tail - head >= buffer->obj.attr.capacity)
		return miss(&buffer->obj, word);
	if (copy_from_user_nofault(cell->data, msg->data, msg->size))
		return -EBUSY;
	cell->len = msg->size;
	ksync_line_publish(&page->state, word + KSYNC_WORD_TURN);
	return 0;
}

static int try_get(struct ksync_buffer *buffer, const struct ksync_user_message *msg)
{
	struct ksync_page *page = buffer->obj.shared->page;
	u64 head = ksync_line_read(&page->head);
	u64 word = ksync_line_read(&page->state);
	u32 position = head >> KSYNC_WORD_VALUE_SHIFT;
	const struct ksync_cell *cell = ksync_ring_cell(&buffer->ring, position);
	u32 len;

	lockdep_assert_held(&buffer->get_lock);
	if (((head | word) & KSYNC_WORD_SLOW) || position == word >> KSYNC_WORD_TURN_SHIFT)
		return miss(&buffer->obj, head | word);
	len = cell->len;
	if (len > msg->size || ksync_deliver_nofault(msg, cell->data, len))
		return -EBUSY;
	ksync_line_publish(&page->head, head + BIT_ULL(KSYNC_WORD_VALUE_SHIFT));
	return len;
}

int ksync_isolated_transfer(struct ksync_object *obj, u8 what,
			    const struct ksync_user_message *msg, bool may_spin)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct mutex *side = what == KSYNC_WHAT_PUT ? &buffer->put_lock : &buffer->get_lock;
	unsigned int tries = 0;
	int ret;

	for (;;) {
		mutex_lock(side);
		ret = what == KSYNC_WHAT_PUT ? try_put(buffer, msg) : try_get(buffer, msg);
		mutex_unlock(side);
		if (ret != -EAGAIN || !may_spin || ++tries > SPIN_TRIES || !ksync_spin_ns())
			return ret;
		cpu_relax();
	}
}
