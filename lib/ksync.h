/* SPDX-License-Identifier: MIT */
/*
 * libksync: crash-safe, fair synchronization objects for processes.
 *
 * A negative result is -errno and means that nothing was taken or changed;
 * <linux/ksync.h> lists the errors. An acquire returns 0, or KSYNC_ABANDONED if
 * a holder died and nobody has called ksync_repaired() since.
 *
 * A deadline is an absolute CLOCK_MONOTONIC time, unless an acquire's flags have
 * KSYNC_WALL_CLOCK; NULL is no limit. A handle works across threads and fork().
 * No call is a cancellation point, and only ksync_sem_post() is async-signal-safe.
 */
#ifndef KSYNC_H
#define KSYNC_H

#include <fcntl.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

#include <linux/ksync.h>

#ifdef __cplusplus
extern "C" {
#endif

struct ksync;
struct timespec;

/* Handles. Calls that need the device fail with -ENODEV without the module. */

/* name NULL: anonymous. oflags: O_CREAT, O_EXCL. attr NULL: all defaults. */
int ksync_open(struct ksync **obj, const char *name, int oflags, const struct ksync_attr *attr);
/* These open or create the one object of a file, or of a spot in shared memory. */
int ksync_open_file(struct ksync **obj, int fd, const struct ksync_attr *attr);
int ksync_open_address(struct ksync **obj, void *address, const struct ksync_attr *attr);
/* Wraps a descriptor, say from SCM_RIGHTS. On success the handle owns it. */
int ksync_from_fd(struct ksync **obj, int fd);
/* Releases no lock. No other thread may be using this handle. NULL is fine. */
void ksync_close(struct ksync *obj);
int ksync_unlink(const char *name);
/* For poll(), SCM_RIGHTS, struct ksync_item and plain ioctls. */
int ksync_fd(const struct ksync *obj);
/* The object's attributes, with defaults filled in; valid until it is closed. */
const struct ksync_attr *ksync_get_attr(const struct ksync *obj);
int ksync_get_version(struct ksync_version *version);

/* Spinlocks, mutexes and rwlocks. A try fails with -EAGAIN. */

int ksync_lock(struct ksync *obj, const struct timespec *deadline);
int ksync_trylock(struct ksync *obj);
int ksync_rdlock(struct ksync *obj, const struct timespec *deadline);
int ksync_tryrdlock(struct ksync *obj);
int ksync_unlock(struct ksync *obj);
int ksync_repaired(struct ksync *obj);
int ksync_downgrade(struct ksync *obj);
int ksync_tryupgrade(struct ksync *obj);

/* Semaphores. n is at least 1. */

int ksync_sem_wait(struct ksync *sem, unsigned int n, const struct timespec *deadline);
int ksync_sem_trywait(struct ksync *sem, unsigned int n);
/* Async-signal-safe, and leaves errno alone. */
int ksync_sem_post(struct ksync *sem, unsigned int n);

/*
 * Any lock (n is 1) or semaphore, with flags: KSYNC_TRY, KSYNC_SHARED,
 * KSYNC_PROCESS, KSYNC_NO_DETECT. Release as usual.
 */
int ksync_acquire(struct ksync *obj, unsigned int n, unsigned int flags,
		  const struct timespec *deadline);

/* Tickets: descriptors that queue for a lock or a semaphore, and then hold it. */

/* Returns at once, with a ticket that polls readable when decided. flags: KSYNC_TRY, KSYNC_SHARED. */
int ksync_ticket(struct ksync *obj, unsigned int n, unsigned int flags,
		 const struct timespec *deadline);
/* -EAGAIN while it is queued; then what ksync_acquire() would have returned. */
int ksync_ticket_result(int ticket);
/* Leaves the queue or releases. Closes the descriptor even on failure, if it is a ticket. */
int ksync_ticket_release(int ticket);
int ksync_ticket_repaired(int ticket);
/* Makes the hold last as long as fd's flock(2) lock does. On success, closes the ticket. */
int ksync_ticket_to_flock(int ticket, int fd);

/* Several objects. flags: KSYNC_TRY, KSYNC_PROCESS, KSYNC_NO_DETECT. */

int ksync_acquire_all(const struct ksync_item *items, unsigned int nr_items, unsigned int flags,
		      const struct timespec *deadline);
int ksync_acquire_any(const struct ksync_item *items, unsigned int nr_items, unsigned int flags,
		      const struct timespec *deadline, unsigned int *index);

/* Buffers. A get returns the length, and -EPIPE once shut down and drained. */

int ksync_put(struct ksync *buf, const void *msg, size_t len, const struct timespec *deadline);
int ksync_tryput(struct ksync *buf, const void *msg, size_t len);
ssize_t ksync_get(struct ksync *buf, void *msg, size_t size, const struct timespec *deadline);
ssize_t ksync_tryget(struct ksync *buf, void *msg, size_t size);
/* Wait for the first message only, and return how many moved. flags: KSYNC_TRY. */
int ksync_put_batch(struct ksync *buf, const struct ksync_msg *msgs, unsigned int nr_msgs,
		    unsigned int flags, const struct timespec *deadline);
int ksync_get_batch(struct ksync *buf, struct ksync_msg *msgs, unsigned int nr_msgs,
		    unsigned int flags, const struct timespec *deadline);
int ksync_shutdown(struct ksync *buf);
/* A word for the buffer's users, which ksync_query() gives as ksync_info.tag. */
int ksync_set_tag(struct ksync *buf, uint32_t tag);

/*
 * Messages on loan: filled and read in place, and delivered again if their borrower dies.
 * The thread that took a loan ends it, through the same handle and before that is closed.
 */

struct ksync_loan {
	void *data;		 /* valid until the loan ends; aligned as by malloc() */
	size_t len;		 /* a producer may lower it before the commit */
	unsigned int deliveries; /* of a borrowed message: 1 the first time */
	/* Private. */
	unsigned int kind;
	uint64_t id;
	size_t room;
	void *copy;
	const struct ksync *handle;
	uint64_t reserved[2];
};

int ksync_reserve(struct ksync *buf, size_t len, struct ksync_loan *loan,
		  const struct timespec *deadline);
int ksync_tryreserve(struct ksync *buf, size_t len, struct ksync_loan *loan);
int ksync_commit(struct ksync *buf, struct ksync_loan *loan);
int ksync_borrow(struct ksync *buf, struct ksync_loan *loan, const struct timespec *deadline);
int ksync_tryborrow(struct ksync *buf, struct ksync_loan *loan);
int ksync_done(struct ksync *buf, struct ksync_loan *loan);
/* A borrowed message goes to the front, or after attr.max_deliveries aside. A reservation goes. */
int ksync_give_back(struct ksync *buf, struct ksync_loan *loan);
/* The same, but this loan counts as no delivery, and so never sets the message aside. */
int ksync_give_back_untried(struct ksync *buf, struct ksync_loan *loan);
/* Waits until nothing is queued or on loan. */
int ksync_join(struct ksync *buf, const struct timespec *deadline);
int ksync_tryjoin(struct ksync *buf);

/* Copies the first message set aside whose id is at least *id, and sets *id. -ENOENT: no more. */
ssize_t ksync_aside_peek(struct ksync *buf, uint64_t *id, void *msg, size_t size);
/* Queues it again, as if never lent. -EAGAIN: the buffer is full. */
int ksync_aside_retry(struct ksync *buf, uint64_t id);
int ksync_aside_discard(struct ksync *buf, uint64_t id);

/*
 * Makes this process a KSYNC_PRODUCER or a KSYNC_CONSUMER, until it withdraws, closes this
 * handle or ends. When the last of a role is gone, the other side gets -EPIPE, or -EOWNERDEAD
 * if one was killed; consumers only once the buffer has drained.
 */
int ksync_declare(struct ksync *buf, unsigned int role);
int ksync_withdraw(struct ksync *buf);

/* Conditions. A wait holds its mutex again even on -ETIMEDOUT and -EINTR. */

int ksync_cond_wait(struct ksync *cond, struct ksync *mutex, const struct timespec *deadline);
/* Signal-and-continue: the waiter queues for the mutex. */
int ksync_cond_signal(struct ksync *cond);
int ksync_cond_broadcast(struct ksync *cond);
/* Signal-and-wait: the waiter runs next, then the caller, ahead of newcomers. */
int ksync_cond_signal_wait(struct ksync *cond, struct ksync *mutex);
/* Signal-and-leave: the mutex goes to the waiter, or is released if none. */
int ksync_cond_signal_leave(struct ksync *cond, struct ksync *mutex);
/* How many threads wait for a signal. */
int ksync_cond_waiters(struct ksync *cond);

/* Barriers, of attr.value parties. A process is a member from its first wait. */

/* Returns the caller's arrival number, from 0. -EOWNERDEAD: a member has been killed. */
int ksync_barrier_wait(struct ksync *barrier, const struct timespec *deadline);
/* Passes only as the last party of a round. */
int ksync_barrier_trywait(struct ksync *barrier);
/* Begin and end the process's membership. A round needs as many parties as before. */
int ksync_barrier_join(struct ksync *barrier);
int ksync_barrier_leave(struct ksync *barrier);
/* Breaks the barrier, as a member's death does. */
int ksync_barrier_abort(struct ksync *barrier);
/* Mends the barrier and starts a new round. Present waits fail with -ECANCELED. */
int ksync_barrier_reset(struct ksync *barrier);
/* A reset that also ends every membership. */
int ksync_barrier_disband(struct ksync *barrier);

/* Pools. Each amounts array has one entry for each kind. */

/* ksync_open() with the type and kinds of attr, which can be NULL, filled in. */
int ksync_pool_open(struct ksync **pool, const char *name, int oflags,
		    const struct ksync_attr *attr, const struct ksync_kind *kinds,
		    unsigned int nr_kinds);
/* amounts NULL: withdraw the claim. flags: KSYNC_PROCESS. */
int ksync_pool_claim(struct ksync *pool, const uint64_t *amounts, unsigned int flags);
/* flags: KSYNC_TRY, KSYNC_PROCESS, KSYNC_NO_DETECT. */
int ksync_pool_request(struct ksync *pool, const uint64_t *amounts, unsigned int flags,
		       const struct timespec *deadline);
/* amounts NULL: all that is held. */
int ksync_pool_release(struct ksync *pool, const uint64_t *amounts);

/* Looking and intervening. Query flags: KSYNC_QUERY_DEADLOCKS. */

/*
 * Unless parties is NULL, *parties becomes an array to free(), of
 * info->nr_holders holders and then info->nr_waiters waiters.
 */
int ksync_query(struct ksync *obj, unsigned int flags, struct ksync_info *info,
		struct ksync_party **parties);
/*
 * Calls visit for each object that the caller may see, until it returns
 * non-zero, and returns that. Its arguments are valid during the call, and
 * cancellation is off.
 */
int ksync_list(unsigned int flags,
	       int (*visit)(const struct ksync_info *info, const struct ksync_party *parties,
			    void *arg),
	       void *arg);
int ksync_reset_stats(struct ksync *obj);
/*
 * The cycle behind this thread's last -EDEADLK: returns its length and sets
 * *edges to an array to free(), or returns 0 and sets NULL if there was none.
 */
int ksync_explain(struct ksync_edge **edges);
/* action: KSYNC_BREAK_*. The ids are ksync_info.id and ksync_party.id. */
int ksync_break(uint64_t id, uint64_t party, unsigned int action);
/* Turns the fast path off for an object, or all (0), until the result is closed. */
int ksync_trace(uint64_t id);

#ifdef __cplusplus
}
#endif

#endif /* KSYNC_H */
