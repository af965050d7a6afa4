/* SPDX-License-Identifier: MIT */
/*
 * An actor is a process or a thread that makes the calls it is told to, one at
 * a time, so that a test can script who does what in which order:
 *
 *	struct ksync *lock = NEW_OBJECT(KSYNC_MUTEX);
 *	struct actor *waiter = actor_process();
 *
 *	ASSERT_EQ(0, RUN(op_acquire, lock));
 *	ASSERT_TRUE(BLOCKS(waiter, op_acquire, lock));
 *	ASSERT_EQ(0, RUN(op_release, lock));
 *	ASSERT_EQ(0, actor_result(waiter));
 *
 * A process knows only the objects and memory that existed when it was forked,
 * and is killed when the thread that made it exits.
 */
#ifndef SUPPORT_ACTOR_H
#define SUPPORT_ACTOR_H

#include <stdatomic.h>
#include <pthread.h>
#include <signal.h>

#include "call.h"

/* An actor's call ends with EINTR on the first, and restarts after the second. */
#define SIG_INTERRUPT	SIGUSR1
#define SIG_RESTART	SIGUSR2

/* Lives in shared memory. Tests can read pid, tid and signals. */
struct actor {
	pid_t pid;
	pid_t tid;
	atomic_uint signals;	/* how many of the two it has handled */
	atomic_bool lingering;	/* in the handler of disturb.c */
	atomic_uint state;
	enum route route;
	bool is_thread;
	pthread_t thread;
	struct call call;
	long result;
};

struct actor *actor_process(void);
/* A thread of the calling process. */
struct actor *actor_thread(void);
/* Another thread of an actor's process. */
struct actor *actor_thread_in(struct actor *process);

/* Starts a call, and returns at once. */
void actor_start(struct actor *actor, const struct call *call);
/* Whether the call has returned. */
bool actor_done(const struct actor *actor);
/* Waits for the call to return. */
long actor_result(struct actor *actor);
/* Waits until the call is queued on obj (true) or has returned (false). */
bool actor_waits(const struct actor *actor, struct ksync *obj);
/* The same, when only the first is right: logs the second. */
bool actor_queued(const struct actor *actor, struct ksync *obj);

long actor_call(struct actor *actor, const struct call *call);
bool actor_blocks(struct actor *actor, const struct call *call);

/* Each takes an actor, and then what CALL() takes. */
#define START(actor, ...)	actor_start(actor, CALL(__VA_ARGS__))
#define ASK(actor, ...)		actor_call(actor, CALL(__VA_ARGS__))
#define BLOCKS(actor, ...)	actor_blocks(actor, CALL(__VA_ARGS__))

void actor_signal(const struct actor *actor, int sig);
/* Returns once a process has stopped. SIGCONT resumes it. */
void actor_stop(const struct actor *actor);

/* Ends of an actor. Each returns once it has happened; only a kill may interrupt a call. */
void actor_kill(struct actor *actor);
/* A process exits with status 0; a thread returns. */
void actor_exit(struct actor *actor);
/* The process runs a new program, which stops itself. SIGCONT makes it exit. */
void actor_exec(struct actor *actor);

/* Installs the handlers of SIG_INTERRUPT and SIG_RESTART; actors have them already. */
void catch_test_signals(void);

#endif /* SUPPORT_ACTOR_H */
