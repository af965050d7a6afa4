// SPDX-License-Identifier: MIT
/* Bounded buffers: puts and gets on the shared ring, and the ioctls for when those fail. */

#include <string.h>

#include "ring.h"

static __always_inline int fast_put(const struct ksync *buf, const struct attachment *att,
				    const void *msg, size_t len)
{
	struct step step;
	__u64 entry;
	int miss;

	if (unlikely(len > buf->attr.msg_size || !msg))
		return MISS_KERNEL;
	miss = begin_with_next(att, KSYNC_SIDE_PRODUCERS, &step);
	if (unlikely(miss))
		return miss;

	/*
	 * If the kernel has seized the ring, this entry may by now name a cell that is in use.
	 * Pairs with the barrier in ksync_buffer_seize().
	 */
	entry = __atomic_load_n(entry_at(att, step.next), __ATOMIC_ACQUIRE);
	if (unlikely(load_word(&step.side->line.word) & KSYNC_WORD_SLOW))
		return abandon_step(&step, MISS_KERNEL);

	prefetch_ahead(att, KSYNC_SIDE_PRODUCERS, &step);
	memcpy(cell_of(att, entry), msg, len);
	write_entry(att, step.position, with_len(entry, len));
	return commit_step(att, &step, step.word + KSYNC_WORD_TURN);
}

static __always_inline ssize_t fast_get(const struct ksync *buf, const struct attachment *att,
					void *msg, size_t size)
{
	struct step step;
	uint32_t len;
	__u64 entry;
	int miss;

	if (unlikely(!msg))
		return MISS_KERNEL;
	miss = begin_with_next(att, KSYNC_SIDE_CONSUMERS, &step);
	if (unlikely(miss))
		return miss;
	entry = load_relaxed(entry_at(att, step.next));
	len = len_of(entry);
	if (unlikely(len > size || len > buf->attr.msg_size))
		return abandon_step(&step, MISS_KERNEL);

	prefetch_ahead(att, KSYNC_SIDE_CONSUMERS, &step);
	memcpy(msg, cell_of(att, entry), len);
	if (step.slots)
		write_entry(att, step.position, entry);
	miss = commit_step(att, &step, step.word + KSYNC_WORD_TURN);
	if (likely(!miss))
		return len;
	/* Another consumer may get this message. Wipe it, as the next may be too short to cover it. */
	memset(msg, 0, len);
	return miss;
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
		} while (ksync_worth_retrying(buf, att, ret, flags, deadline, &retries));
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
		} while (ksync_worth_retrying(buf, att, ret, flags, deadline, &retries));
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
	    ((ret == MISS_WAIT || ret == MISS_SOON) && !load_relaxed(&ring_page(att)->polled)))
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

int ksync_set_tag(struct ksync *buf, uint32_t tag)
{
	struct ksync_tag_args args = { .tag = tag };

	return call(buf->fd, KSYNC_IOC_SET_TAG, &args);
}
