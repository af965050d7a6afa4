/* SPDX-License-Identifier: MIT */
/*
 * Every type can be made a gate that admits one at a time: take passes it or
 * waits, and give opens it again. One test of waiting then covers them all.
 */
#ifndef SUPPORT_GATE_H
#define SUPPORT_GATE_H

#include "call.h"

struct gate {
	struct ksync_attr attr;
	long (*take)(const struct call *call);
	long (*give)(const struct call *call);
};

extern const struct gate spinlock_gate, mutex_gate, rwlock_gate, sem_gate, owned_sem_gate;
/* A buffer for one message, where getters wait, or putters do. */
extern const struct gate get_gate, put_gate;

/* Creates the object, and leaves it taken by the calling thread. */
struct ksync *closed_gate(const struct gate *gate);

/* Calls add(fixture, name, initializer) for each gate; the variant has a member "gate". */
#define FOR_EACH_GATE(add, fixture)				\
	add(fixture, spinlock, .gate = &spinlock_gate);		\
	add(fixture, mutex, .gate = &mutex_gate);		\
	add(fixture, rwlock, .gate = &rwlock_gate);		\
	add(fixture, sem, .gate = &sem_gate);			\
	add(fixture, owned_sem, .gate = &owned_sem_gate);	\
	add(fixture, get, .gate = &get_gate);			\
	add(fixture, put, .gate = &put_gate)

#endif /* SUPPORT_GATE_H */
