// SPDX-License-Identifier: MIT
/*
 * Every item reaches its consumer through the ring, so the kernel orders the consumers and takes
 * back what a dead one had borrowed. An item that is too large for a cell, or finds the ring full,
 * goes to the store, and the ring gets a reference to it when there is room.
 *
 * The backlog is the stored items that have no reference yet. While there is one, new items join
 * it, which keeps each producer's order; and a consumer that frees a place fills it from there.
 */

#include <errno.h>
#include <limits.h>
#include <string.h>

#include "queue.h"

struct reference {
	uint64_t zero; /* tells it from a pickle, which starts with a non-zero byte */
	uint64_t number;
	uint64_t attempt;
};

/* A smaller item is not worth the system call that asks how large the store is. */
#define COUNTS_AS_BYTES 4096
#define RECHECK_BACKLOG_NS (NSEC_PER_SEC / 2)

/*
 * With no deadline the library may yield the CPU before it sleeps, and a signal that comes then
 * does not end the sleep. With one, the kernel does not refuse a thread that has every place on
 * loan; but only long loans can add up to that, and their waits have a deadline anyway.
 */
static const struct timespec distant_deadline = { .tv_sec = INT32_MAX };

static bool is_reference(const void *message, size_t size)
{
	return size == sizeof(struct reference) && !*(const char *)message;
}

/*
 * A producer appends and then looks for room; a consumer makes room and then looks here.
 * All four steps are sequentially consistent, so at least one of the two moves the item.
 */
uint64_t queue_backlog(const struct queue *queue)
{
	const struct store_header *header = queue->store.header;
	uint64_t head = __atomic_load_n(&header->head, __ATOMIC_SEQ_CST);

	return __atomic_load_n(&header->tail, __ATOMIC_SEQ_CST) - head;
}

/* Moves up to @count items from the backlog to the ring. The guard is held. */
static int refill(struct queue *queue, unsigned int count)
{
	struct store_header *header = queue->store.header;

	for (; count && queue_backlog(queue); count--) {
		const struct store_entry *entry = store_entry(&queue->store, header->head);
		struct reference reference = { .number = header->head };
		int err;

		if (!entry)
			return -ENOMEM;
		reference.attempt = entry->attempt;
		err = ksync_tryput(queue->ring, &reference, sizeof(reference));
		if (err)
			return err == -EAGAIN ? 0 : err;
		__atomic_store_n(&header->head, header->head + 1, __ATOMIC_SEQ_CST);
	}
	return 0;
}

/*
 * The guard's last holder died, perhaps after it had put a reference and before it moved the
 * head. No consumer has used that reference, as that takes the guard. So void it, and put another.
 */
static int recover(struct queue *queue)
{
	int err = store_recover(&queue->store);

	if (!err && queue_backlog(queue)) {
		struct store_entry *entry = store_entry(&queue->store, queue->store.header->head);

		if (!entry)
			return -ENOMEM;
		entry->attempt++;
		err = refill(queue, UINT_MAX);
	}
	return err ?: ksync_repaired(queue->guard);
}

static int lock_store(struct queue *queue)
{
	int ret = ksync_lock(queue->guard, NULL);

	if (ret != KSYNC_ABANDONED)
		return ret;
	ret = recover(queue);
	if (ret)
		ksync_unlock(queue->guard);
	return ret;
}

static int unlock_store(struct queue *queue, int result)
{
	ksync_unlock(queue->guard);
	return result;
}

static int lock_and_refill(struct queue *queue, unsigned int count)
{
	return lock_store(queue) ?: unlock_store(queue, refill(queue, count));
}

/* The guard is held, so no item is between the backlog and the ring. */
static int count_items(struct queue *queue, uint64_t *length)
{
	struct ksync_info info;
	int err = ksync_query(queue->ring, 0, &info, NULL);

	if (err < 0)
		return err;
	*length = info.value + queue_backlog(queue);
	return 0;
}

int queue_length(struct queue *queue, uint64_t *length)
{
	return lock_store(queue) ?: unlock_store(queue, count_items(queue, length));
}

/*
 * -EAGAIN if the queue is at a limit. Consumers keep no count, which a death would falsify:
 * producers count their own puts, and ask the kernel when those alone would fill the queue.
 */
static int check_room(struct queue *queue, size_t size)
{
	struct store_header *header = queue->store.header;
	bool heavy = header->max_bytes && size >= COUNTS_AS_BYTES &&
		     store_bytes(&queue->store) >= header->max_bytes;
	int err;

	if (!heavy && header->length_bound < header->max_items)
		return 0;
	err = count_items(queue, &header->length_bound);
	if (err)
		return err;
	return header->length_bound >= (heavy ? 1 : header->max_items) ? -EAGAIN : 0;
}

static void wake_producers(struct queue *queue)
{
	uint32_t *wanted = &queue->store.header->room_wanted;
	char nothing;

	if (__atomic_load_n(wanted, __ATOMIC_SEQ_CST) && __atomic_exchange_n(wanted, 0, __ATOMIC_SEQ_CST))
		ksync_tryget(queue->full, &nothing, sizeof(nothing));
}

/* On -EAGAIN the caller can join queue->full, which the next consumer will empty. */
static int claim_room(struct queue *queue, size_t size)
{
	int err = check_room(queue, size);

	if (err == -EAGAIN) {
		ksync_tryput(queue->full, "", 0);
		__atomic_store_n(&queue->store.header->room_wanted, 1, __ATOMIC_SEQ_CST);
		/* A consumer that came since the first check saw no reason to wake anybody. */
		err = check_room(queue, size);
		if (!err)
			wake_producers(queue);
	}
	if (!err)
		queue->store.header->length_bound++;
	return err;
}

static bool put_in_ring(struct queue *queue, const void *data, size_t size)
{
	return size <= ksync_get_attr(queue->ring)->msg_size && !is_reference(data, size) &&
	       !queue_backlog(queue) && !ksync_tryput(queue->ring, data, size);
}

/* The usual case, which takes no lock. If it fails, use queue_put(). */
bool queue_put_at_once(struct queue *queue, const void *data, size_t size)
{
	return !queue->store.header->max_items && put_in_ring(queue, data, size);
}

static int put_locked(struct queue *queue, const void *data, size_t size)
{
	int err;

	if (queue->store.header->max_items) {
		err = claim_room(queue, size);
		if (err || put_in_ring(queue, data, size))
			return err;
	}
	err = store_append(&queue->store, data, size);
	/* The item is in the queue whatever this returns: a consumer also refills an empty ring. */
	if (!err && queue_backlog(queue) == 1)
		refill(queue, 1);
	return err;
}

/* Never waits for room: -EAGAIN. */
int queue_put(struct queue *queue, const void *data, size_t size)
{
	return lock_store(queue) ?: unlock_store(queue, put_locked(queue, data, size));
}

/* Finds the item that a message of the ring stands for. -ESTALE: the reference is void. */
static int resolve(struct queue *queue, struct queue_item *item, const void *message, size_t size)
{
	const struct store_entry *entry;
	struct reference reference;
	int err;

	item->size = size;
	item->stored = is_reference(message, size);
	if (!item->stored)
		return 0;

	memcpy(&reference, message, sizeof(reference));
	err = lock_store(queue);
	if (err)
		return err;
	entry = store_entry(&queue->store, reference.number);
	if (!entry)
		return unlock_store(queue, -ENOMEM);
	item->stored = entry->present && entry->attempt == reference.attempt;
	item->number = reference.number;
	item->offset = entry->offset;
	item->size = entry->size;
	return unlock_store(queue, item->stored ? 0 : -ESTALE);
}

/*
 * A place can come free with nobody to fill it from the backlog: its borrower dies just after
 * ksync_done(), or on the item's last delivery. That strands a sleeper only if all other places
 * are on loan. Where they could be, the wait ends now and then with -EINTR, to be repeated.
 */
static int borrow_message(struct queue *queue, struct queue_item *item,
			  const struct patience *patience)
{
	bool may_be_stranded = item->long_loan || queue_backlog(queue);
	struct patience slice;
	int err;

	if (queue_backlog(queue)) {
		err = ksync_tryborrow(queue->ring, &item->loan);
		if (err != -EAGAIN)
			return err;
		err = lock_and_refill(queue, UINT_MAX);
		if (err)
			return err;
	}
	if (patience->kind == WAIT_NEVER)
		return ksync_tryborrow(queue->ring, &item->loan);
	if (may_be_stranded) {
		slice = patience_for(RECHECK_BACKLOG_NS);
		if (outlasts(patience, &slice.deadline)) {
			err = ksync_borrow(queue->ring, &item->loan, &slice.deadline);
			return err == -ETIMEDOUT ? -EINTR : err;
		}
	}
	return ksync_borrow(queue->ring, &item->loan, deadline_of(patience) ?: &distant_deadline);
}

/* A caller that gave up now would set the item aside unseen, so signals have to wait. */
static int resolve_loan(struct queue *queue, struct queue_item *item)
{
	bool last_delivery = item->loan.deliveries >= ksync_get_attr(queue->ring)->max_deliveries;
	int err;

	do {
		err = resolve(queue, item, item->loan.data, item->loan.len);
	} while (err == -EINTR && last_delivery);
	return err;
}

/*
 * A failure can leave @item with a loan, since to give that back would count as a delivery.
 * A repeated call goes on with it, and a caller that gives up must give it back.
 */
int queue_borrow(struct queue *queue, struct queue_item *item, const struct patience *patience)
{
	for (;;) {
		int err = item->loan.data ? 0 : borrow_message(queue, item, patience);

		if (err)
			return err;
		wake_producers(queue);
		err = resolve_loan(queue, item);
		if (err != -ESTALE)
			return err;
		err = queue_done(queue, item);
		if (err)
			return err;
	}
}

/*
 * A stored item is removed before its loan ends. If the consumer dies between the two, a void
 * reference comes back; in the other order, the item's memory would stay in use.
 */
int queue_done(struct queue *queue, struct queue_item *item)
{
	int err;

	if (!item->stored) {
		err = ksync_done(queue->ring, &item->loan);
		if (!err && queue_backlog(queue))
			lock_and_refill(queue, 1);
		return err;
	}

	err = lock_store(queue);
	if (err)
		return err;
	err = store_remove(&queue->store, item->number) ?: ksync_done(queue->ring, &item->loan);
	if (!err)
		refill(queue, 1);
	wake_producers(queue);
	return unlock_store(queue, err);
}

/* The ring can be empty for a moment while there is a backlog, but not after a refill. */
int queue_join(struct queue *queue)
{
	for (;;) {
		int err = lock_store(queue);

		if (err)
			return err;
		err = refill(queue, UINT_MAX) ?: queue_backlog(queue) ? -EAGAIN : 0;
		err = unlock_store(queue, err ?: ksync_tryjoin(queue->ring));
		if (err != -EAGAIN)
			return err;
		err = ksync_join(queue->ring, NULL);
		if (err)
			return err;
	}
}

/* Finds the first item that was set aside. @message has room for a cell. -ENOENT: there is none. */
int queue_peek_aside(struct queue *queue, struct queue_item *item, void *message)
{
	int err;

	do {
		ssize_t size;

		item->aside_id = 0;
		size = ksync_aside_peek(queue->ring, &item->aside_id, message,
					ksync_get_attr(queue->ring)->msg_size);
		if (size < 0)
			return (int)size;
		err = resolve(queue, item, message, size);
		if (err == -ESTALE)
			ksync_aside_discard(queue->ring, item->aside_id);
	} while (err == -ESTALE);
	return err;
}

/* -ENOENT: another caller has taken the item, so what this one has read of it may be torn. */
int queue_check_aside(struct queue *queue, const struct queue_item *item, void *message)
{
	uint64_t id = item->aside_id;
	ssize_t size = ksync_aside_peek(queue->ring, &id, message,
					ksync_get_attr(queue->ring)->msg_size);

	if (size < 0)
		return (int)size;
	return id == item->aside_id ? 0 : -ENOENT;
}

/* -ENOENT: another caller was first. */
int queue_discard_aside(struct queue *queue, const struct queue_item *item)
{
	int err = lock_store(queue);

	if (err)
		return err;
	err = ksync_aside_discard(queue->ring, item->aside_id);
	if (!err && item->stored)
		store_remove(&queue->store, item->number);
	return unlock_store(queue, err);
}
