// SPDX-License-Identifier: MIT
/*
 * multiprocessing has one class for limiting and for signalling. A dead worker's permit must come
 * back to a limiter. To a signaller it must not: it stands for an item that the worker has used.
 * So permits can be owned until one passes between processes, and plain from then on.
 *
 * The plain semaphore is at its maximum while it is unused. So one call, which takes all but the
 * free permits, both sets its count and tells everybody. That call has the guard's write side, to
 * keep the owned count still. All others share the read side, so none waits for another. No Python
 * code runs under the guard, so no signal handler or finalizer can enter it again.
 *
 * An owned permit is the process's, for any thread to give. One that had to be waited for is held
 * by a ticket, so that threads and tasks wait alike.
 */

#include "permits.h"

#include <poll.h>
#include <unistd.h>

#include "peek.h"

/* Even a try waits so long for the change to plain. Only a stopped process takes longer over it. */
#define CHANGE_NS	NSEC_PER_SEC
/* The change lets the readers behind it pass this often, in case one ahead of it is stopped. */
#define WRITER_TURN_NS	(NSEC_PER_SEC / 10)
/* A signal that comes just before poll() does not interrupt it. */
#define LONGEST_POLL_MS	250

/* In a forked child this stays true only if the main thread has forked. */
static __thread bool in_main_thread;

/* The wait that the running signal handler has interrupted. */
static __thread struct ticket_wait {
	const struct holds *holds;
	PyObject *ticket;
} interrupted;

void note_main_thread(void)
{
	in_main_thread = gettid() == getpid();
}

/*
 * Only a thread's own hold has a fast path. The main thread lasts as long as the process, so it
 * can stand in for that. It holds just one permit so, as another thread can only revoke them all.
 */
static int take_owned(struct permits *permits)
{
	bool as_thread = permits->guard && permits->main == MAIN_MAY_HOLD && in_main_thread;
	int ret = ksync_acquire(permits->owned, 1, KSYNC_TRY | (as_thread ? 0 : KSYNC_PROCESS), NULL);

	if (ret < 0)
		return ret;
	if (as_thread)
		permits->main = MAIN_HOLDS;
	/* The mark that give_for_main_thread() leaves stands for no death. */
	if (ret == KSYNC_ABANDONED && permits->guard)
		ksync_repaired(permits->owned);
	return 0;
}

static bool is_main_threads_hold(const struct ksync_party *party)
{
	return party->pid == getpid() &&
	       !(party->flags & (KSYNC_PARTY_WAITING | KSYNC_PARTY_PROCESS | KSYNC_PARTY_TICKET));
}

static int give_for_main_thread(struct permits *permits)
{
	if (break_parties(permits->owned, KSYNC_BREAK_REVOKE, is_main_threads_hold) <= 0)
		return -EPERM;
	permits->main = MAIN_RELIEVED;
	return 0;
}

static int give_last_ticket(PyObject *tickets, Py_ssize_t count)
{
	int err = release_ticket(PyList_GetItem(tickets, count - 1));

	PyList_SetSlice(tickets, count - 1, count, NULL);
	return err;
}

/* -EPERM: this process has no permit that the caller can give. */
static int give_owned(struct permits *permits)
{
	Py_ssize_t nr_tickets = PyList_Size(permits->holds->held);
	int err;

	if (nr_tickets)
		return give_last_ticket(permits->holds->held, nr_tickets);
	err = ksync_sem_post(permits->owned, 1);
	if (permits->main == MAIN_HOLDS) {
		if (in_main_thread)
			permits->main = MAIN_MAY_HOLD;
		else if (err == -EPERM)
			err = give_for_main_thread(permits);
	} else if (permits->main == MAIN_RELIEVED && in_main_thread && err == -ECANCELED) {
		permits->main = MAIN_MAY_NOT_HOLD;
		err = ksync_sem_post(permits->owned, 1);
	}
	return err;
}

static int wait_to_read(void *guard, const struct patience *patience)
{
	struct patience least = patience_for(CHANGE_NS);

	return ksync_rdlock(guard, deadline_of(outlasts(patience, &least.deadline) ? patience : &least));
}

static void leave(struct permits *permits)
{
	if (permits->guard && !permits->is_plain)
		ksync_unlock(permits->guard);
}

/* After this the permits are either plain, or stay owned until leave(). Keep the GIL till then. */
static int enter(struct permits *permits, const struct patience *patience)
{
	int ret;

	if (!permits->guard || permits->is_plain)
		return 0;
	ret = ksync_tryrdlock(permits->guard);
	if (ret == -EAGAIN)
		ret = call_without_gil(wait_to_read, permits->guard, patience);
	if (ret < 0)
		return ret;
	ret = permits->is_plain ? 0 : peek_value(permits->plain);
	if (ret == KSYNC_VALUE_MAX)
		return 0;
	ksync_unlock(permits->guard);
	if (ret < 0)
		return ret;

	permits->is_plain = true;
	/* These holds mean nothing now, but would keep the owned semaphore in the kernel. */
	while (!give_owned(permits))
		;
	return 0;
}

static int change_to_plain(void *arg, const struct patience *patience)
{
	struct patience turn = patience_for(WRITER_TURN_NS);
	struct permits *permits = arg;
	int ret = ksync_lock(permits->guard, &turn.deadline);

	if (ret < 0)
		return ret == -ETIMEDOUT ? -EINTR : ret;
	ret = peek_value(permits->plain);
	if (ret == KSYNC_VALUE_MAX) {
		/* The waiters get -EDEADLK, and start again. */
		ret = break_parties(permits->owned, KSYNC_BREAK_FAIL, is_waiter);
		if (ret >= 0)
			ret = peek_value(permits->owned);
		if (ret >= 0)
			ret = ksync_sem_trywait(permits->plain, KSYNC_VALUE_MAX - ret);
	}
	ksync_unlock(permits->guard);
	return ret < 0 ? ret : 0;
}

/* Makes the permits plain. They must have a guard. */
int permits_disown(struct permits *permits)
{
	int err;

	while (!(err = enter(permits, &wait_forever)) && !permits->is_plain) {
		leave(permits);
		err = call_without_gil(change_to_plain, permits, NULL);
		if (err)
			break;
	}
	return err;
}

int permits_value(struct permits *permits)
{
	int owned, plain;

	if (permits->is_plain)
		return peek_value(permits->plain);
	/* In this order no guard is needed: if the plain one is still unused, @owned was the count. */
	owned = peek_value(permits->owned);
	plain = permits->guard ? peek_value(permits->plain) : KSYNC_VALUE_MAX;
	return plain == KSYNC_VALUE_MAX ? owned : plain;
}

static bool at_limit(struct permits *permits)
{
	return permits->limit < KSYNC_VALUE_MAX && permits_value(permits) >= permits->limit;
}

/* -EOVERFLOW: the count is at its limit. -ENOLCK: only a holder may give, and this is none. */
int permits_give(struct permits *permits)
{
	int err = enter(permits, &wait_forever);

	if (err)
		return err;
	if (!permits->is_plain) {
		err = give_owned(permits);
		leave(permits);
		if (err != -EPERM)
			return err;
		if (!permits->guard)
			return -ENOLCK;
		err = at_limit(permits) ? -EOVERFLOW : permits_disown(permits);
		if (err)
			return err;
	}
	return at_limit(permits) ? -EOVERFLOW : ksync_sem_post(permits->plain, 1);
}

/* 0, and a ticket if no owned permit was free; or -EAGAIN, for a try or if the permits are plain. */
static int take_or_queue_owned(struct permits *permits, const struct patience *patience,
			       PyObject **ticket)
{
	int err = enter(permits, patience);

	if (err)
		return err;
	err = permits->is_plain ? ksync_sem_trywait(permits->plain, 1) : take_owned(permits);
	if (err == -EAGAIN && !permits->is_plain && patience->kind != WAIT_NEVER)
		err = open_ticket(ticket, permits->owned, 0, deadline_of(patience));
	leave(permits);
	return err;
}

/* Leaves @ticket alone if a permit was free. */
int permits_take_or_queue(struct permits *permits, PyObject **ticket)
{
	int err = take_or_queue_owned(permits, &wait_forever, ticket);

	return err == -EAGAIN ? open_ticket(ticket, permits->plain, 0, NULL) : err;
}

/* Takes the permit that a ticket was granted. -EAGAIN: not yet. -ERESTART: queue again. */
int permits_collect(struct permits *permits, PyObject *ticket)
{
	int ret = ksync_ticket_result(ticket_fd(ticket));

	if (ticket_is_for(ticket, permits->plain))
		return ret < 0 ? ret : 0;
	if (ret < 0)
		return ret == -EDEADLK && permits->guard ? -ERESTART : ret;
	/* The change to plain has counted this permit as one in use. */
	if (permits->is_plain)
		return release_ticket(ticket);
	return PyList_Append(permits->holds->held, ticket) ? -ENOMEM : 0;
}

/* Ends a wait whose grant, if it has one, has not been collected. */
int permits_withdraw(struct permits *permits, PyObject *ticket)
{
	PyObject *deferred = NULL;
	int err;

	do {
		err = enter(permits, &wait_forever);
	} while (defer_interruption(err, &deferred));
	if (!err && permits->is_plain && ticket_is_for(ticket, permits->owned) &&
	    !permits_collect(permits, ticket))
		ksync_sem_post(permits->plain, 1);
	close_ticket(ticket);
	if (!err)
		leave(permits);
	return raise_deferred(err, deferred);
}

/* Sets @ticket to NULL if a handler has taken it over. */
static int run_handlers(struct permits *permits, PyObject **ticket)
{
	struct ticket_wait outer = interrupted;
	PyObject *type, *value, *traceback;
	int raised;

	interrupted = (struct ticket_wait){ permits->holds, *ticket };
	raised = PyErr_CheckSignals();
	*ticket = interrupted.ticket;
	interrupted = outer;
	/* If the handler has forked and this is the child, the ticket is closed. */
	if (!raised)
		return *ticket && ticket_fd(*ticket) >= 0 ? 0 : -ERESTART;

	PyErr_Fetch(&type, &value, &traceback);
	if (*ticket)
		permits_withdraw(permits, *ticket);
	PyErr_Restore(type, value, traceback);
	return -EINTR;
}

/* Owns @ticket. */
static int wait_with(struct permits *permits, PyObject *ticket)
{
	struct pollfd decided = { .fd = ticket_fd(ticket), .events = POLLIN };
	int err;

	do {
		PyThreadState *thread = PyEval_SaveThread();

		poll(&decided, 1, LONGEST_POLL_MS);
		PyEval_RestoreThread(thread);
		err = run_handlers(permits, &ticket) ?: permits_collect(permits, ticket);
	} while (err == -EAGAIN);
	Py_XDECREF(ticket);
	return err;
}

static int take_plain(void *sem, const struct patience *patience)
{
	return ksync_sem_wait(sem, 1, deadline_of(patience));
}

int permits_take(struct permits *permits, const struct patience *patience)
{
	PyObject *ticket = interrupted.ticket;
	int err = -ERESTART;

	/* A handler must not wait behind the ticket of its own thread, so it uses that one. */
	if (ticket && ticket_fd(ticket) >= 0 && interrupted.holds == permits->holds &&
	    patience->kind == WAIT_FOREVER) {
		interrupted.ticket = NULL;
		err = wait_with(permits, ticket);
		if (err == -ETIMEDOUT)
			err = -ERESTART;
	}
	while (err == -ERESTART) {
		ticket = NULL;
		err = take_or_queue_owned(permits, patience, &ticket);
		if (ticket)
			err = wait_with(permits, ticket);
	}
	if (err == -EAGAIN && patience->kind != WAIT_NEVER)
		err = call_without_gil(take_plain, permits->plain, patience);
	return err;
}
