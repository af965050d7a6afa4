// SPDX-License-Identifier: MIT
/* What is measured with no module: the work that never leaves the library's fast paths. */
#include "workload.h"

#define BUFFER		WITH("ksync", ksync_polled_queue, .attr.type = KSYNC_BUFFER)
#define LOANS(name, ...) WITH(name, ksync_polled_loans, .attr.type = KSYNC_BUFFER, __VA_ARGS__)
#define PIPE		WITH("pipe", pipe_queue)
#define POSIX_SEMAPHORE	WITH("POSIX semaphore", posix_semaphore)

static const struct queue_shape small = { .msg_size = 64, .depth = 1024 };
static const struct queue_shape large = { .msg_size = 16384, .depth = 64 };
static const struct queue_shape huge = { .msg_size = 1 << 20, .depth = 64, .touched = 64 };
static const struct queue_shape tiny = { .msg_size = 64, .depth = 64 };

static const struct row native_rows[] = {
	{
		"mutex", "mutex, uncontended pair", .target = 1.0, .processes = 1,
		.contenders = {
			WITH("ksync", ksync_locking),
			WITH("robust pthread mutex", robust_mutex),
		},
	}, {
		"spinlock", "spinlock, uncontended pair", .processes = 1,
		.contenders = {
			WITH("ksync", ksync_locking, .attr.type = KSYNC_SPINLOCK),
			WITH("pthread spinlock", posix_spinlock),
		},
	}, {
		"sem", "plain semaphore, uncontended pair", .processes = 1,
		.contenders = {
			WITH("ksync", ksync_semaphore, .attr = { .type = KSYNC_SEM, .value = 1 }),
			POSIX_SEMAPHORE,
		},
	}, {
		"sem-owned", "owned semaphore, uncontended pair", .target = 1.5, .processes = 1,
		.contenders = {
			WITH("ksync", ksync_semaphore,
			     .attr = { .type = KSYNC_SEM, .flags = KSYNC_OWNED, .value = 1 }),
			POSIX_SEMAPHORE,
		},
	}, {
		"rwlock", "rwlock, 2 processes reading", .processes = 2,
		.contenders = {
			WITH("ksync", ksync_reading, .attr.type = KSYNC_RWLOCK),
			WITH("pthread rwlock", posix_reading),
		},
	}, {
		"buffer", "buffer, 64 bytes, 1 to 1", .processes = 2, .queue = &small,
		.contenders = { BUFFER, PIPE },
	}, {
		"buffer-ck-mpmc", "buffer, 64 bytes, 1 to 1", .target = 0.5, .processes = 2,
		.queue = &small,
		.contenders = { BUFFER, WITH("Concurrency Kit, many-to-many", ck_many_to_many) },
	}, {
		"buffer-ck-spsc", "buffer, 64 bytes, 1 to 1", .target = 2.0, .processes = 2,
		.queue = &small,
		.contenders = { BUFFER, WITH("Concurrency Kit, one-to-one", ck_one_to_one) },
	}, {
		"buffer-16k", "buffer, 16 KiB, 1 to 1", .processes = 2, .queue = &large,
		.contenders = { BUFFER, PIPE },
	}, {
		"loan-1m", "loans, 1 MiB, 1 to 1", .target = 1.5, .processes = 2, .queue = &huge,
		.contenders = { LOANS("ksync"), LOANS("loans of 64 bytes", .queue = &tiny) },
	}, {
		"loan-1m-iceoryx", "loans, 1 MiB, 1 to 1", .target = 1.0, .processes = 2,
		.queue = &huge, .contenders = { LOANS("ksync"), WITH("iceoryx", iceoryx_loans) },
	},
};

const struct table tables[] = {
	{
		"native", "Fast paths on real CPUs, over a stand-in page", TABLE_RATIOS,
		measure_speed, .rounds = 9, ROWS(native_rows),
	},
};

const unsigned int nr_tables = ARRAY_SIZE(tables);
