/* SPDX-License-Identifier: MIT */
/*
 * What the examples share. An example is a list of scenes. A scene starts some
 * actors, each a process, and plays the scheduler: an actor stops at every
 * preempt() until the scene resumes it. That forces one interleaving, whatever
 * the machine's speed and number of CPUs.
 */
#ifndef EXAMPLE_H
#define EXAMPLE_H

#include <errno.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>

#include <ksync.h>

#define ARRAY_SIZE(array) (sizeof(array) / sizeof(*(array)))
#define printf_like __attribute__((format(printf, 1, 2)))

/* Scenes */

struct scene {
	const char *name;
	void (*play)(void);
	const char *claim;
};

/* Each example defines this, ended by an empty scene; main() is in scene.c. */
extern const struct scene scenes[];

/* The moment worth a look: runs the command given with --watch. */
void watch(void);
bool is_watched(void);
_Noreturn void skip_scene(const char *why);

/* Each ends the scene as failed: on a false condition, or a negative errno. */
#define check(condition) check_at(condition, #condition, __FILE__, __LINE__)
#define must(call) must_at(call, #call, __FILE__, __LINE__)
void check_at(bool holds, const char *text, const char *file, int line);
long must_at(long result, const char *text, const char *file, int line);

/* Objects and memory. Make them before starting the actors that use them. */

/* NEW("empty", KSYNC_SEM, .value = 3) is named "PID/empty". */
#define NEW(name, ...) new_object(name, &(struct ksync_attr){ .type = __VA_ARGS__ })
struct ksync *new_object(const char *name, const struct ksync_attr *attr);
/* Zeroed. */
void *shared_memory(size_t size);
/* Prints the cycle behind the caller's last EDEADLK, and returns its length. */
int explain_deadlock(void);
/* Prints a pool's Allocation, Need, Request and Available, as the kernel has them. */
void print_pool(struct ksync *pool);

/* Actors. Calls that let one run return once nobody can move by themselves. */

struct actor;

/* Runs role(n) in a new process, up to its first preempt(). */
#define START(role, n) start_actor(#role, role, n)
struct actor *start_actor(const char *role_name, void (*role)(int n), int n);
/* Runs a preempted actor up to its next preempt(). */
void resume(struct actor *actor);
/* Resumes each preempted actor once. Returns whether there was any. */
bool resume_each(void);
/* Lets all run at once and in silence, and checks that they all finish. */
void run_freely(void);
/* Sends a signal that ends the actor's wait with EINTR. */
void interrupt(struct actor *actor);
/* With SIGKILL. */
void kill_actor(struct actor *actor);

bool is_preempted(const struct actor *actor);
bool is_done(const struct actor *actor);
bool waits_for(const struct actor *actor, const struct ksync *obj);

/*
 * For three preempted actors that each repeat: enter, preempt(), leave,
 * preempt(). The rivals take turns, each asking before the other leaves.
 * Returns whether that keeps the victim out, turn after turn.
 */
bool starves(struct actor *victim, struct actor *rival, struct actor *other_rival);

/* In an actor: stop here. Once all run freely, it only yields the CPU. */
void preempt(void);
/* Prints a line, after the actor's name. */
printf_like void say(const char *format, ...);

/* Timelines */

/* Whether "ksync trace" is recording, as it is with --timeline. */
bool is_traced(void);
/* Whether an actor should skip its remaining rounds, which would only lengthen a timeline. */
bool is_winding_up(void);
/*
 * A timeline shows only ksync objects. To show something else, a traced actor holds an
 * rwlock of that name for reading, which keeps nobody out. One activity at a time.
 */
void begin_activity(const char *name);
void end_activity(void);

#endif /* EXAMPLE_H */
