/* SPDX-License-Identifier: MIT */
/* Small things that every test needs. A helper that cannot do its job aborts the test. */
#ifndef SUPPORT_UTIL_H
#define SUPPORT_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>
#include <time.h>

#define NS_PER_US	1000ULL
#define NS_PER_MS	1000000ULL
#define NS_PER_S	1000000000ULL

/* How long to wait for what must happen. Only a failing test waits this long. */
#define WAIT_LIMIT_NS	(20 * NS_PER_S)

__attribute__((noreturn, format(printf, 1, 2))) void die(const char *fmt, ...);
long must_succeed(long result, const char *what, const char *file, int line);

/* The value of a call that is negative on failure. Unlike ASSERT, it works in any process. */
#define MUST(call) must_succeed((call), #call, __FILE__, __LINE__)

/* Exits with kselftest's skip status unless the module is loaded. */
void skip_without_module(void);

/* By how much to divide repetitions: more than 1 on the debug kernel, which is far slower. */
unsigned int slowdown(void);

/* Zeroed memory that children forked later share. */
void *shared_alloc(size_t size);

/* A name that no other test uses. Never freed. */
const char *unique_name(const char *suffix);

/* Users, and groups, that no account should have. */
enum { ALICE = 64001, BOB, CAROL };

/* Drops to this user, and the group of the same number, with no other groups. */
void become_user(uid_t uid);

/* Like become_user(), but the caller can switch again, also back to root. */
void switch_user(uid_t uid, gid_t gid);
/* Likewise, but leaves the groups alone. */
void switch_uid(uid_t uid);

/* The whole of a text file, to free(). */
__attribute__((format(printf, 1, 2))) char *read_text(const char *path_fmt, ...);
/* Writes to a file that exists. Returns 0 or -errno. */
__attribute__((format(printf, 2, 3))) int write_text(const char *path, const char *fmt, ...);
/* A new string. Never freed. */
__attribute__((format(printf, 1, 2))) char *format(const char *fmt, ...);

/* fork() for a child that is killed when the calling thread exits. */
pid_t fork_bound(void);
/* Waits for a child: its exit status, or 128 plus the signal that killed it. */
int reap(pid_t pid);

/* Whether the thread is in an interruptible sleep. */
bool is_asleep(pid_t tid);

uint64_t now_ns(void);
struct timespec to_timespec(uint64_t ns);

static inline uint64_t after_ms(unsigned int ms)
{
	return now_ns() + ms * NS_PER_MS;
}

static inline uint64_t ptr_to_u64(const void *ptr)
{
	return (uintptr_t)ptr;
}

/* $SEED, or else a fresh one; logged at first use. */
uint64_t random_seed(void);
/* Advances *state, which can start at any value, and returns a number below limit. */
uint32_t random_below(uint64_t *state, uint32_t limit);

struct backoff {
	uint64_t deadline_ns;
	uint64_t nap_ns;
};

/* Naps, a little longer each time. False once WAIT_LIMIT_NS have passed. */
bool keep_waiting(struct backoff *backoff);

/* True as soon as cond is, and false if that takes too long. */
#define EVENTUALLY(cond) ({						\
	struct backoff backoff_ = { 0 };				\
	bool met_;							\
									\
	do {								\
		met_ = (cond);						\
	} while (!met_ && keep_waiting(&backoff_));			\
	met_;								\
})

#endif /* SUPPORT_UTIL_H */
