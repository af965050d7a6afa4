// SPDX-License-Identifier: MIT
/* Messages on loan, and joins: their steps on the shared ring, and the ioctls for when those fail. */

#include <stdlib.h>

#include "ring.h"

/* ksync_loan.kind. A zeroed struct is no loan. */
enum loan_kind {
	LOAN_RESERVED = 1 + KSYNC_SIDE_PRODUCERS,
	LOAN_BORROWED = 1 + KSYNC_SIDE_CONSUMERS,
};

static __always_inline __u64 cell_loan_id(const struct attachment *att, unsigned int side,
					  unsigned int slot, __u64 entry, uint32_t serial)
{
	return KSYNC_LOAN_CELL | (__u64)side << KSYNC_LOAN_SIDE_SHIFT |
	       (__u64)slot << KSYNC_LOAN_SLOT_SHIFT |
	       (entry & att->cell_mask) << KSYNC_LOAN_CELL_SHIFT | serial;
}

static __always_inline uint32_t own_token(const struct attachment *att)
{
	return att->token >> KSYNC_WORD_VALUE_SHIFT;
}

/* Commits a step that changes which slots are in use. @advance is 0 or KSYNC_WORD_TURN. */
static __always_inline int commit_loans(const struct attachment *att, const struct step *step,
					__u64 slots, uint32_t undone, __u64 advance)
{
	struct ksync_loans *spare = &step->side->loans[!(step->word & KSYNC_WORD_FLIP)];

	store_relaxed(&spare->slots, slots);
	store_relaxed(&spare->nr_undone, load_relaxed(&valid_loans(step)->nr_undone) + undone);
	return commit_step(att, step, (step->word ^ KSYNC_WORD_FLIP) + advance);
}

/* @copy is NULL for the loan of a cell. */
static __always_inline void describe(struct ksync_loan *loan, const struct ksync *buf,
				     const struct attachment *att, unsigned int side, __u64 id,
				     size_t len, void *copy)
{
	loan->data = copy ?: cell_of(att, id >> KSYNC_LOAN_CELL_SHIFT);
	loan->len = len;
	loan->kind = 1 + side;
	loan->id = id;
	loan->room = len;
	loan->copy = copy;
	loan->handle = buf;
}

static __always_inline int fast_lend(const struct ksync *buf, const struct attachment *att,
				     unsigned int side, size_t len, struct ksync_loan *loan)
{
	struct ksync_loan_slot *record;
	unsigned int slot;
	struct step step;
	uint32_t serial;
	__u64 entry;
	int miss = begin_with_next(att, side, &step);

	if (unlikely(miss))
		return miss;
	entry = load_relaxed(entry_at(att, step.next));
	if (side == KSYNC_SIDE_PRODUCERS)
		entry = with_len(entry, len);
	if (unlikely(!~step.slots || len_of(entry) > buf->attr.msg_size))
		return abandon_step(&step, MISS_KERNEL);

	slot = __builtin_ctzll(~step.slots);
	serial = step.next + load_relaxed(&valid_loans(&step)->nr_undone);
	record = &ring_page(att)->slots[side][slot];
	store_relaxed(&record->entry, entry);
	store_relaxed(&record->token, own_token(att));
	store_relaxed(&record->serial, serial);
	prefetch_ahead(att, side, &step);
	miss = commit_loans(att, &step, step.slots | 1ULL << slot, 0, 0);
	if (unlikely(miss))
		return miss;

	describe(loan, buf, att, side, cell_loan_id(att, side, slot, entry, serial), len_of(entry),
		 NULL);
	loan->deliveries = side == KSYNC_SIDE_CONSUMERS ? (entry >> KSYNC_ENTRY_DELIVERIES_SHIFT) + 1 : 0;
	return 0;
}

/* The kernel decides between the cell and a copy, so memory for a copy must be ready. */
static noinline int slow_lend(struct ksync *buf, const struct attachment *att, unsigned int side,
			      size_t len, struct ksync_loan *loan, unsigned int flags,
			      const struct timespec *deadline)
{
	const bool borrowing = side == KSYNC_SIDE_CONSUMERS;
	struct ksync_loan_args args = { .size = len };
	int ret = ksync_wait_args(flags, deadline, &args.flags, &args.deadline_ns);
	void *copy;

	if (buf->attr.type != KSYNC_BUFFER)
		return -EOPNOTSUPP;
	if (ret || !loan || len > buf->attr.msg_size)
		return ret ?: loan ? -EMSGSIZE : -EFAULT;
	copy = malloc(len ?: 1);
	if (!copy)
		return -ENOMEM;
	if (att->path == PATH_BUFFER)
		args.flags |= KSYNC_IN_PLACE;
	if (borrowing)
		args.data = user_ptr(copy);

	ret = call(buf->fd, borrowing ? KSYNC_IOC_BORROW : KSYNC_IOC_RESERVE, &args);
	if (ret < 0 || (args.id & KSYNC_LOAN_CELL)) {
		free(copy);
		copy = NULL;
	}
	if (ret < 0)
		return ret;
	describe(loan, buf, att, side, args.id, borrowing ? (size_t)ret : len, copy);
	loan->deliveries = args.deliveries;
	return 0;
}

static __always_inline int lend(struct ksync *buf, unsigned int side, size_t len,
				struct ksync_loan *loan, unsigned int flags,
				const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(buf);
	struct retries retries = { 0 };
	int miss;

	if (likely(att->path == PATH_BUFFER && loan && len <= buf->attr.msg_size &&
		   valid_deadline(deadline))) {
		do {
			miss = fast_lend(buf, att, side, len, loan);
			if (likely(!miss))
				return 0;
		} while (ksync_worth_retrying(buf, att, miss, flags, deadline, &retries));
	}
	return slow_lend(buf, att, side, len, loan, flags, deadline);
}

int ksync_reserve(struct ksync *buf, size_t len, struct ksync_loan *loan,
		  const struct timespec *deadline)
{
	return lend(buf, KSYNC_SIDE_PRODUCERS, len, loan, 0, deadline);
}

int ksync_tryreserve(struct ksync *buf, size_t len, struct ksync_loan *loan)
{
	return lend(buf, KSYNC_SIDE_PRODUCERS, len, loan, KSYNC_TRY, NULL);
}

int ksync_borrow(struct ksync *buf, struct ksync_loan *loan, const struct timespec *deadline)
{
	return lend(buf, KSYNC_SIDE_CONSUMERS, buf->attr.msg_size, loan, 0, deadline);
}

int ksync_tryborrow(struct ksync *buf, struct ksync_loan *loan)
{
	return lend(buf, KSYNC_SIDE_CONSUMERS, buf->attr.msg_size, loan, KSYNC_TRY, NULL);
}

/* Settles the loan of a cell, or with @undo gives it back. */
static __always_inline int fast_end(const struct ksync *buf, const struct attachment *att,
				    const struct ksync_loan *loan, unsigned int side, bool undo)
{
	const unsigned int slot = (loan->id >> KSYNC_LOAN_SLOT_SHIFT) % KSYNC_LOAN_SLOTS;
	const struct ksync_loan_slot *record = &ring_page(att)->slots[side][slot];
	struct step step;
	__u64 entry;
	int miss = read_side(att, side, &step) ?: take_token(att, &step);

	if (unlikely(miss))
		return miss;
	entry = load_relaxed(&record->entry);
	if (unlikely(!(step.slots >> slot & 1) || load_relaxed(&record->token) != own_token(att) ||
		     cell_loan_id(att, side, slot, entry, load_relaxed(&record->serial)) != loan->id))
		return abandon_step(&step, MISS_KERNEL);

	if (side == KSYNC_SIDE_PRODUCERS && !undo)
		entry = with_len(entry, loan->len);
	if (side == KSYNC_SIDE_CONSUMERS && undo) {
		/* Only the kernel can set a message aside. */
		if ((entry >> KSYNC_ENTRY_DELIVERIES_SHIFT) + 1 >= buf->attr.max_deliveries)
			return abandon_step(&step, MISS_KERNEL);
		entry += 1ULL << KSYNC_ENTRY_DELIVERIES_SHIFT;
	}
	write_entry(att, undo ? step.next - 1 : step.position, entry);
	return commit_loans(att, &step, step.slots & ~(1ULL << slot), undo,
			    undo ? 0 : KSYNC_WORD_TURN);
}

static __always_inline void mark_ended(struct ksync_loan *loan)
{
	loan->kind = 0;
	loan->data = NULL;
}

static noinline int slow_end(struct ksync *buf, unsigned long request, struct ksync_loan *loan,
			     unsigned int flags)
{
	struct ksync_settle_args args = { .id = loan->id, .flags = flags };
	int err;

	if (request == KSYNC_IOC_COMMIT) {
		args.data = user_ptr(loan->copy);
		args.size = loan->len;
	}
	err = call(buf->fd, request, &args);
	if (err)
		return err;
	free(loan->copy);
	mark_ended(loan);
	return 0;
}

static __always_inline int end(struct ksync *buf, unsigned long request, struct ksync_loan *loan,
			       unsigned int side)
{
	const struct attachment *att = find_attachment(buf);
	struct retries retries = { 0 };
	int ret = MISS_KERNEL;

	if (likely(att && att->path == PATH_BUFFER && !loan->copy)) {
		do {
			ret = fast_end(buf, att, loan, side, request == KSYNC_IOC_GIVE_BACK);
		} while (unlikely(ret) && ksync_worth_retrying(buf, att, ret, 0, NULL, &retries));
	}
	if (unlikely(ret))
		return slow_end(buf, request, loan, 0);
	mark_ended(loan);
	return 0;
}

/* @kind is 0 for either. */
static __always_inline int check_loan(const struct ksync *buf, const struct ksync_loan *loan,
				      unsigned int kind)
{
	if (unlikely(buf->attr.type != KSYNC_BUFFER || !loan))
		return loan ? -EOPNOTSUPP : -EFAULT;
	if (unlikely(loan->handle != buf || (kind && loan->kind != kind)))
		return -EINVAL;
	return loan->kind == LOAN_RESERVED || loan->kind == LOAN_BORROWED ? 0 : -EINVAL;
}

int ksync_commit(struct ksync *buf, struct ksync_loan *loan)
{
	int err = check_loan(buf, loan, LOAN_RESERVED);

	if (unlikely(err || loan->len > loan->room))
		return err ?: -EMSGSIZE;
	return end(buf, KSYNC_IOC_COMMIT, loan, KSYNC_SIDE_PRODUCERS);
}

int ksync_done(struct ksync *buf, struct ksync_loan *loan)
{
	return check_loan(buf, loan, LOAN_BORROWED) ?:
	       end(buf, KSYNC_IOC_DONE, loan, KSYNC_SIDE_CONSUMERS);
}

int ksync_give_back(struct ksync *buf, struct ksync_loan *loan)
{
	return check_loan(buf, loan, 0) ?: end(buf, KSYNC_IOC_GIVE_BACK, loan, loan->kind - 1);
}

/* This is too rare to be worth a fast path. */
int ksync_give_back_untried(struct ksync *buf, struct ksync_loan *loan)
{
	return check_loan(buf, loan, 0) ?: slow_end(buf, KSYNC_IOC_GIVE_BACK, loan, KSYNC_UNTRIED);
}

/*
 * The producers' token keeps their side still. If the consumers' position has then caught
 * up with it, every cell is free; and with the whole capacity in the page, no copy is out.
 */
static bool fast_join(const struct ksync *buf, const struct attachment *att)
{
	struct step step;
	uint32_t limit;
	bool idle;

	if (read_side(att, KSYNC_SIDE_PRODUCERS, &step) || take_token(att, &step))
		return false;
	idle = !read_limit(att, KSYNC_SIDE_PRODUCERS, &step, &limit) &&
	       limit - step.next == buf->attr.capacity;
	return !commit_step(att, &step, step.word) && idle;
}

static int join(struct ksync *buf, unsigned int flags, const struct timespec *deadline)
{
	const struct attachment *att = attachment_of(buf);
	struct ksync_join_args args = { 0 };
	int err = ksync_wait_args(flags, deadline, &args.flags, &args.deadline_ns);

	if (err || (att->path == PATH_BUFFER && fast_join(buf, att)))
		return err;
	return call(buf->fd, KSYNC_IOC_JOIN, &args);
}

int ksync_join(struct ksync *buf, const struct timespec *deadline)
{
	return join(buf, 0, deadline);
}

int ksync_tryjoin(struct ksync *buf)
{
	return join(buf, KSYNC_TRY, NULL);
}
