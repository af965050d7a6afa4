// SPDX-License-Identifier: MIT
/* Bounded buffers: puts and gets on the shared ring, and the ioctls for when those fail. */

#include <sched.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "internal.h"

#define MAX_YIELDS 16
#define LONG_MESSAGE 4096

/* What a fast path found, if it moved nothing. */
enum miss {
	MISS_KERNEL = -1, /* only the kernel can do it */
	MISS_WAIT = -2,	  /* full, or empty */
	MISS_RACE = -3,	  /* another thread is in mid-step */
};

static __always_inline struct ksync_cell *cell_at(const struct attachment *att, uint32_t position)
{
	return (struct ksync_cell *)(att->cells +
				     (size_t)(position & att->cell_mask) * att->cell_size);
}

static __always_inline int fast_put(const struct ksync *buf, const struct attachment *att,
				    const void *msg, size_t len)
{
	__u64 *state = &att->page->state.word;
	__u64 word = load_word(state);
	uint32_t tail = word >> KSYNC_WORD_TURN_SHIFT;
	uint32_t head = load_word(&att->page->head.word) >> KSYNC_WORD_VALUE_SHIFT;
	struct ksync_cell *cell = cell_at(att, tail);

	if ((word & KSYNC_WORD_SLOW) || len > buf->attr.msg_size || !msg)
		return MISS_KERNEL;
	if (tail - head == buf->attr.capacity)
		return MISS_WAIT;
	if (tail - head > buf->attr.capacity || (word & KSYNC_WORD_VALUE) ||
	    !swap_word(state, word, word | att->token))
		return MISS_RACE;

	__atomic_store_n(&cell->len, len, __ATOMIC_RELAXED);
	memcpy(cell->data, msg, len);
	if (likely(swap_word(state, word | att->token, word + KSYNC_WORD_TURN)))
		return 0;

	/*
	 * The kernel seized the ring during the copy, and keeps out of this cell until
	 * the token is gone. Pairs with ksync_page_mid_update().
	 */
	__atomic_fetch_and(state, ~KSYNC_WORD_TOKEN, __ATOMIC_RELEASE);
	return MISS_KERNEL;
}

/*
 * A producer can overwrite the cell during the copy only after another consumer has
 * taken the message. The head has then moved, so the swap fails and the copy is dropped.
 */
static __always_inline ssize_t fast_get(const struct ksync *buf, const struct attachment *att,
					void *msg, size_t size)
{
	__u64 head = load_word(&att->page->head.word);
	__u64 word = load_word(&att->page->state.word);
	uint32_t position = head >> KSYNC_WORD_VALUE_SHIFT;
	const struct ksync_cell *cell = cell_at(att, position);
	uint32_t len;

	if (((head | word) & KSYNC_WORD_SLOW) || !msg)
		return MISS_KERNEL;
	if (position == word >> KSYNC_WORD_TURN_SHIFT)
		return word & KSYNC_WORD_TOKEN ? MISS_RACE : MISS_WAIT;
	len = __atomic_load_n(&cell->len, __ATOMIC_RELAXED);
	if (len > size || len > buf->attr.msg_size)
		return MISS_KERNEL;

	memcpy(msg, cell->data, len);
	if (likely(swap_word(&att->page->head.word, head, head + (1 << KSYNC_WORD_VALUE_SHIFT))))
		return len;
	/* Another consumer got this message. Wipe it, as the next may be too short to cover it. */
	memset(msg, 0, len);
	return MISS_RACE;
}

/* How often one put or get has tried again so far. */
struct retries {
	unsigned int spins;
	unsigned int yields;
};

static bool offer_cpu(struct retries *retries)
{
	/* A SCHED_DEADLINE thread that yields gives up the rest of its period. */
	if (!retries->yields && syscall(SYS_sched_getscheduler, 0) == SCHED_DEADLINE)
		return false;
	return retries->yields++ < MAX_YIELDS && !sched_yield();
}

/*
 * Whether to try the fast path again. After a race, a caller with no deadline also
 * yields its CPU: the thread that it raced with may have been preempted in mid-step.
 * With long messages it yields at once, since two consumers that spin would keep
 * copying the same message, and all but one of them in vain.
 */
static bool worth_retrying(const struct ksync *buf, const struct attachment *att, ssize_t miss,
			   unsigned int flags, const struct timespec *deadline,
			   struct retries *retries)
{
	bool may_yield = miss == MISS_RACE && !flags && !deadline;

	if (miss == MISS_KERNEL || (miss == MISS_WAIT && flags))
		return false;
	if (!(may_yield && buf->attr.msg_size > LONG_MESSAGE) &&
	    keep_spinning(att, &retries->spins))
		return true;
	return may_yield && offer_cpu(retries);
}

static int transfer(struct ksync *buf, unsigned long request, const void *data, size_t size,
		    unsigned int flags, const struct timespec *deadline)
{
	struct ksync_io_args args = {
		.size = size > UINT32_MAX ? UINT32_MAX : size,
		.data = user_ptr(data),
	};
	int err = ksync_wait_args(flags, deadline, &args.flags, &args.deadline_ns);

	return err ? err : call(buf->fd, request, &args);
}

static __always_inline int put(struct ksync *buf, const void *msg, size_t len, unsigned int flags,
			       const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(buf);
	struct retries retries = { 0 };
	int ret;

	if (likely(att->path == PATH_BUFFER && valid_deadline(deadline))) {
		do {
			ret = fast_put(buf, att, msg, len);
			if (likely(!ret))
				return 0;
		} while (worth_retrying(buf, att, ret, flags, deadline, &retries));
	}
	return transfer(buf, KSYNC_IOC_PUT, msg, len, flags, deadline);
}

static __always_inline ssize_t get(struct ksync *buf, void *msg, size_t size, unsigned int flags,
				   const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(buf);
	struct retries retries = { 0 };
	ssize_t ret;

	if (likely(att->path == PATH_BUFFER && valid_deadline(deadline))) {
		do {
			ret = fast_get(buf, att, msg, size);
			if (likely(ret >= 0))
				return ret;
		} while (worth_retrying(buf, att, ret, flags, deadline, &retries));
	}
	return transfer(buf, KSYNC_IOC_GET, msg, size, flags, deadline);
}

int ksync_put(struct ksync *buf, const void *msg, size_t len, const struct timespec *deadline)
{
	return put(buf, msg, len, 0, deadline);
}

int ksync_tryput(struct ksync *buf, const void *msg, size_t len)
{
	return put(buf, msg, len, KSYNC_TRY, NULL);
}

ssize_t ksync_get(struct ksync *buf, void *msg, size_t size, const struct timespec *deadline)
{
	return get(buf, msg, size, 0, deadline);
}

ssize_t ksync_tryget(struct ksync *buf, void *msg, size_t size)
{
	return get(buf, msg, size, KSYNC_TRY, NULL);
}

static void *data_of(const struct ksync_msg *msg)
{
	return (void *)(uintptr_t)msg->data; /* NOLINT(performance-no-int-to-ptr) */
}

/* Moves what the fast path can, and gives the rest to the kernel unless none is ready. */
static int batch(struct ksync *buf, unsigned long request, const struct ksync_msg *msgs,
		 struct ksync_msg *results, unsigned int nr_msgs, unsigned int flags,
		 const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(buf);
	bool fast = att->path == PATH_BUFFER && msgs && nr_msgs <= KSYNC_BATCH_MAX &&
		    !(flags & ~KSYNC_TRY) && valid_deadline(deadline);
	ssize_t ret = MISS_KERNEL;
	unsigned int done;

	for (done = 0; fast && done < nr_msgs; done++) {
		const struct ksync_msg *msg = &msgs[done];

		ret = results ? fast_get(buf, att, data_of(msg), msg->size) :
				fast_put(buf, att, data_of(msg), msg->size);
		if (ret < 0)
			break;
		if (results)
			results[done].len = ret;
	}
	if (!done)
		return transfer(buf, request, msgs, nr_msgs, flags, deadline);
	if (done == nr_msgs ||
	    (ret == MISS_WAIT && !__atomic_load_n(&att->page->polled, __ATOMIC_RELAXED)))
		return (int)done;

	ret = transfer(buf, request, msgs + done, nr_msgs - done, KSYNC_TRY, NULL);
	return (int)(ret > 0 ? done + ret : done);
}

int ksync_put_batch(struct ksync *buf, const struct ksync_msg *msgs, unsigned int nr_msgs,
		    unsigned int flags, const struct timespec *deadline)
{
	return batch(buf, KSYNC_IOC_PUT_BATCH, msgs, NULL, nr_msgs, flags, deadline);
}

int ksync_get_batch(struct ksync *buf, struct ksync_msg *msgs, unsigned int nr_msgs,
		    unsigned int flags, const struct timespec *deadline)
{
	return batch(buf, KSYNC_IOC_GET_BATCH, msgs, msgs, nr_msgs, flags, deadline);
}

int ksync_shutdown(struct ksync *buf)
{
	return call(buf->fd, KSYNC_IOC_SHUTDOWN, NULL);
}
