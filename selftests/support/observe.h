/* SPDX-License-Identifier: MIT */
/* An object's state as ksync_query() shows it. */
#ifndef SUPPORT_OBSERVE_H
#define SUPPORT_OBSERVE_H

#include <stdbool.h>
#include <stdint.h>

#include <ksync.h>
#include <linux/ksync_ring.h>

struct ksync_info info_of(struct ksync *obj);

/* Whether the caller can see an object of this id through the device. */
bool is_visible(uint64_t id);

/* id is a thread's, or for a process hold the process's. party can be NULL. */
bool find_holder(struct ksync *obj, pid_t id, struct ksync_party *party);
/* The thread's place in the queue, from 0, or -1. party can be NULL. */
int find_waiter(struct ksync *obj, pid_t tid, struct ksync_party *party);

static inline bool is_holder(struct ksync *obj, pid_t id)
{
	return find_holder(obj, id, NULL);
}

static inline int queue_position(struct ksync *obj, pid_t tid)
{
	return find_waiter(obj, tid, NULL);
}

/* Each returns false, and logs the object, if the state does not come about. */
bool await_waiters(struct ksync *obj, unsigned int nr_waiters);
bool await_holder(struct ksync *obj, pid_t id);

/* Attaches this thread to the object's shared page, and maps it. */
struct ksync_page *page_of(struct ksync *obj, struct ksync_attach_args *args);

/* Prints the object and its parties as TAP comments. */
void log_object(struct ksync *obj);

#endif /* SUPPORT_OBSERVE_H */
