/* SPDX-License-Identifier: MIT */
/*
 * Operations as data, so that one test runs through the library or through
 * plain ioctls, in the test's own thread or in an actor.
 */
#ifndef SUPPORT_CALL_H
#define SUPPORT_CALL_H

#include <stdbool.h>
#include <stdint.h>

#include <ksync.h>

enum route {
	ROUTE_LIBRARY,
	ROUTE_IOCTL,
	ROUTE_ISOLATED,	/* the library, and new objects are KSYNC_ISOLATED */
	ROUTE_MIXED,	/* the library, but every second actor uses ioctls */
};

/* Each thread has a route, at first ROUTE_LIBRARY. Actors inherit it. */
void use_route(enum route route);
enum route current_route(void);

/* Creates an object; name can be NULL. */
struct ksync *create_object(const char *name, struct ksync_attr attr);

/* NEW_OBJECT(KSYNC_SEM, .value = 2) is an anonymous semaphore. */
#define NEW_OBJECT(...) create_object(NULL, (struct ksync_attr){ .type = __VA_ARGS__ })

/* ksync_open()'s result. A handle that it gives is closed again. */
int try_open(const char *name, int oflags, const struct ksync_attr *attr);

/* ATTR(.type = KSYNC_SEM) points to a struct ksync_attr. */
#define ATTR(...) (&(const struct ksync_attr){ __VA_ARGS__ })

/* ioctl() that returns -errno. */
int raw_ioctl(int fd, unsigned long request, const void *arg);
/* A descriptor for the device, which stays open. */
int device_fd(void);

/**
 * struct call - an operation and its arguments
 * @op: one of the op_*() below, or a test's own function
 * @obj: the object
 * @n: permits, default 1; for op_put(), the message
 * @flags: KSYNC_TRY, KSYNC_SHARED, KSYNC_PROCESS, KSYNC_NO_DETECT
 * @deadline_ns: absolute, or 0 for none
 * @other: for a test's own function: a second object
 * @arg: for a test's own function: anything that the actor can reach
 */
struct call {
	long (*op)(const struct call *call);
	struct ksync *obj;
	unsigned int n;
	unsigned int flags;
	uint64_t deadline_ns;
	struct ksync *other;
	void *arg;
};

/* CALL(op_acquire, lock, .flags = KSYNC_TRY) points to a struct call. */
#define CALL(op_, ...) (&(const struct call){ .op = (op_), .obj = __VA_ARGS__ })
/* Makes that call in this thread. */
#define RUN(...) run_call(CALL(__VA_ARGS__))

static inline long run_call(const struct call *call)
{
	return call->op(call);
}

/* The call's deadline as the library wants it: storage filled in, or NULL. */
const struct timespec *call_deadline(const struct call *call, struct timespec *storage);
/* The call's flags as an ioctl wants them. */
unsigned int call_ioctl_flags(const struct call *call);

/* become_user(n). */
long op_become(const struct call *call);

/* Locks and semaphores. */
long op_acquire(const struct call *call);
long op_release(const struct call *call);
long op_repaired(const struct call *call);
long op_downgrade(const struct call *call);
long op_tryupgrade(const struct call *call);

/* Buffers of unsigned ints. op_get() returns the message. */
long op_put(const struct call *call);
long op_get(const struct call *call);
long op_shutdown(const struct call *call);

/* Any message, by this thread's route. Of the call, they use obj, flags and deadline_ns. */
int put_bytes(const struct call *call, const void *msg, size_t len);
ssize_t get_bytes(const struct call *call, void *msg, size_t size);
int put_batch(const struct call *call, const struct ksync_msg *msgs, unsigned int nr_msgs);
int get_batch(const struct call *call, struct ksync_msg *msgs, unsigned int nr_msgs);

#endif /* SUPPORT_CALL_H */
