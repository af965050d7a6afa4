// SPDX-License-Identifier: MIT
/*
 * Loans, joins and messages set aside. A thread that has a loan never waits without limit,
 * so that whoever waits for that loan to end needs no help.
 */
#include <errno.h>
#include <unistd.h>

#include "message.h"
#include "torture.h"

#define LOANS_AT_ONCE	3

/* By the library, which mostly lends the cell itself, or by plain ioctls, which lend a copy. */
struct loan {
	bool by_ioctl;
	struct ksync_loan lent;
	struct ksync_loan_args args;
	struct message copy;
	void *data;
	uint32_t len, deliveries;
	uint32_t id;		/* of a borrowed message */
};

static long lend_by_ioctl(unsigned int buffer, bool reserve, struct loan *loan,
			  const struct terms *terms)
{
	long result;

	tally(COUNT_IOCTLS);
	loan->args = (struct ksync_loan_args){
		.flags = terms->flags,
		.size = loan->len,
		.deadline_ns = terms->deadline_ns,
		.data = reserve ? 0 : ptr_to_u64(&loan->copy),
	};
	result = raw_ioctl(descriptor(buffer), reserve ? KSYNC_IOC_RESERVE : KSYNC_IOC_BORROW,
			   &loan->args);
	if (result < 0)
		return result;
	loan->data = &loan->copy;
	loan->len = reserve ? loan->len : result;
	loan->deliveries = loan->args.deliveries;
	return 0;
}

static long lend_by_library(struct ksync *handle, bool reserve, struct loan *loan,
			    const struct terms *terms)
{
	const struct timespec time = to_timespec(terms->deadline_ns);
	const struct timespec *deadline = terms->flags & KSYNC_DEADLINE ? &time : NULL;
	struct ksync_loan *lent = &loan->lent;
	int err;

	if (terms->flags & KSYNC_TRY)
		err = reserve ? ksync_tryreserve(handle, loan->len, lent) : ksync_tryborrow(handle, lent);
	else if (reserve)
		err = ksync_reserve(handle, loan->len, lent, deadline);
	else
		err = ksync_borrow(handle, lent, deadline);
	if (err)
		return err;
	loan->data = lent->data;
	loan->len = lent->len;
	loan->deliveries = lent->deliveries;
	return 0;
}

static bool begin_loan(unsigned int buffer, bool reserve, struct loan *loan,
		       const struct terms *terms)
{
	const uint32_t msg_size = specs[buffer].attr.msg_size;
	long result;

	tally(COUNT_OPERATIONS);
	loan->by_ioctl = off_fast_path(4);
	loan->len = reserve ? pick_length(msg_size) : msg_size;
	if (!terms->flags)
		self->needs[buffer] = reserve ? NEED_ROOM : NEED_SUPPLY;
	self->borrowing = reserve ? 0 : buffer + 1;
	begin_call(buffer);
	result = loan->by_ioctl ? lend_by_ioctl(buffer, reserve, loan, terms) :
				  lend_by_library(handles[buffer], reserve, loan, terms);
	end_call(buffer, result);
	self->needs[buffer] = NEED_NOTHING;
	if (!result && !reserve) {
		loan->id = message_id(loan->data, loan->len);
		note_borrowed(buffer, loan->id, loan->deliveries);
	}
	self->borrowing = 0;
	if (result)
		check_refusal(buffer, terms, result);
	return !result;
}

static void end_loan(unsigned int buffer, unsigned long request, struct loan *loan)
{
	const bool commits = request == KSYNC_IOC_COMMIT;
	const struct ksync_settle_args args = {
		.id = loan->args.id,
		.data = commits ? ptr_to_u64(loan->data) : 0,
		.size = commits ? loan->len : 0,
	};
	long result;

	tally(COUNT_OPERATIONS);
	self->counts[COUNT_IOCTLS] += loan->by_ioctl;
	loan->lent.len = loan->len;
	if (loan->by_ioctl)
		result = raw_ioctl(descriptor(buffer), request, &args);
	else if (request == KSYNC_IOC_GIVE_BACK)
		result = ksync_give_back(handles[buffer], &loan->lent);
	else
		result = (commits ? ksync_commit : ksync_done)(handles[buffer], &loan->lent);
	require(!result, "%s: thread %d ended a loan by request %#lx, and got %ld",
		specs[buffer].name, self->tid, request, result);
}

static void check_loans_shown(unsigned int buffer, unsigned int nr_loans)
{
	struct snapshot snapshot;
	unsigned int shown = 0;

	take_snapshot(buffer, 0, &snapshot);
	for (unsigned int i = 0; i < snapshot.info.nr_holders; i++)
		if (snapshot.parties[i].tid == self->tid && snapshot.parties[i].count > shown)
			shown = snapshot.parties[i].count;
	require(shown == nr_loans, "%s: thread %d has %u loans, and is shown with %u",
		specs[buffer].name, self->tid, nr_loans, shown);
}

/* Gives others the time to go round the ring, and the supervisor to strike. May not return. */
static void keep_loans(unsigned int buffer, unsigned int nr_loans)
{
	struct ksync_join_args join = { .flags = KSYNC_TRY };

	if (off_fast_path(6))
		usleep(roll(1000));
	if (off_fast_path(20))
		check_loans_shown(buffer, nr_loans);
	if (off_fast_path(20))
		require(operate(buffer, KSYNC_IOC_JOIN, &join) == -EAGAIN,
			"%s: a join did not wait for thread %d's own loan", specs[buffer].name,
			self->tid);
	live_on_loan(buffer);
}

/* The message is numbered only now, since its commit decides its place in the order. */
static void end_reservation(unsigned int buffer, struct loan *loan, unsigned int nr_loans)
{
	loan->len = one_in(2) ? loan->len : pick_length(loan->len);
	compose(loan->data, loan->len);
	keep_loans(buffer, nr_loans);
	if (one_in(6)) {
		end_loan(buffer, KSYNC_IOC_GIVE_BACK, loan);
		return;
	}
	announce(buffer, 1, &at_once);
	end_loan(buffer, KSYNC_IOC_COMMIT, loan);
	account(buffer, 1, 1);
	tally(COUNT_COMMITS);
}

static void end_borrowing(unsigned int buffer, struct loan *loan, unsigned int nr_loans)
{
	keep_loans(buffer, nr_loans);
	require(message_id(loan->data, loan->len) == loan->id,
		"%s: a message was overwritten while thread %d had it", specs[buffer].name, self->tid);
	check_not_joined(buffer, loan->id);
	if (one_in(2)) {
		note_loan_ended(buffer, loan->id, loan->deliveries, false);
		end_loan(buffer, KSYNC_IOC_GIVE_BACK, loan);
		return;
	}
	announce(buffer, -1, &at_once);
	end_loan(buffer, KSYNC_IOC_DONE, loan);
	account(buffer, -1, 1);
	note_loan_ended(buffer, loan->id, loan->deliveries, true);
	tally(COUNT_DONES);
}

/* Takes loans of either kind, and ends them in another order. */
void use_loans(unsigned int buffer)
{
	const unsigned int wanted = one_in(2) ? 1 : 1 + roll(LOANS_AT_ONCE);
	struct loan loans[LOANS_AT_ONCE], *out[LOANS_AT_ONCE];
	unsigned int nr_out = 0;

	for (unsigned int i = 0; i < wanted; i++) {
		const struct terms terms = pick_terms(!nr_out && one_in(8));

		if (begin_loan(buffer, one_in(3), &loans[i], &terms))
			out[nr_out++] = &loans[i];
	}
	while (nr_out) {
		struct loan **chosen = &out[roll(nr_out)];

		((*chosen)->deliveries ? end_borrowing : end_reservation)(buffer, *chosen, nr_out);
		*chosen = out[--nr_out];
	}
}

/* Borrowers check the result: none of them may still have what this thread sent before. */
void join_buffer(unsigned int buffer, const struct terms *terms)
{
	struct ksync_join_args args = { .flags = terms->flags, .deadline_ns = terms->deadline_ns };
	long result;

	if (!terms->flags)
		self->needs[buffer] = NEED_DRAINING;
	result = operate(buffer, KSYNC_IOC_JOIN, &args);
	self->needs[buffer] = NEED_NOTHING;
	if (result) {
		check_refusal(buffer, terms, result);
		return;
	}
	self->joined[buffer] = self->last_sent;
	tally(COUNT_JOINS);
}

static long act_on_aside(unsigned int buffer, uint32_t action, uint64_t id)
{
	return operate(buffer, KSYNC_IOC_ASIDE, &(struct ksync_aside_args){ .action = action, .id = id });
}

/*
 * Retries or discards the first message set aside; false if there is none. Only the
 * supervisor does this, so the message is still there after the peek.
 */
bool sort_out_aside(unsigned int buffer, bool may_retry)
{
	struct message message;
	struct ksync_aside_args peek = {
		.action = KSYNC_ASIDE_PEEK,
		.size = sizeof(message),
		.data = ptr_to_u64(&message),
	};
	long result = operate(buffer, KSYNC_IOC_ASIDE, &peek);
	uint32_t id;

	if (result == -ENOENT)
		return false;
	id = message_id(&message, result);
	note_set_aside(buffer, id);
	result = may_retry && one_in(2) ? act_on_aside(buffer, KSYNC_ASIDE_RETRY, peek.id) : -EAGAIN;
	if (result == -EAGAIN) {
		announce(buffer, -1, &at_once);
		result = act_on_aside(buffer, KSYNC_ASIDE_DISCARD, peek.id);
		account(buffer, -1, 1);
		note_discarded(buffer, id);
	}
	require(!result, "%s: a message set aside gave %ld", specs[buffer].name, result);
	return true;
}
