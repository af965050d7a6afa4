// SPDX-License-Identifier: MIT
/* Loads, uses and unloads the module many times. scripts/vm --unload then looks for leaks. */
#include <errno.h>
#include <ksync.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/file.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "parcel.h"
#include "spot.h"
#include "util.h"

static struct ksync *create(const char *name, struct ksync_attr attr)
{
	struct ksync *obj;

	MUST(ksync_open(&obj, name, O_CREAT | O_EXCL, &attr));
	return obj;
}

static void hold_pool(void)
{
	const struct ksync_attr attr = { .type = KSYNC_POOL };
	const struct ksync_kind kind = { .name = "gpu", .total = 2 };
	const uint64_t amount = 1;
	struct ksync *pool;

	MUST(ksync_pool_open(&pool, "pool", O_CREAT | O_EXCL, &attr, &kind, 1));
	MUST(ksync_pool_claim(pool, &amount, 0));
	MUST(ksync_pool_request(pool, &amount, 0, NULL));
}

/* One holds, one times out, one waits with its timer running, and one is in flight. */
static void take_tickets(void)
{
	const struct timespec soon = to_timespec(after_ms(1)), later = to_timespec(after_ms(60000));
	struct ksync *mutex = create(NULL, (struct ksync_attr){ .type = KSYNC_MUTEX });
	int mailbox[2];

	MUST(ksync_ticket_result(MUST(ksync_ticket(mutex, 1, 0, NULL))));
	MUST(ksync_ticket(mutex, 1, 0, &soon));
	MUST(ksync_ticket(mutex, 1, 0, &later));
	open_mailbox(mailbox);
	send_parcel(mailbox[0], MUST(ksync_ticket(mutex, 1, 0, NULL)), NULL, 0);
}

/* The file outlives the module, which has to let go of the marks that these leave on it. */
static void hold_by_place(int file)
{
	struct ksync *by_file, *by_address;

	MUST(open_by_file(&by_file, file, NULL));
	MUST(open_by_address(&by_address, file, 0, NULL));
	if (ksync_lock(by_file, NULL) || ksync_lock(by_address, NULL))
		die("an object found by place has a mark from before the module was loaded");
}

static void hold_by_flock(void)
{
	struct ksync *mutex = create(NULL, (struct ksync_attr){ .type = KSYNC_MUTEX });
	const int file = new_spot_file();
	struct ksync_version version;

	MUST(ksync_get_version(&version));
	MUST(flock(file, LOCK_EX));
	if (version.features & KSYNC_FEATURE_FLOCK)
		MUST(ksync_ticket_to_flock(MUST(ksync_ticket(mutex, 1, 0, NULL)), file));
}

/* One message is set aside now, and the other when its borrower exits. */
static void hold_loans(unsigned int flags)
{
	struct ksync *buffer = create(NULL, (struct ksync_attr){ .type = KSYNC_BUFFER, .flags = flags,
								 .max_deliveries = 1 });
	struct ksync_loan borrowed, reserved;
	uint64_t id = 0;
	char msg[8];

	MUST(ksync_declare(buffer, KSYNC_CONSUMER));
	MUST(ksync_put(buffer, "refused", 7, NULL));
	MUST(ksync_put(buffer, "kept", 4, NULL));
	MUST(ksync_borrow(buffer, &borrowed, NULL));
	MUST(ksync_give_back(buffer, &borrowed));
	MUST(ksync_aside_peek(buffer, &id, msg, sizeof(msg)));
	MUST(ksync_borrow(buffer, &borrowed, NULL));
	MUST(ksync_reserve(buffer, 1, &reserved, NULL));
}

/* Releases nothing, so that the module is still clearing up when the unload comes. */
static void use_every_type(int file)
{
	const struct timespec soon = to_timespec(after_ms(1));
	struct ksync *mutex = create("mutex", (struct ksync_attr){ .type = KSYNC_MUTEX });
	struct ksync *cond = create(NULL, (struct ksync_attr){ .type = KSYNC_COND });
	struct ksync *buffer = create("buffer", (struct ksync_attr){ .type = KSYNC_BUFFER,
								     .flags = KSYNC_PERSIST });

	MUST(ksync_lock(mutex, NULL));
	if (ksync_cond_wait(cond, mutex, &soon) != -ETIMEDOUT)
		die("a wait that nobody signalled did not time out");
	MUST(ksync_put(buffer, "unread", 6, NULL));
	MUST(ksync_unlink("buffer"));
	MUST(ksync_lock(create(NULL, (struct ksync_attr){ .type = KSYNC_SPINLOCK }), NULL));
	MUST(ksync_rdlock(create("rwlock", (struct ksync_attr){ .type = KSYNC_RWLOCK }), NULL));
	MUST(ksync_acquire(create("sem", (struct ksync_attr){ .type = KSYNC_SEM, .flags = KSYNC_OWNED }),
			   1, KSYNC_PROCESS, NULL));
	hold_pool();
	hold_loans(0);
	hold_loans(KSYNC_ISOLATED);
	MUST(ksync_barrier_wait(create("barrier", (struct ksync_attr){ .type = KSYNC_BARRIER,
								       .value = 1 }), NULL));
	take_tickets();
	hold_by_place(file);
	hold_by_flock();
	free(read_text("/sys/kernel/debug/ksync/objects"));
}

static void run_cycle(int module_fd, int file)
{
	pid_t user;

	MUST(syscall(SYS_finit_module, module_fd, "", 0));
	user = fork_bound();
	if (!user) {
		use_every_type(file);
		_exit(0);
	}
	if (reap(user))
		die("using the module failed");
	if (!EVENTUALLY(!syscall(SYS_delete_module, "ksync", O_NONBLOCK)))
		die("the module does not unload");
}

int main(int argc, char **argv)
{
	const char *module = getenv("KSYNC_MODULE");
	const long cycles = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
	int module_fd, file;

	if (!module || cycles < 1) {
		fputs("Usage: scripts/vm --no-load --unload -- ksync-cycles COUNT\n", stderr);
		return 2;
	}
	module_fd = MUST(open(module, O_RDONLY));
	file = new_spot_file();
	for (long i = 0; i < cycles; i++)
		run_cycle(module_fd, file);
	printf("%ld load, use and unload cycles\n", cycles);
	return 0;
}
