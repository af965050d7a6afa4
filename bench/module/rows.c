// SPDX-License-Identifier: MIT
/* What is measured, against what, and the targets. */
#include "crowd.h"
#include "workload.h"

#define BYPASSING		.attr.max_bypass = 1024
#define BUFFER			.attr.type = KSYNC_BUFFER
#define ISOLATED		.attr.flags = KSYNC_ISOLATED

#define ROBUST_MUTEX		WITH("robust pthread mutex", robust_mutex)
#define INHERITING_MUTEX	WITH("priority-inheritance mutex", inheriting_mutex)
#define POSIX_SPINLOCK		WITH("pthread spinlock", posix_spinlock)
#define SYSV_UNDO		WITH("System V with SEM_UNDO", sysv_undo_semaphore)
#define PIPE			WITH("pipe", pipe_queue)
#define POSIX_QUEUE		WITH("POSIX queue", posix_queue)
#define SYSV_QUEUE		WITH("System V queue", sysv_queue)

/* As deep as a pipe is by default, and as deep as any user may make one. */
static const struct queue_shape small = { .msg_size = 64, .depth = 1024 };
static const struct queue_shape large = { .msg_size = 16384, .depth = 64 };
/* Fills and empties more often, so that more calls block. */
static const struct queue_shape shallow = { .msg_size = 64, .depth = 256 };

static const struct row peer_rows[] = {
	{
		"mutex", "mutex, uncontended pair", .target = 0.8, .processes = 1,
		.contenders = { WITH("ksync", ksync_locking), ROBUST_MUTEX },
	}, {
		"spinlock", "spinlock, uncontended pair", .processes = 1,
		.contenders = {
			WITH("ksync", ksync_locking, .attr.type = KSYNC_SPINLOCK),
			POSIX_SPINLOCK,
		},
	}, {
		"sem", "plain semaphore, uncontended pair", .target = 1.0, .processes = 1,
		.contenders = {
			WITH("ksync", ksync_semaphore, .attr = { .type = KSYNC_SEM, .value = 1 }),
			WITH("POSIX semaphore", posix_semaphore),
		},
	}, {
		"sem-owned", "owned semaphore, uncontended pair", .target = 0.1, .processes = 1,
		.contenders = {
			WITH("ksync", ksync_semaphore,
			     .attr = { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 1 }),
			SYSV_UNDO,
		},
	}, {
		"rwlock", "rwlock, 2 processes reading", .target = 0.5, .processes = 2,
		.contenders = {
			WITH("ksync", ksync_reading, .attr.type = KSYNC_RWLOCK),
			WITH("pthread rwlock", posix_reading),
		},
	}, {
		"mutex-fifo", "mutex, 8 processes, strict FIFO", .target = 0.8, .processes = 8,
		.contenders = {
			WITH("ksync", ksync_locking),
			INHERITING_MUTEX,
			SYSV_UNDO,
			WITH("System V", sysv_semaphore),
		},
	}, {
		"mutex-bypass", "mutex, 8 processes, max_bypass 1024", .target = 0.8,
		.processes = 8,
		.contenders = { WITH("ksync", ksync_locking, BYPASSING), ROBUST_MUTEX },
	}, {
		"rwlock-bypass", "rwlock, 8 processes, 10% writes, max_bypass 1024", .target = 0.8,
		.processes = 8,
		.contenders = {
			WITH("ksync", ksync_mixed, .attr.type = KSYNC_RWLOCK, BYPASSING),
			WITH("pthread rwlock", posix_mixed),
		},
	}, {
		"mutex-isolated", "isolated mutex, uncontended pair", .target = 0.8, .processes = 1,
		.contenders = { WITH("ksync", ksync_locking, ISOLATED), SYSV_UNDO },
	}, {
		"ticket", "ticket for a free mutex", .target = 1.0, .processes = 1,
		.contenders = {
			WITH("ksync", ksync_ticketing),
			WITH("open, flock and close", file_locking),
		},
	}, {
		"buffer", "buffer, 64 bytes, 1 to 1", .target = 0.2, .processes = 2,
		.queue = &small,
		.contenders = { WITH("ksync", ksync_queue, BUFFER), PIPE, POSIX_QUEUE, SYSV_QUEUE },
	}, {
		"buffer-256", "buffer, 64 bytes, 1 to 1, 256 cells", .target = 0.2, .processes = 2,
		.queue = &shallow,
		.contenders = { WITH("ksync", ksync_queue, BUFFER), PIPE },
	}, {
		"buffer-4x4", "buffer, 64 bytes, 4 to 4", .target = 0.5, .processes = 8,
		.queue = &small,
		.contenders = { WITH("ksync", ksync_queue, BUFFER), PIPE, POSIX_QUEUE, SYSV_QUEUE },
	}, {
		"buffer-16k", "buffer, 16 KiB, 1 to 1", .target = 0.5, .processes = 2,
		.queue = &large,
		.contenders = { WITH("ksync", ksync_queue, BUFFER), PIPE, POSIX_QUEUE, SYSV_QUEUE },
	}, {
		/* A pipe would interleave these messages. */
		"buffer-4x4-16k", "buffer, 16 KiB, 4 to 4", .target = 0.5, .processes = 8,
		.queue = &large,
		.contenders = { WITH("ksync", ksync_queue, BUFFER), POSIX_QUEUE, SYSV_QUEUE },
	}, {
		"loan-16k", "loans, 16 KiB, 1 to 1", .target = 0.15, .processes = 2,
		.queue = &large,
		.contenders = { WITH("ksync", ksync_loans, BUFFER), PIPE, POSIX_QUEUE, SYSV_QUEUE },
	}, {
		"loan-4x4-16k", "loans, 16 KiB, 4 to 4", .target = 0.15, .processes = 8,
		.queue = &large,
		.contenders = { WITH("ksync", ksync_loans, BUFFER), POSIX_QUEUE, SYSV_QUEUE },
	}, {
		"buffer-isolated", "isolated buffer, 64 bytes, 1 to 1", .target = 1.0,
		.processes = 2, .queue = &small,
		.contenders = {
			WITH("ksync", ksync_queue, BUFFER, ISOLATED),
			PIPE, POSIX_QUEUE, SYSV_QUEUE,
		},
	}, {
		"cond", "condition, ping-pong", .target = 1.0, .processes = 2,
		.contenders = {
			WITH("ksync", ksync_pingpong),
			WITH("pthread condition", posix_pingpong),
			WITH("pthread condition, signal after unlock", posix_pingpong_late),
		},
	},
};

#define ON_AND_OFF(work, ...)							\
	.target = 1.10, .contenders = {						\
		WITH("detection on", work, __VA_ARGS__),			\
		WITH("detection off", work, .no_detection = true, __VA_ARGS__),	\
	}

static const struct row detection_rows[] = {
	{
		"detect-fifo", "mutex, 8 processes, strict FIFO", .processes = 8,
		ON_AND_OFF(ksync_locking),
	}, {
		"detect-bypass", "mutex, 8 processes, max_bypass 1024", .processes = 8,
		ON_AND_OFF(ksync_locking, BYPASSING),
	}, {
		"detect-nested", "strict FIFO, each waiter holding another lock", .processes = 8,
		.private_lock = true, ON_AND_OFF(ksync_locking),
	}, {
		"detect-buffer", "buffer, 64 bytes, 4 to 4", .processes = 8, .queue = &small,
		ON_AND_OFF(ksync_queue, BUFFER),
	}, {
		"detect-cond", "condition, ping-pong", .processes = 2,
		ON_AND_OFF(ksync_pingpong),
	},
};

#define SPINNING(name, choice) \
	WITH(name, ksync_locking, .attr = { .type = KSYNC_SPINLOCK, .algorithm = (choice) })

#define SPINNERS(count, ...) {							\
	"spin-" #count, "spinlock, " #count " at once", .processes = (count),	\
	.contenders = {								\
		POSIX_SPINLOCK,							\
		SPINNING("FIFO queue", KSYNC_SPIN_FIFO),			\
		SPINNING("test-and-set", KSYNC_SPIN_TAS),			\
		SPINNING("swap", KSYNC_SPIN_SWAP),				\
		SPINNING("compare-and-swap", KSYNC_SPIN_CAS),			\
		SPINNING("test-and-set, waiting array", KSYNC_SPIN_TAS_ARRAY),	\
		SPINNING("ticket", KSYNC_SPIN_TICKET),				\
		SPINNING("bakery", KSYNC_SPIN_BAKERY),				\
		__VA_ARGS__							\
	},									\
}

static const struct row spinlock_rows[] = {
	SPINNERS(2, SPINNING("Peterson", KSYNC_SPIN_PETERSON),
		 SPINNING("Dekker", KSYNC_SPIN_DEKKER)),
	SPINNERS(8),
};

#define SWEEP(count) {								\
	"sweep-" #count, "mutex, " #count " at once", .processes = (count),	\
	.contenders = {								\
		WITH("ksync, strict FIFO", ksync_locking),			\
		WITH("ksync, max_bypass 1024", ksync_locking, BYPASSING),	\
		ROBUST_MUTEX, INHERITING_MUTEX, SYSV_UNDO,			\
	},									\
}

static const struct row sweep_rows[] = {
	SWEEP(1), SWEEP(2), SWEEP(4), SWEEP(8), SWEEP(16), SWEEP(32), SWEEP(64),
};

#define AMONG(name, count) \
	WITH(name, ksync_opening, .objects = (count), .attr.flags = KSYNC_PERSIST)

static const struct row scale_rows[] = {
	{
		"scale-open", "open and close among 100,000 objects", .target = 2, .processes = 1,
		.contenders = { AMONG("100,000 objects", 100000), AMONG("10,000 objects", 10000) },
	}, {
		"scale-handoff", "hand-off with 1,000 waiters", .target = 2, .processes = 1001,
		.contenders = {
			WITH("1,000 waiters", ksync_locking),
			WITH("100 waiters", ksync_locking, .processes = 101),
		},
	}, {
		"scale-tickets", "hand-off with 10,000 tickets", .target = 2, .processes = 1,
		.contenders = {
			WITH("10,000 tickets", ksync_ticket_queue, .tickets = 10000),
			WITH("1,000 tickets", ksync_ticket_queue, .tickets = 1000),
		},
	},
};

#define IN_CROWDS(what, ...)								\
	.target = 2, .processes = 1, .contenders = {					\
		{ "2,000 threads", .call = &(what), .crowd = 2000, .attr = { __VA_ARGS__ } },	\
		{ "200 threads", .call = &(what), .crowd = 200, .attr = { __VA_ARGS__ } },	\
	}

/* The locks are isolated, so that no call stays on the fast path. */
static const struct row crowd_rows[] = {
	{
		"crowd-read", "timed read lock and unlock among 2,000 readers",
		IN_CROWDS(timed_read_among_readers, .type = KSYNC_RWLOCK, .flags = KSYNC_ISOLATED),
	}, {
		"crowd-try-write", "failing try to write among 2,000 readers",
		IN_CROWDS(try_among_readers, .type = KSYNC_RWLOCK, .flags = KSYNC_ISOLATED),
	}, {
		"crowd-try-inherit", "failing try on an inheriting mutex with 2,000 waiters",
		IN_CROWDS(try_among_waiters, .flags = KSYNC_ISOLATED | KSYNC_PRIO_INHERIT),
	}, {
		"crowd-try-pool", "failing try on a pool without avoidance with 2,000 holders",
		IN_CROWDS(try_among_pool_holders, .type = KSYNC_POOL, .flags = KSYNC_NO_AVOIDANCE),
	}, {
		"crowd-wait-write", "short wait by a favoured writer before 2,000 queued readers",
		IN_CROWDS(wait_among_queued_readers, .type = KSYNC_RWLOCK, .flags = KSYNC_ISOLATED,
			  .policy = KSYNC_RW_WRITER_FIRST),
	},
};

#define IDLE_LOCK(name, title, lock_flags, pages) {				\
	name, title, .target = 1024, .target_pages = (pages), .processes = 1,	\
	.contenders = { { .label = "ksync", .attr.flags = (lock_flags) } },	\
}

static const struct row memory_rows[] = {
	IDLE_LOCK("memory-isolated", "isolated, persistent", KSYNC_ISOLATED | KSYNC_PERSIST, 0),
	IDLE_LOCK("memory-isolated-open", "isolated, with an open handle", KSYNC_ISOLATED, 0),
	IDLE_LOCK("memory-shared", "shared, persistent", KSYNC_PERSIST, 1),
	IDLE_LOCK("memory-shared-open", "shared, with an open handle", 0, 1),
};

/* Memory comes before scale, whose half-empty slabs would hide what objects take. */
const struct table tables[] = {
	{
		"peers", "Against the peers", TABLE_RATIOS, measure_speed, .rounds = 7,
		.waits = true, ROWS(peer_rows),
	}, {
		"detection", "Deadlock detection", TABLE_RATIOS, measure_speed, .rounds = 7,
		ROWS(detection_rows),
	}, {
		"algorithms", "Spinlock algorithms", TABLE_SURVEY, measure_speed, .rounds = 3,
		.waits = true, ROWS(spinlock_rows),
	}, {
		"sweep", "1 to 64 processes", TABLE_SURVEY, measure_speed, .rounds = 3,
		.waits = true, ROWS(sweep_rows),
	}, {
		"memory", "Kernel memory", TABLE_BYTES, measure_memory, .rounds = 1,
		ROWS(memory_rows),
	}, {
		"scale", "Scale", TABLE_RATIOS, measure_speed, .rounds = 3, ROWS(scale_rows),
	}, {
		"crowds", "One call in a crowd", TABLE_RATIOS, measure_in_crowd, .rounds = 2,
		ROWS(crowd_rows),
	},
};

const unsigned int nr_tables = ARRAY_SIZE(tables);
