/* SPDX-License-Identifier: MIT */
/*
 * What a team of processes does to one object, and the memory that it shares.
 *
 * Each kind of work is one always-inline loop, compiled once for each contender
 * with that contender's calls. Adapters called through a table would add the
 * same time to both sides and pull every ratio towards 1.
 */
#ifndef BENCH_WORKLOAD_H
#define BENCH_WORKLOAD_H

#include <pthread.h>
#include <semaphore.h>
#include <stdatomic.h>

#include "histogram.h"
#include "machine.h"

/* Two lines, as some CPUs fetch them in pairs. */
#define OWN_LINE	__attribute__((aligned(128)))

/*
 * libksync is linked statically and libc is not. Calling both through a pointer
 * keeps one from being inlined or called directly while the other takes a stub.
 */
#define OPAQUE(function) ({				\
	__auto_type pointer = &(function);		\
	__asm__("" : "+r"(pointer));			\
	pointer;					\
})

enum phase {
	PHASE_WARMING,
	PHASE_MEASURING,
	PHASE_STOPPING,
};

struct worker {
	_Atomic uint64_t turns OWN_LINE;
	uint64_t checksum;
	unsigned int index;
	struct histogram *waits;	/* NULL unless calls are timed */
};

struct team {
	const struct row *row;
	const struct contender *contender;
	const struct queue_shape *queue;
	unsigned int nr_workers;
	struct ksync *object;		/* NULL for a peer */
	struct ksync *condition;
	int ids[2];			/* a peer's descriptors or System V id */
	void *peer_ring;		/* a peer's own shared memory */
	atomic_uint phase;		/* an enum phase */

	union {
		pthread_mutex_t mutex;
		pthread_rwlock_t rwlock;
		pthread_spinlock_t spinlock;
		sem_t semaphore;
	} peer OWN_LINE;
	pthread_cond_t peer_condition OWN_LINE;

	/* Read and written in two steps, so that it loses counts without exclusion. */
	_Atomic uint64_t counter OWN_LINE;
	atomic_uint nr_finished;

	struct worker workers[];
};

struct workload {
	void (*create)(struct team *team);
	/* Runs in each process until the team stops. */
	void (*work)(struct team *team, struct worker *self);
	/* Optional; ends the run if the totals are wrong. */
	void (*check)(const struct team *team, uint64_t turns);
	/* Optional; the team closes its ksync objects itself. */
	void (*destroy)(struct team *team);
	unsigned int turns_per_operation;
};

/* locks.c */
extern const struct workload ksync_locking, ksync_reading, ksync_semaphore, ksync_ticketing;
extern const struct workload robust_mutex, inheriting_mutex, posix_spinlock, posix_reading;
extern const struct workload posix_semaphore, sysv_semaphore, sysv_undo_semaphore, file_locking;
extern const struct workload ksync_mixed, posix_mixed;
void create_plain_mutex(struct team *team);
void check_counter(const struct team *team, uint64_t turns);
/* queues.c */
extern const struct workload ksync_queue, ksync_loans, pipe_queue, posix_queue, sysv_queue;
/* pingpong.c */
extern const struct workload ksync_pingpong, posix_pingpong, posix_pingpong_late;
/* module/tickets.c */
extern const struct workload ksync_ticket_queue;
/* module/scale.c */
extern const struct workload ksync_opening;
struct sample measure_memory(const struct row *row, const struct contender *contender,
			     const struct options *options);
/* native/rings.c */
extern const struct workload ksync_polled_queue, ksync_polled_loans, ck_many_to_many, ck_one_to_one;
/* native/iceoryx.c */
extern const struct workload iceoryx_loans;

/* team.c */
void create_object(struct team *team);
void check_acquisitions(const struct team *team, uint64_t expected);

static inline uint64_t load_relaxed(const _Atomic uint64_t *word)
{
	return atomic_load_explicit(word, memory_order_relaxed);
}

static inline void increment_unlocked(_Atomic uint64_t *word)
{
	atomic_store_explicit(word, load_relaxed(word) + 1, memory_order_relaxed);
}

static inline bool in_phase(const struct team *team, enum phase phase)
{
	return atomic_load_explicit(&team->phase, memory_order_relaxed) == phase;
}

static __always_inline uint64_t clock_if(bool timed)
{
	return timed ? now_ns() : 0;
}

/* A wait that outlasts the window counts too: it may be the worst. */
static __always_inline void end_turn(const struct team *team, struct worker *self, bool timed,
				     uint64_t waited_ns)
{
	increment_unlocked(&self->turns);
	if (timed && !in_phase(team, PHASE_WARMING))
		histogram_add(self->waits, waited_ns);
}

/* Defines a work function from a loop, whose untimed form has no trace of the clock. */
#define DEFINE_WORK(name, loop, ...)				\
static void name(struct team *team, struct worker *self)	\
{								\
	if (self->waits)					\
		loop(team, self, true, __VA_ARGS__);		\
	else							\
		loop(team, self, false, __VA_ARGS__);		\
}

#endif
