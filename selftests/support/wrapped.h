/* SPDX-License-Identifier: MIT */
/* For tests that run under "ksync wrap": pthread calls as an actor's operations. */
#ifndef SUPPORT_WRAPPED_H
#define SUPPORT_WRAPPED_H

#include <pthread.h>

#include "call.h"

/* Starts the program again under "ksync wrap", with that option or NULL, unless it is wrapped. */
void become_wrapped(char **argv, const char *option);

#define WRAPPED_TEST_MAIN(option)			\
	int main(int argc, char **argv)			\
	{						\
		skip_without_module();			\
		become_wrapped(argv, option);		\
		return test_harness_run(argc, argv);	\
	}

/* From now on, keeps what the library says in this process and its children. */
void capture_warnings(void);
const char *warnings(void);
unsigned int count_warnings(const char *words);

/* Each is process-shared, and in memory that children forked later share. */
pthread_mutex_t *init_mutex(void *memory, int type, int robust, int protocol);
pthread_mutex_t *new_mutex(int type);
pthread_rwlock_t *new_rwlock(int kind);
pthread_cond_t *new_cond(clockid_t clock);
pthread_barrier_t *init_barrier(void *memory, unsigned int parties);

/* The ksync object that the library has made for that address. */
struct ksync *object_at(void *address);
struct timespec in_ms(clockid_t clock, unsigned int ms);
#define HOUR_S 3600
/* Sets CLOCK_REALTIME, which only a guest should allow itself. */
int shift_wall_clock(time_t seconds);
/* Whether the thread sleeps on a futex within that object, as glibc does. */
bool sleeps_on(pid_t tid, const void *object, size_t size);

/*
 * call->arg is the pthread object. With KSYNC_TRY they try, and with UNWRAPPED they call
 * glibc's own function, as a process without the library does.
 */
#define UNWRAPPED (1U << 31)
long op_mutex_lock(const struct call *call);
long op_mutex_unlock(const struct call *call);
long op_rdlock(const struct call *call);
long op_wrlock(const struct call *call);
long op_rwunlock(const struct call *call);
long op_barrier_wait(const struct call *call);

void *glibc_function(const char *name);
#define PTHREAD(call, name) \
	((call)->flags & UNWRAPPED ? (typeof(pthread_##name) *)glibc_function("pthread_" #name) : pthread_##name)

/* ASK(actor, ON(op_rdlock, rwlock)); flags may follow. */
#define FIRST(first, ...)	(first)
#define ON_WITH(op, object, ...) op, NULL, .arg = (object), .flags = FIRST(__VA_ARGS__)
#define ON(...)			ON_WITH(__VA_ARGS__, 0)
#define DO(actor, ...)		ASK(actor, ON(__VA_ARGS__))
#define BEGIN(actor, ...)	START(actor, ON(__VA_ARGS__))

#endif /* SUPPORT_WRAPPED_H */
