/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * ksync: crash-safe, fair synchronization objects for processes.
 *
 * KSYNC_IOC_OPEN on /dev/ksync returns a handle: a close-on-exec descriptor
 * for one object. Every operation is an ioctl on the device, on a handle or on
 * a ticket.
 *
 * A call that fails has taken and changed nothing; only a wait on a condition or
 * at a barrier differs. Any call can fail with:
 *
 *   ENOTTY      no such ioctl on this kind of descriptor
 *   EOPNOTSUPP  the object's type has no such operation
 *   EFAULT      a bad pointer
 *   EINVAL      an unknown flag, a value out of range or non-zero padding
 *   E2BIG       a struct longer than the module knows, with a non-zero tail
 *   ENOMEM      no memory, or none left in the caller's cgroup
 *   EDQUOT      the caller's user is at a limit (see the module parameters)
 *
 * A call that waits can also fail with:
 *
 *   EAGAIN      KSYNC_TRY was given and the call would wait
 *   ETIMEDOUT   the deadline passed
 *   EINTR       a handler without SA_RESTART ran
 *   EDEADLK     the wait would deadlock, or KSYNC_BREAK_FAIL ended it
 *
 * A signal, a stop or a freezer takes a waiter out of the queue. It regains its
 * place when the call is restarted, or repeated at once after EINTR.
 *
 * Structs have one layout for 32 and 64 bits, and carry pointers as __u64.
 * An ioctl's own struct grows at its end: its size is part of the request
 * number, and the module takes missing fields as zero. Structs behind pointers
 * grow into their reserved fields.
 */
#ifndef _UAPI_LINUX_KSYNC_H
#define _UAPI_LINUX_KSYNC_H

#include <linux/ioctl.h>
#include <linux/types.h>

#define KSYNC_DEVICE		"/dev/ksync"
#define KSYNC_ABI_VERSION	2

#define KSYNC_NAME_MAX		255
#define KSYNC_VALUE_MAX		0x7fffffff
#define KSYNC_CAPACITY_MAX	(1 << 24)
#define KSYNC_MSG_SIZE_MAX	(1 << 24)
#define KSYNC_DELIVERIES_MAX	32767
#define KSYNC_BATCH_MAX		1024
#define KSYNC_ITEMS_MAX		64
#define KSYNC_KINDS_MAX		16
#define KSYNC_CLAIMS_MAX	512
#define KSYNC_SPINNERS_MAX	128

/* A successful acquire's result when a holder died and nobody has repaired. */
#define KSYNC_ABANDONED		1

/* ksync_attr.type */
#define KSYNC_SPINLOCK		1
#define KSYNC_MUTEX		2
#define KSYNC_SEM		3
#define KSYNC_RWLOCK		4
#define KSYNC_BUFFER		5
#define KSYNC_COND		6
#define KSYNC_POOL		7
#define KSYNC_BARRIER		8

/* ksync_attr.flags */
#define KSYNC_PERSIST		(1U << 0) /* named: lives until unlinked */
#define KSYNC_ISOLATED		(1U << 1) /* no page shared with user space */
#define KSYNC_OWNED		(1U << 2) /* semaphore: permits have holders */
#define KSYNC_PRIO_INHERIT	(1U << 3) /* mutex: priority inheritance */
#define KSYNC_NO_AVOIDANCE	(1U << 4) /* pool: grant unsafe requests too */
#define KSYNC_MAPPED		(1U << 5) /* found by file: not isolated */

/* ksync_attr.policy */
#define KSYNC_RW_FIFO		0
#define KSYNC_RW_READER_FIRST	1
#define KSYNC_RW_WRITER_FIRST	2

/*
 * ksync_attr.algorithm. Only the default has a fast path. The others admit
 * KSYNC_SPINNERS_MAX threads at a time, holder included; Peterson's and
 * Dekker's admit two.
 */
#define KSYNC_SPIN_FIFO		0 /* a queue; each spins on its own node */
#define KSYNC_SPIN_TAS		1
#define KSYNC_SPIN_SWAP		2
#define KSYNC_SPIN_CAS		3
#define KSYNC_SPIN_TAS_ARRAY	4
#define KSYNC_SPIN_TICKET	5
#define KSYNC_SPIN_PETERSON	6
#define KSYNC_SPIN_DEKKER	7
#define KSYNC_SPIN_BAKERY	8

/**
 * struct ksync_kind - one kind of resource in a pool
 * @name: empty, or unique in the pool; no control characters; padded with NULs
 * @total: how many instances there are, at least 1
 */
struct ksync_kind {
	char name[32];
	__aligned_u64 total;
};

/**
 * struct ksync_attr - what an object is; fixed at creation
 * @type: KSYNC_SPINLOCK to KSYNC_BARRIER; default a mutex
 * @flags: KSYNC_PERSIST and its siblings
 * @mode: as for a file, default 0600, no umask. Read permission shows the
 *	object in queries; read and write permission opens it.
 * @gid: one of the creator's groups, other than 0; default its effective group
 * @value: semaphore: permits at first. Owned: default @max, or else 1.
 *	Barrier: how many parties a round has, at least 1.
 * @max: semaphore: most permits; default KSYNC_VALUE_MAX
 * @max_bypass: mutex without inheritance, semaphore, rwlock with KSYNC_RW_FIFO:
 *	how often the waiter at the head may be overtaken; default never
 * @capacity: buffer: most messages; default 64
 * @msg_size: buffer: longest message in bytes; default 4096
 * @policy: rwlock: KSYNC_RW_*
 * @algorithm: spinlock: KSYNC_SPIN_*
 * @rank: lock, owned semaphore, pool: ranked objects must be taken in rising
 *	order; default no rank
 * @nr_kinds: pool: 1 to KSYNC_KINDS_MAX
 * @max_deliveries: buffer: how often a message is delivered before it is set aside;
 *	default 5
 * @pad: what ABI 1 called @max_deliveries
 * @kinds: pool: pointer to @nr_kinds of struct ksync_kind
 * @reserved: zero
 *
 * Zero selects the default. A field that the type does not use must be zero.
 */
struct ksync_attr {
	__u32 type;
	__u32 flags;
	__u32 mode;
	__u32 gid;
	__u32 value;
	__u32 max;
	__u32 max_bypass;
	__u32 capacity;
	__u32 msg_size;
	__u32 policy;
	__u32 algorithm;
	__u32 rank;
	__u32 nr_kinds;
	union {
		__u32 max_deliveries;
		__u32 pad;
	};
	__aligned_u64 kinds;
	__u32 reserved[16];
};

/* ksync_version.features */
#define KSYNC_FEATURE_FAST_PATH		(1U << 0)
#define KSYNC_FEATURE_DEADLOCK		(1U << 1)
#define KSYNC_FEATURE_PRIO_INHERIT	(1U << 2)
#define KSYNC_FEATURE_TRACE		(1U << 3)
#define KSYNC_FEATURE_TICKETS		(1U << 4)
#define KSYNC_FEATURE_FILES		(1U << 5) /* objects found by file or address */
#define KSYNC_FEATURE_FLOCK		(1U << 6) /* KSYNC_IOC_TICKET_TO_FLOCK */
#define KSYNC_FEATURE_LOANS		(1U << 7) /* and KSYNC_IOC_JOIN, _ASIDE and _DECLARE */

/**
 * struct ksync_version - result of KSYNC_IOC_VERSION
 * @abi: KSYNC_ABI_VERSION; rises with additions
 * @page_layout: the newest version of the shared page's layout
 * @types: bit N is set if type N exists
 * @features: KSYNC_FEATURE_*
 */
struct ksync_version {
	__u32 abi;
	__u32 page_layout;
	__u32 types;
	__u32 features;
};

/* ksync_open_args.flags */
#define KSYNC_OPEN_CREATE	(1U << 0)
#define KSYNC_OPEN_EXCL		(1U << 1) /* needs KSYNC_OPEN_CREATE */

/**
 * struct ksync_open_args - argument of KSYNC_IOC_OPEN, which returns a handle
 * @name: pointer to a C string, or 0 to create an anonymous object
 * @flags: KSYNC_OPEN_*
 * @pad: zero
 * @attr: the attributes of a new object. An existing one must match each
 *	non-zero field and have each flag; with KSYNC_OPEN_CREATE, a semaphore
 *	must also be owned only if asked to be.
 *
 * ENOENT: no such name. EEXIST: the name exists and KSYNC_OPEN_EXCL was given.
 * EPROTOTYPE: @attr conflicts with the object's. ENAMETOOLONG. EINVAL: the name
 * is empty or has a control character. EPERM: not a member of @attr.gid.
 * EACCES: the mode forbids it, or the caller asked to create an object closed
 * to others and the name is another user's. EMFILE.
 */
struct ksync_open_args {
	__aligned_u64 name;
	__u32 flags;
	__u32 pad;
	struct ksync_attr attr;
};

/**
 * struct ksync_open_file_args - argument of KSYNC_IOC_OPEN_FILE, which returns a handle
 * @fd: a file, a directory or a device, opened in any way that flock(2) accepts
 * @flags: KSYNC_OPEN_*
 * @attr: as in struct ksync_open_args, without KSYNC_PERSIST. KSYNC_ISOLATED is
 *	implied unless KSYNC_MAPPED is given.
 *
 * A file has one object, whatever the path, mount, user or namespace, and @fd is
 * all the permission that it takes. The file's owner owns the object; @attr.mode
 * says only who else sees it in queries. It keeps neither the file nor its mount
 * busy. If another user than root made it, a zero @attr.type matches only a mutex,
 * a spinlock or a rwlock, and a zero @attr.value no more than the default.
 *
 * ENOENT, EEXIST, EPROTOTYPE, EPERM, EMFILE: as for KSYNC_IOC_OPEN. EBADF: @fd is
 * not open, or has O_PATH. EINVAL: it is a pipe, a socket or the like.
 */
struct ksync_open_file_args {
	__s32 fd;
	__u32 flags;
	struct ksync_attr attr;
};

/**
 * struct ksync_open_address_args - argument of KSYNC_IOC_OPEN_ADDRESS, which returns a handle
 * @address: any byte of a shared, writable mapping. It is neither read nor written.
 * @flags: KSYNC_OPEN_*
 * @pad: zero
 * @attr: as in struct ksync_open_args, without KSYNC_PERSIST
 *
 * Each byte of shared memory has one object, wherever a process has mapped it.
 * Otherwise it is like an object found by file. EFAULT: @address is not mapped.
 * EINVAL: the mapping is private, or of a device. EACCES: it is read-only.
 */
struct ksync_open_address_args {
	__aligned_u64 address;
	__u32 flags;
	__u32 pad;
	struct ksync_attr attr;
};

/**
 * struct ksync_unlink_args - argument of KSYNC_IOC_UNLINK
 * @name: pointer to a C string
 *
 * Frees the name. The object lives on while a handle or a hold exists.
 * ENOENT. EPERM: the caller is neither the owner nor has CAP_IPC_OWNER.
 */
struct ksync_unlink_args {
	__aligned_u64 name;
};

/* Flags of calls that can wait. */
#define KSYNC_TRY		(1U << 0) /* never wait */
#define KSYNC_DEADLINE		(1U << 1) /* deadline_ns is set */
#define KSYNC_SHARED		(1U << 2) /* rwlock: to read */
#define KSYNC_PROCESS		(1U << 3) /* the process holds, not the thread */
#define KSYNC_NO_DETECT		(1U << 4) /* on deadlock: report it, and wait */
#define KSYNC_HANDLE_UNLOCKED	(1U << 5) /* condition: run handlers without the mutex */
#define KSYNC_WALL_CLOCK	(1U << 6) /* acquire, condition: CLOCK_REALTIME deadline */

/**
 * struct ksync_acquire_args - argument of KSYNC_IOC_ACQUIRE
 * @flags: KSYNC_TRY to KSYNC_NO_DETECT, KSYNC_WALL_CLOCK
 * @count: semaphore: how many permits; default 1
 * @deadline_ns: with KSYNC_DEADLINE: absolute, and by default CLOCK_MONOTONIC
 * @amounts: pool: pointer to one __u64 for each kind, not all zero
 *
 * Returns 0 or KSYNC_ABANDONED. EDEADLK: also when the holder asks for its lock
 * again, other than a reader to read. EINVAL: the request can never fit, or
 * exceeds the claim. ERANGE: the thread or its process holds another object of
 * the same or a higher rank. EUSERS: the spinlock's algorithm has no room for
 * another thread. EOVERFLOW: read locks nested too deep.
 */
struct ksync_acquire_args {
	__u32 flags;
	__u32 count;
	__aligned_u64 deadline_ns;
	__aligned_u64 amounts;
};

/**
 * struct ksync_release_args - argument of KSYNC_IOC_RELEASE
 * @flags: zero
 * @count: semaphore: how many permits; default 1
 * @amounts: pool: pointer to one __u64 for each kind, or 0 for all that is held
 *
 * Releases from the thread's hold or, if it has none, from its process's.
 * EPERM: the caller does not hold that much. ECANCELED: its hold was revoked.
 * EOVERFLOW: a post past the semaphore's maximum.
 */
struct ksync_release_args {
	__u32 flags;
	__u32 count;
	__aligned_u64 amounts;
};

/**
 * struct ksync_ticket_args - argument of KSYNC_IOC_TICKET, which returns a ticket
 * @flags: KSYNC_TRY, KSYNC_DEADLINE, KSYNC_SHARED, KSYNC_NO_DETECT (which it has anyway)
 * @count: as in struct ksync_acquire_args
 * @deadline_ns: likewise
 *
 * A ticket is a close-on-exec descriptor that stands in the queue of a lock or a
 * semaphore, and then holds it. It belongs to no thread, so ranks, priority
 * inheritance and deadlock detection leave it out. poll(2) gives POLLIN from the
 * moment that it is decided.
 *
 * When its last copy is closed without a release, a ticket whose grant has been
 * read with KSYNC_IOC_TICKET_RESULT counts as a dead holder; a plain semaphore's
 * permits then stay taken. Any other ticket leaves as if it had been released.
 *
 * EAGAIN: KSYNC_TRY was given and it would have to queue. EINVAL: the request can
 * never fit. EOPNOTSUPP: another type, or a spinlock that is not KSYNC_SPIN_FIFO.
 * EMFILE.
 */
struct ksync_ticket_args {
	__u32 flags;
	__u32 count;
	__aligned_u64 deadline_ns;
};

/**
 * struct ksync_flock_args - argument of KSYNC_IOC_TICKET_TO_FLOCK
 * @fd: an open file that has a flock(2) lock
 * @flags: zero
 *
 * Passes a granted ticket's hold to that lock, and leaves the ticket as if it had
 * been released. The hold is released when the lock is removed or changes its mode.
 * No other flock(2) call on that open file may be under way, or it can end early.
 *
 * EPERM: the ticket holds nothing. ECANCELED: its hold was revoked. EBADF. ENOLCK:
 * this kernel knows of no such lock. EBUSY: the lock has a hold already.
 * EOPNOTSUPP: a plain semaphore.
 */
struct ksync_flock_args {
	__s32 fd;
	__u32 flags;
};

/**
 * struct ksync_item - one request among several
 * @fd: handle of a lock, a semaphore or a pool
 * @flags: KSYNC_SHARED or zero
 * @count: as in struct ksync_acquire_args
 * @pad: zero
 * @amounts: as in struct ksync_acquire_args
 */
struct ksync_item {
	__s32 fd;
	__u32 flags;
	__u32 count;
	__u32 pad;
	__aligned_u64 amounts;
};

#define KSYNC_ANY_INDEX_SHIFT	8

/**
 * struct ksync_many_args - argument of KSYNC_IOC_ACQUIRE_ALL and _ANY
 * @flags: KSYNC_TRY, KSYNC_DEADLINE, KSYNC_PROCESS, KSYNC_NO_DETECT, KSYNC_WALL_CLOCK
 * @nr_items: 1 to KSYNC_ITEMS_MAX
 * @deadline_ns: as in struct ksync_acquire_args
 * @items: pointer to the struct ksync_item array
 *
 * Both work on the device and on any handle. _ALL takes every item at one
 * instant, holds none until then, and keeps its place in every queue; it
 * returns KSYNC_ABANDONED if any object is. _ANY takes one, the first of those
 * free at once, and returns 0 or KSYNC_ABANDONED, plus its index shifted left by
 * KSYNC_ANY_INDEX_SHIFT.
 *
 * Errors are those of KSYNC_IOC_ACQUIRE, and EBADF: not a handle. EINVAL: an
 * object comes twice. EOPNOTSUPP: a spinlock that is not KSYNC_SPIN_FIFO.
 */
struct ksync_many_args {
	__u32 flags;
	__u32 nr_items;
	__aligned_u64 deadline_ns;
	__aligned_u64 items;
};

/**
 * struct ksync_claim_args - argument of KSYNC_IOC_CLAIM
 * @flags: KSYNC_PROCESS or zero
 * @pad: zero
 * @amounts: pointer to the most that the caller will hold of each kind, or 0
 *	to withdraw the claim
 *
 * A claim comes before the first request, unless the pool has
 * KSYNC_NO_AVOIDANCE. EINVAL: more than the pool has. EBUSY: the claimant holds
 * or waits for resources. EUSERS: the pool has KSYNC_CLAIMS_MAX claimants.
 */
struct ksync_claim_args {
	__u32 flags;
	__u32 pad;
	__aligned_u64 amounts;
};

/**
 * struct ksync_msg - one message of a batch
 * @data: pointer to its bytes
 * @size: put: its length. Get: the room at @data.
 * @len: get: set to its length. Put: ignored.
 */
struct ksync_msg {
	__aligned_u64 data;
	__u32 size;
	__u32 len;
};

/**
 * struct ksync_io_args - argument of KSYNC_IOC_PUT, _GET and their batch forms
 * @flags: KSYNC_TRY, KSYNC_DEADLINE
 * @size: the message's length, or the room for it; for a batch, the number of
 *	messages, 1 to KSYNC_BATCH_MAX
 * @deadline_ns: as in struct ksync_acquire_args
 * @data: pointer to the bytes; for a batch, to the struct ksync_msg array
 *
 * A put returns 0, a get the length, which can be 0. A batch waits for its
 * first message only, returns how many it moved, and fails only if it moved
 * none. EMSGSIZE: the message is longer than msg_size, or than the room for it
 * and stays in the buffer. EPIPE: a put after shutdown, or a get once the
 * buffer has then drained and no loan is out. struct ksync_role_args has more errors.
 * EDEADLK: the call has no deadline, and would wait for the calling thread's own loans:
 * it has the whole capacity, or it has one and gets from a buffer that has ended.
 *
 * poll(2) gives POLLIN while there is a message, and POLLOUT while there is room or
 * a put would fail. It gives POLLHUP after shutdown, or once the producers are gone,
 * if no loan is out; and POLLERR while the consumers are gone.
 */
struct ksync_io_args {
	__u32 flags;
	__u32 size;
	__aligned_u64 deadline_ns;
	__aligned_u64 data;
};

/**
 * struct ksync_loan_args - argument of KSYNC_IOC_RESERVE and _BORROW
 * @flags: KSYNC_TRY, KSYNC_DEADLINE
 * @size: reserve: the most that the message will have. Borrow: the room at @data.
 * @deadline_ns: as in struct ksync_acquire_args
 * @data: borrow: pointer to where the message is copied. Reserve: zero.
 * @id: out: names the loan
 * @deliveries: out: borrow: how often the message has been delivered, this time included
 * @pad: zero
 *
 * These wait and fail as a put and a get do, in the same queues; a borrow returns
 * the length. A loan belongs to the calling thread, and takes one place of the
 * capacity until it ends. If the thread dies, its loans are given back.
 */
struct ksync_loan_args {
	__u32 flags;
	__u32 size;
	__aligned_u64 deadline_ns;
	__aligned_u64 data;
	__aligned_u64 id;
	__u32 deliveries;
	__u32 pad;
};

/* ksync_settle_args.flags */
#define KSYNC_UNTRIED		(1U << 7) /* give back: this loan counts as no delivery */

/**
 * struct ksync_settle_args - argument of KSYNC_IOC_COMMIT, _DONE and _GIVE_BACK
 * @id: the loan
 * @data: commit: pointer to the message. Otherwise zero.
 * @size: commit: its length. Otherwise zero.
 * @flags: give back: KSYNC_UNTRIED. Otherwise zero.
 *
 * Each ends a loan, and none waits. _COMMIT makes a reservation the newest message,
 * even after shutdown. _DONE ends a borrowed message. _GIVE_BACK drops a reservation,
 * or makes a borrowed message the oldest. One that has been lent max_deliveries times
 * is set aside instead, unless the borrower's user has no memory left for that. With
 * KSYNC_UNTRIED it never is, and its next borrower sees the same count of deliveries.
 *
 * EPERM: the calling thread has no such loan. EINVAL: it is of the other kind.
 * EMSGSIZE: the message is longer than what was reserved.
 */
struct ksync_settle_args {
	__aligned_u64 id;
	__aligned_u64 data;
	__u32 size;
	__u32 flags;
};

/**
 * struct ksync_join_args - argument of KSYNC_IOC_JOIN
 * @flags: KSYNC_TRY, KSYNC_DEADLINE
 * @pad: zero
 * @deadline_ns: as in struct ksync_acquire_args
 *
 * Waits until a buffer has no message and no loan, other than those set aside.
 * EDEADLK: there is no deadline, and the caller has a loan itself. EPIPE,
 * EOWNERDEAD: messages remain, and the consumers are gone.
 */
struct ksync_join_args {
	__u32 flags;
	__u32 pad;
	__aligned_u64 deadline_ns;
};

/* ksync_aside_args.action */
#define KSYNC_ASIDE_PEEK	1 /* copy the first from @id on; returns its length */
#define KSYNC_ASIDE_RETRY	2 /* make it the newest message, as if never lent */
#define KSYNC_ASIDE_DISCARD	3

/**
 * struct ksync_aside_args - argument of KSYNC_IOC_ASIDE, for messages set aside
 * @action: KSYNC_ASIDE_*
 * @size: peek: the room at @data. Otherwise zero.
 * @id: the message. Ids rise from 1 as messages are set aside; a peek sets this.
 * @data: peek: pointer to where it is copied. Otherwise zero.
 *
 * These messages take no place of the capacity, but count against their last
 * borrower's max_buffer_bytes. A retry works after shutdown too, and never waits.
 * ENOENT: no such message. EMSGSIZE: too little room. EAGAIN: the buffer is full.
 */
struct ksync_aside_args {
	__u32 action;
	__u32 size;
	__aligned_u64 id;
	__aligned_u64 data;
};

/* ksync_role_args.role */
#define KSYNC_PRODUCER		1
#define KSYNC_CONSUMER		2

/**
 * struct ksync_role_args - argument of KSYNC_IOC_DECLARE and _WITHDRAW
 * @role: KSYNC_PRODUCER or KSYNC_CONSUMER
 * @flags: zero
 *
 * Declares that the calling process has this role on a buffer, until it has withdrawn
 * as often as it declared, or ends. That lasts over exec; a forked child has no role.
 *
 * When the last declared producer is gone, gets and borrows fail once the buffer has
 * drained and no loan is out. When the last declared consumer is gone, puts and
 * reserves fail. The error is EOWNERDEAD if any process of that role was killed, and
 * otherwise, or after shutdown, EPIPE. A new declaration starts that role afresh.
 *
 * EBUSY: the process has the other role. EPERM: it does not have the role to withdraw.
 * EOVERFLOW: declared too often.
 */
struct ksync_role_args {
	__u32 role;
	__u32 flags;
};

/**
 * struct ksync_tag_args - argument of KSYNC_IOC_SET_TAG
 * @tag: the buffer's new ksync_info.tag, which starts as zero
 * @flags: zero
 *
 * The kernel gives a tag no meaning. Producers can use it to tell consumers about
 * their messages without changing them.
 */
struct ksync_tag_args {
	__u32 tag;
	__u32 flags;
};

/**
 * struct ksync_cond_wait_args - argument of KSYNC_IOC_COND_WAIT
 * @flags: KSYNC_TRY, KSYNC_DEADLINE, KSYNC_HANDLE_UNLOCKED, KSYNC_WALL_CLOCK
 * @mutex: handle of a mutex that the caller holds
 * @deadline_ns: as in struct ksync_acquire_args
 *
 * Returns 0 when signalled, or KSYNC_ABANDONED if the mutex is abandoned then.
 * A holder's death ends every wait with KSYNC_ABANDONED, as it may have died
 * before it could signal.
 *
 * The mutex is held again on every return, ETIMEDOUT and EINTR too. A waiter
 * that is stopped or frozen leaves without the mutex, and its call is restarted,
 * whatever handlers ran meanwhile. If a broadcast, or a signal that nobody
 * heard, came before a restart, that returns 0; or EINTR, if the signal would
 * have handed the mutex over.
 *
 * A signal handler waits until the mutex is held again. With KSYNC_HANDLE_UNLOCKED
 * it runs at once, as in pthread_cond_wait(3): the waiter leaves as if stopped.
 *
 * EPERM: the mutex is not held. EBADF: not a handle. EINVAL: not a mutex, or
 * others wait on this condition with another. ERANGE: retaking the mutex would
 * be out of rank.
 */
struct ksync_cond_wait_args {
	__u32 flags;
	__s32 mutex;
	__aligned_u64 deadline_ns;
};

/* ksync_signal_args.how */
#define KSYNC_SIGNAL_CONTINUE	0 /* Mesa: the waiter queues for the mutex */
#define KSYNC_SIGNAL_BROADCAST	1 /* likewise, every waiter */
#define KSYNC_SIGNAL_WAIT	2 /* Hoare: lend the mutex to the waiter */
#define KSYNC_SIGNAL_LEAVE	3 /* Brinch Hansen: give it to the waiter */

/**
 * struct ksync_signal_args - argument of KSYNC_IOC_COND_SIGNAL
 * @how: KSYNC_SIGNAL_*
 * @mutex: for _WAIT and _LEAVE, handle of the mutex, which the caller holds;
 *	otherwise zero
 *
 * Returns 0; _WAIT returns KSYNC_ABANDONED if the mutex is. _LEAVE releases the
 * mutex even when nobody waits. Errors are those of KSYNC_IOC_COND_WAIT.
 */
struct ksync_signal_args {
	__u32 how;
	__s32 mutex;
};

/**
 * struct ksync_barrier_wait_args - argument of KSYNC_IOC_BARRIER_WAIT
 * @flags: KSYNC_TRY, KSYNC_DEADLINE
 * @pad: zero
 * @deadline_ns: as in struct ksync_acquire_args
 *
 * Waits until ksync_attr.value threads do so at once, and returns the caller's
 * number among them in order of arrival, from 0. A waiter that gives up leaves no
 * gap. One that a signal, a stop or a freezer has out of the queue does not count
 * until it is back.
 *
 * The caller's process becomes a member, and stays one even if the wait then times
 * out or is ended; a try that fails makes none. A membership is a process hold: it
 * lasts over exec, and a forked child has none. A member that is killed, or whose
 * hold is revoked, breaks the barrier; one that exits does not. A broken barrier
 * has KSYNC_STATE_ABANDONED.
 *
 * EOWNERDEAD: the barrier is broken, or broke during the wait. ECANCELED: it was
 * reset during the wait. EDEADLK: only from KSYNC_BREAK_FAIL.
 */
struct ksync_barrier_wait_args {
	__u32 flags;
	__u32 pad;
	__aligned_u64 deadline_ns;
};

#define KSYNC_HISTOGRAM_BUCKETS	24

/**
 * struct ksync_stats - counters since creation or KSYNC_IOC_RESET_STATS
 * @acquisitions: successful acquires, puts, gets, reserves, borrows and barrier waits,
 *	signalled condition waits and joins that had to wait, on the fast path too
 * @contended: those of them that queued first
 * @timeouts: waits that reached their deadline
 * @deaths: holds that ended with their holder, but for a process's normal exit
 * @deadlocks: waits on this object found to close a deadlock
 * @wait_total_ns: time that the @contended spent queued
 * @wait_max_ns: the longest of these waits
 * @spins: spinlock: turns of the waiting loop
 * @overtaken_max: most times that one waiter was overtaken at the head
 * @histogram: bucket N counts waits under 2^N microseconds that no earlier
 *	bucket does; the last counts the rest
 * @searches_dropped: deadlock searches from this object that ran out of steps or
 *	memory, and so may have missed one. Since ABI 2.
 * @reserved: zero
 */
struct ksync_stats {
	__aligned_u64 acquisitions;
	__aligned_u64 contended;
	__aligned_u64 timeouts;
	__aligned_u64 deaths;
	__aligned_u64 deadlocks;
	__aligned_u64 wait_total_ns;
	__aligned_u64 wait_max_ns;
	__aligned_u64 spins;
	__aligned_u64 overtaken_max;
	__aligned_u64 histogram[KSYNC_HISTOGRAM_BUCKETS];
	__aligned_u64 searches_dropped;
	__aligned_u64 reserved[6];
};

/* ksync_info.state */
#define KSYNC_STATE_ABANDONED	(1U << 0)
#define KSYNC_STATE_SHUTDOWN	(1U << 1)
#define KSYNC_STATE_UNLINKED	(1U << 2)
#define KSYNC_STATE_TRACED	(1U << 3)
#define KSYNC_STATE_UNSAFE	(1U << 4) /* pool: there is no safe sequence */
#define KSYNC_STATE_FILE	(1U << 5) /* it is found by a file */
#define KSYNC_STATE_ADDRESS	(1U << 6) /* it is found by an address */
/* Buffers: all that declared a role have left; and one of them was killed, even if others stay. */
#define KSYNC_STATE_PRODUCERS_GONE (1U << 7)
#define KSYNC_STATE_PRODUCER_DIED (1U << 8)
#define KSYNC_STATE_CONSUMERS_GONE (1U << 9)
#define KSYNC_STATE_CONSUMER_DIED (1U << 10)

/**
 * struct ksync_info - an object at one instant
 * @id: unique among living objects, never 0
 * @state: KSYNC_STATE_*
 * @uid: the owner
 * @value: free permits of a semaphore, or messages in a buffer that are neither on
 *	loan nor set aside
 * @nr_handles: open handles and tickets; copies made by dup(2) or fork(2)
 *	count once
 * @nr_holders: holders; for a pool, claimants too; for a barrier, members; for a
 *	buffer, threads with a loan and processes with a role
 * @nr_waiters: waiters
 * @attr: with defaults filled in and @attr.kinds zero
 * @stats: counters
 * @name: empty if anonymous. With KSYNC_STATE_FILE it is the file's path as the
 *	creator saw it, or "..." and its end; KSYNC_STATE_ADDRESS adds "+0x" and the
 *	offset. Such a name only describes the object, and does not open it.
 * @kinds: pool: its kinds
 * @available: pool: what is free of each
 * @nr_reserved: buffer: places that producers have on loan
 * @nr_borrowed: buffer: messages that consumers have on loan
 * @nr_set_aside: buffer: messages set aside
 * @nr_producers: buffer: processes that have declared that role
 * @nr_consumers: likewise
 * @tag: buffer: as last set by KSYNC_IOC_SET_TAG
 * @reserved: zero
 */
struct ksync_info {
	__aligned_u64 id;
	__u32 state;
	__u32 uid;
	__u32 value;
	__u32 nr_handles;
	__u32 nr_holders;
	__u32 nr_waiters;
	struct ksync_attr attr;
	struct ksync_stats stats;
	char name[KSYNC_NAME_MAX + 1];
	struct ksync_kind kinds[KSYNC_KINDS_MAX];
	__aligned_u64 available[KSYNC_KINDS_MAX];
	__u32 nr_reserved;
	__u32 nr_borrowed;
	__u32 nr_set_aside;
	__u32 nr_producers;
	__u32 nr_consumers;
	__u32 tag;
	__aligned_u64 reserved[5];
};

/* ksync_party.what */
#define KSYNC_WHAT_EXCLUSIVE	1
#define KSYNC_WHAT_SHARED	2
#define KSYNC_WHAT_PERMITS	3
#define KSYNC_WHAT_RESOURCES	4
#define KSYNC_WHAT_PUT		5
#define KSYNC_WHAT_GET		6
#define KSYNC_WHAT_SIGNAL	7
#define KSYNC_WHAT_MEMBER	8 /* of a barrier */
#define KSYNC_WHAT_ROUND	9 /* waits at a barrier for the other parties */
#define KSYNC_WHAT_RESERVE	10
#define KSYNC_WHAT_BORROW	11
#define KSYNC_WHAT_JOIN		12
#define KSYNC_WHAT_LOANS	13 /* has places or messages of a buffer on loan */
#define KSYNC_WHAT_PRODUCER	14 /* has declared that role */
#define KSYNC_WHAT_CONSUMER	15

/* ksync_party.flags */
#define KSYNC_PARTY_WAITING	(1U << 0) /* a waiter, not a holder */
#define KSYNC_PARTY_PROCESS	(1U << 1) /* a process hold, or a wait for one */
#define KSYNC_PARTY_DEADLOCKED	(1U << 2) /* only with KSYNC_QUERY_DEADLOCKS */
#define KSYNC_PARTY_ALL		(1U << 3) /* waits for this among others */
#define KSYNC_PARTY_ANY		(1U << 4) /* waits for this or another */
#define KSYNC_PARTY_UNSAFE	(1U << 5) /* pool: available, but not safe */
#define KSYNC_PARTY_TICKET	(1U << 6) /* a ticket, shown with its maker's pid */
#define KSYNC_PARTY_TIMED	(1U << 7) /* a waiter that has a deadline */
#define KSYNC_PARTY_FLOCK	(1U << 8) /* a ticket whose hold has passed to a flock */
#define KSYNC_PARTY_MAKER_STOPPED (1U << 9) /* another ticket, whose maker is stopped or frozen */

/**
 * struct ksync_party - a holder or a waiter
 * @id: names the thread, the process of a process hold, or the ticket; never reused
 * @process_id: names the process likewise
 * @pid: in the caller's pid namespace, or 0 outside it
 * @tid: likewise; 0 for the holder of a process hold
 * @flags: KSYNC_PARTY_*
 * @what: KSYNC_WHAT_*
 * @count: permits, nested read locks, loans or declarations; bytes to put or reserve,
 *	or room to get or borrow; else 1
 * @victimized: how many of the last 64 victims of KSYNC_IOC_BREAK had this
 *	user and command name
 * @elapsed_ns: how long it has waited or held; a hold taken on the fast path
 *	counts from when the kernel first saw it
 * @comm: the command name, arbitrary bytes up to a NUL
 * @amounts: pool: what it holds, or asks for
 * @claim: pool: its claim
 * @reserved: zero
 */
struct ksync_party {
	__aligned_u64 id;
	__aligned_u64 process_id;
	__s32 pid;
	__s32 tid;
	__u32 flags;
	__u32 what;
	__u32 count;
	__u32 victimized;
	__aligned_u64 elapsed_ns;
	char comm[16];
	__aligned_u64 amounts[KSYNC_KINDS_MAX];
	__aligned_u64 claim[KSYNC_KINDS_MAX];
	__aligned_u64 reserved[4];
};

/* ksync_query_args.flags */
#define KSYNC_QUERY_NEXT	(1U << 0) /* the first visible one after id */
#define KSYNC_QUERY_DEADLOCKS	(1U << 1) /* look for deadlocked parties */

/**
 * struct ksync_query_args - argument of KSYNC_IOC_QUERY
 * @flags: KSYNC_QUERY_*
 * @max_parties: room at @parties
 * @id: on the device, which object; on a handle, zero
 * @info: pointer to a struct ksync_info to fill
 * @parties: pointer to a struct ksync_party array to fill: the holders, then
 *	the waiters in queue order. A pool's holders come in a safe sequence.
 *
 * Returns how many parties it stored; @info tells how many there are. The
 * device shows the objects of the caller's IPC namespace that it may read, and
 * those found in a file, or at an address, where its user has opened one.
 * ENOENT: no such object, or no more.
 */
struct ksync_query_args {
	__u32 flags;
	__u32 max_parties;
	__aligned_u64 id;
	__aligned_u64 info;
	__aligned_u64 parties;
};

/**
 * struct ksync_edge - one step around a deadlock's cycle
 * @id: the object that @waiter wants
 * @type: its type
 * @pad: zero
 * @name: its name
 * @waiter: the thread and what it asks for
 * @blocker: what the next step's thread, or its process, holds of the object;
 *	with KSYNC_PARTY_WAITING, what it asks for ahead in the queue
 *
 * A step through an object that the caller may not read is all zero, unless it
 * is the first or the last: what the caller wants, or holds.
 */
struct ksync_edge {
	__aligned_u64 id;
	__u32 type;
	__u32 pad;
	char name[KSYNC_NAME_MAX + 1];
	struct ksync_party waiter;
	struct ksync_party blocker;
};

/**
 * struct ksync_explain_args - argument of KSYNC_IOC_EXPLAIN
 * @flags: zero
 * @max_edges: room at @edges
 * @edges: pointer to a struct ksync_edge array to fill
 *
 * Works on the device and on any handle. Gives the cycle behind the calling
 * thread's last EDEADLK, starting at that thread, and returns its length, which
 * can exceed @max_edges. It is 0 if there was no cycle: a relock, or a break.
 */
struct ksync_explain_args {
	__u32 flags;
	__u32 max_edges;
	__aligned_u64 edges;
};

/* ksync_break_args.action */
#define KSYNC_BREAK_FAIL	1 /* end the party's wait with EDEADLK */
#define KSYNC_BREAK_REVOKE	2 /* end its hold; mark the object abandoned */
#define KSYNC_BREAK_KILL	3 /* send SIGKILL to its process */

/**
 * struct ksync_break_args - argument of KSYNC_IOC_BREAK
 * @action: KSYNC_BREAK_*
 * @pad: zero
 * @id: the object
 * @party: ksync_party.id of one of its holders or waiters
 *
 * ENOENT: no such object. ESRCH: no such waiter or holder. EPERM: the caller is
 * neither the owner nor has CAP_IPC_OWNER, or kill(2) would refuse, or would
 * ignore the signal as it does for process 1 of the caller's namespace. EBUSY: the
 * wait is part of a condition wait or signal, which cannot fail so. EOPNOTSUPP:
 * the party to kill is a ticket, or the hold to revoke is on a buffer.
 */
struct ksync_break_args {
	__u32 action;
	__u32 pad;
	__aligned_u64 id;
	__aligned_u64 party;
};

/**
 * struct ksync_trace_args - argument of KSYNC_IOC_TRACE
 * @id: an object of the caller's, or 0 for all (needs CAP_SYS_ADMIN)
 *
 * Returns a descriptor. Until that is closed the fast path is off, so that the
 * tracepoints see every operation. ENOENT, EPERM: as for KSYNC_IOC_BREAK.
 */
struct ksync_trace_args {
	__aligned_u64 id;
};

#define KSYNC_IOC_MAGIC		0xC7

/* On the device. */
#define KSYNC_IOC_VERSION	_IOR(KSYNC_IOC_MAGIC, 0x00, struct ksync_version)
#define KSYNC_IOC_OPEN		_IOW(KSYNC_IOC_MAGIC, 0x01, struct ksync_open_args)
#define KSYNC_IOC_UNLINK	_IOW(KSYNC_IOC_MAGIC, 0x02, struct ksync_unlink_args)
#define KSYNC_IOC_BREAK		_IOW(KSYNC_IOC_MAGIC, 0x03, struct ksync_break_args)
#define KSYNC_IOC_TRACE		_IOW(KSYNC_IOC_MAGIC, 0x04, struct ksync_trace_args)
#define KSYNC_IOC_OPEN_FILE	_IOW(KSYNC_IOC_MAGIC, 0x05, struct ksync_open_file_args)
#define KSYNC_IOC_OPEN_ADDRESS	_IOW(KSYNC_IOC_MAGIC, 0x06, struct ksync_open_address_args)

/* On the device or a handle. */
#define KSYNC_IOC_QUERY		_IOW(KSYNC_IOC_MAGIC, 0x10, struct ksync_query_args)
#define KSYNC_IOC_EXPLAIN	_IOW(KSYNC_IOC_MAGIC, 0x11, struct ksync_explain_args)
#define KSYNC_IOC_ACQUIRE_ALL	_IOW(KSYNC_IOC_MAGIC, 0x12, struct ksync_many_args)
#define KSYNC_IOC_ACQUIRE_ANY	_IOW(KSYNC_IOC_MAGIC, 0x13, struct ksync_many_args)

/* On a handle. Number 0x2f belongs to the shared page. */
#define KSYNC_IOC_ACQUIRE	_IOW(KSYNC_IOC_MAGIC, 0x20, struct ksync_acquire_args)
#define KSYNC_IOC_RELEASE	_IOW(KSYNC_IOC_MAGIC, 0x21, struct ksync_release_args)
/* The same two with an empty struct, so with every default. */
#define KSYNC_IOC_LOCK		_IOC(_IOC_WRITE, KSYNC_IOC_MAGIC, 0x20, 0)
#define KSYNC_IOC_UNLOCK	_IOC(_IOC_WRITE, KSYNC_IOC_MAGIC, 0x21, 0)
/*
 * Clears the abandoned mark. EPERM: the caller does not hold the lock
 * exclusively, holds nothing of the semaphore or pool, or is no member of the
 * barrier.
 */
#define KSYNC_IOC_REPAIRED	_IO(KSYNC_IOC_MAGIC, 0x22)
/* Turns a write lock into a read lock. EPERM: not the writer. */
#define KSYNC_IOC_DOWNGRADE	_IO(KSYNC_IOC_MAGIC, 0x23)
/*
 * Turns a read lock into a write lock, and returns 0 or KSYNC_ABANDONED.
 * EAGAIN: there are other readers. EDEADLK: the read lock is nested.
 * EPERM: not a reader.
 */
#define KSYNC_IOC_TRY_UPGRADE	_IO(KSYNC_IOC_MAGIC, 0x24)
#define KSYNC_IOC_CLAIM		_IOW(KSYNC_IOC_MAGIC, 0x25, struct ksync_claim_args)
#define KSYNC_IOC_PUT		_IOW(KSYNC_IOC_MAGIC, 0x26, struct ksync_io_args)
#define KSYNC_IOC_GET		_IOW(KSYNC_IOC_MAGIC, 0x27, struct ksync_io_args)
#define KSYNC_IOC_PUT_BATCH	_IOW(KSYNC_IOC_MAGIC, 0x28, struct ksync_io_args)
#define KSYNC_IOC_GET_BATCH	_IOW(KSYNC_IOC_MAGIC, 0x29, struct ksync_io_args)
#define KSYNC_IOC_SHUTDOWN	_IO(KSYNC_IOC_MAGIC, 0x2a)
#define KSYNC_IOC_COND_WAIT	_IOW(KSYNC_IOC_MAGIC, 0x2b, struct ksync_cond_wait_args)
#define KSYNC_IOC_COND_SIGNAL	_IOW(KSYNC_IOC_MAGIC, 0x2c, struct ksync_signal_args)
#define KSYNC_IOC_GET_ATTR	_IOR(KSYNC_IOC_MAGIC, 0x2d, struct ksync_attr)
#define KSYNC_IOC_RESET_STATS	_IO(KSYNC_IOC_MAGIC, 0x2e)
#define KSYNC_IOC_TICKET	_IOW(KSYNC_IOC_MAGIC, 0x30, struct ksync_ticket_args)
#define KSYNC_IOC_BARRIER_WAIT	_IOW(KSYNC_IOC_MAGIC, 0x31, struct ksync_barrier_wait_args)
/* Makes the caller's process a member without a wait, even of a broken barrier. */
#define KSYNC_IOC_BARRIER_JOIN	_IO(KSYNC_IOC_MAGIC, 0x32)
/*
 * Ends its membership. Its threads' waits go on, and a round needs as many parties
 * as before. EPERM: not a member. ECANCELED: the membership was revoked.
 */
#define KSYNC_IOC_BARRIER_LEAVE	_IO(KSYNC_IOC_MAGIC, 0x33)
/* Breaks the barrier, as a member's death does. */
#define KSYNC_IOC_BARRIER_ABORT	_IO(KSYNC_IOC_MAGIC, 0x34)
/* Mends it, and fails the present waits with ECANCELED. Members stay members. */
#define KSYNC_IOC_BARRIER_RESET	_IO(KSYNC_IOC_MAGIC, 0x35)
/* A reset that also ends every membership. */
#define KSYNC_IOC_BARRIER_DISBAND _IO(KSYNC_IOC_MAGIC, 0x36)
#define KSYNC_IOC_RESERVE	_IOWR(KSYNC_IOC_MAGIC, 0x37, struct ksync_loan_args)
#define KSYNC_IOC_BORROW	_IOWR(KSYNC_IOC_MAGIC, 0x38, struct ksync_loan_args)
#define KSYNC_IOC_COMMIT	_IOW(KSYNC_IOC_MAGIC, 0x39, struct ksync_settle_args)
#define KSYNC_IOC_DONE		_IOW(KSYNC_IOC_MAGIC, 0x3a, struct ksync_settle_args)
#define KSYNC_IOC_GIVE_BACK	_IOW(KSYNC_IOC_MAGIC, 0x3b, struct ksync_settle_args)
#define KSYNC_IOC_JOIN		_IOW(KSYNC_IOC_MAGIC, 0x3c, struct ksync_join_args)
#define KSYNC_IOC_ASIDE		_IOWR(KSYNC_IOC_MAGIC, 0x3d, struct ksync_aside_args)
#define KSYNC_IOC_DECLARE	_IOW(KSYNC_IOC_MAGIC, 0x3e, struct ksync_role_args)
#define KSYNC_IOC_WITHDRAW	_IOW(KSYNC_IOC_MAGIC, 0x3f, struct ksync_role_args)
#define KSYNC_IOC_SET_TAG	_IOW(KSYNC_IOC_MAGIC, 0x40, struct ksync_tag_args)

/* On a ticket, which also has KSYNC_IOC_REPAIRED. */
/*
 * EAGAIN while it is queued, and then what KSYNC_IOC_ACQUIRE would have returned.
 * ECANCELED: it has been released, or its hold revoked.
 */
#define KSYNC_IOC_TICKET_RESULT	_IO(KSYNC_IOC_MAGIC, 0x60)
/*
 * Leaves the queue or releases, for every copy of the ticket. EPERM: that has been
 * done. ECANCELED, EOVERFLOW: as for KSYNC_IOC_RELEASE.
 */
#define KSYNC_IOC_TICKET_RELEASE _IO(KSYNC_IOC_MAGIC, 0x61)
#define KSYNC_IOC_TICKET_TO_FLOCK _IOW(KSYNC_IOC_MAGIC, 0x62, struct ksync_flock_args)

#endif /* _UAPI_LINUX_KSYNC_H */
