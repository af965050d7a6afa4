// SPDX-License-Identifier: MIT
/* A 32-bit program shares objects with this one. */
#include <libgen.h>

#include "harness.h"
#include "message.h"
#include "spot.h"

FIXTURE(compat) {
	struct ksync *lock, *requests, *replies, *barrier, *by_address;
	pid_t client;
};

FIXTURE_VARIANT(compat) {
	enum route route;	/* of the client */
	struct ksync_attr lock;
	int after_death;
};

FIXTURE_VARIANT_ADD(compat, mutex) { ROUTE_LIBRARY, { .type = KSYNC_MUTEX }, KSYNC_ABANDONED };
FIXTURE_VARIANT_ADD(compat, rwlock) { ROUTE_LIBRARY, { .type = KSYNC_RWLOCK }, KSYNC_ABANDONED };
FIXTURE_VARIANT_ADD(compat, sem) { ROUTE_LIBRARY, { .type = KSYNC_SEM, .flags = KSYNC_OWNED } };
FIXTURE_VARIANT_ADD(compat, ioctl) { ROUTE_IOCTL, { .type = KSYNC_MUTEX }, KSYNC_ABANDONED };

/* A copy of the descriptor, which unlike the original survives exec. */
static const char *as_argument(struct ksync *obj)
{
	return format("%ld", MUST(dup(ksync_fd(obj))));
}

FIXTURE_SETUP(compat)
{
	const char *path = format("%s/compat/client", dirname(realpath("/proc/self/exe", NULL)));
	int file;

#ifndef __x86_64__
	SKIP(return, "the 32-bit client exists only for x86");
#endif
	if (access(path, X_OK))
		SKIP(return, "the 32-bit client is not built");
	self->lock = create_object(NULL, variant->lock);
	self->requests = NEW_OBJECT(KSYNC_BUFFER, .capacity = 3, .msg_size = 101);
	self->replies = NEW_OBJECT(KSYNC_BUFFER, .capacity = 3, .msg_size = 101);
	file = new_spot_file();
	MUST(open_by_file(&self->barrier, file, ATTR(.type = KSYNC_BARRIER, .value = 2)));
	MUST(open_by_address(&self->by_address, file, 0, NULL));
	MUST(ksync_lock(self->by_address, NULL));
	self->client = fork_bound();
	if (!self->client)
		MUST(execl(path, path, format("%d", variant->route), as_argument(self->lock),
			   as_argument(self->requests), as_argument(self->replies),
			   format("%ld", MUST(dup(file))), NULL));

	/* The client has queued its ticket by the time that it comes to the barrier. */
	ASSERT_TRUE(await_waiters(self->barrier, 1));
	ASSERT_EQ(1, ksync_barrier_trywait(self->barrier));
	ASSERT_EQ(1, info_of(self->by_address).nr_waiters);
	ASSERT_EQ(0, ksync_unlock(self->by_address));
}

FIXTURE_TEARDOWN(compat)
{
}

TEST_F(compat, shares_objects)
{
	char msg[101];

	for (size_t len = MESSAGE_MIN; len <= sizeof(msg); len += 3) {
		const bool contend = len % 2;

		if (contend)
			MUST(RUN(op_acquire, self->lock));
		make_message(msg, len, len);
		ASSERT_EQ(0, ksync_put(self->requests, msg, len, NULL));
		if (contend) {
			ASSERT_TRUE(EVENTUALLY(queue_position(self->lock, self->client) == 0));
			ASSERT_EQ(0, RUN(op_release, self->lock));
		}
		memset(msg, 0, sizeof(msg));
		ASSERT_EQ(len, message_id(msg, ksync_get(self->replies, msg, sizeof(msg), NULL)));
	}
	ASSERT_EQ(0, ksync_shutdown(self->requests));
	ASSERT_EQ(0, reap(self->client));
	ASSERT_EQ(variant->after_death, RUN(op_acquire, self->lock, .flags = KSYNC_TRY));
	ASSERT_EQ(1, info_of(self->lock).stats.deaths);
	ASSERT_EQ(KSYNC_ABANDONED, ksync_trylock(self->by_address));
}

KSYNC_TEST_MAIN
