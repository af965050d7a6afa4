// SPDX-License-Identifier: MIT
/* Two processes take turns through a mutex and a condition; the counter's parity says whose. */
#include "workload.h"

enum monitor {
	MONITOR_KSYNC,
	MONITOR_POSIX,
	MONITOR_POSIX_LATE,	/* signals after unlocking, which often suits glibc */
};

static __always_inline void enter(struct team *team, enum monitor monitor)
{
	must(monitor == MONITOR_KSYNC ? OPAQUE(ksync_lock)(team->object, NULL) :
					-OPAQUE(pthread_mutex_lock)(&team->peer.mutex), "lock");
}

static __always_inline void await_signal(struct team *team, enum monitor monitor)
{
	must(monitor == MONITOR_KSYNC ?
	     OPAQUE(ksync_cond_wait)(team->condition, team->object, NULL) :
	     -OPAQUE(pthread_cond_wait)(&team->peer_condition, &team->peer.mutex), "wait");
}

static __always_inline void signal_and_leave(struct team *team, enum monitor monitor)
{
	switch (monitor) {
	case MONITOR_KSYNC:
		must(OPAQUE(ksync_cond_signal)(team->condition), "signal");
		must(OPAQUE(ksync_unlock)(team->object), "unlock");
		break;
	case MONITOR_POSIX:
		must(-OPAQUE(pthread_cond_signal)(&team->peer_condition), "signal");
		must(-OPAQUE(pthread_mutex_unlock)(&team->peer.mutex), "unlock");
		break;
	case MONITOR_POSIX_LATE:
		must(-OPAQUE(pthread_mutex_unlock)(&team->peer.mutex), "unlock");
		must(-OPAQUE(pthread_cond_signal)(&team->peer_condition), "signal");
		break;
	}
}

static __always_inline void pingpong_loop(struct team *team, struct worker *self, bool timed,
					  enum monitor monitor)
{
	bool last;

	do {
		const uint64_t asked = clock_if(timed);
		uint64_t granted;

		enter(team, monitor);
		while (load_relaxed(&team->counter) % 2 != self->index)
			await_signal(team, monitor);
		granted = clock_if(timed);
		increment_unlocked(&team->counter);
		/* Whoever stops first leaves the other one more turn, in which it stops too. */
		last = team->nr_finished || in_phase(team, PHASE_STOPPING);
		if (last)
			team->nr_finished++;
		signal_and_leave(team, monitor);
		end_turn(team, self, timed, granted - asked);
	} while (!last);
}

static void create_ksync_monitor(struct team *team)
{
	const struct ksync_attr attr = { .type = KSYNC_COND };

	create_object(team);
	must(ksync_open(&team->condition, NULL, O_CREAT, &attr), "ksync_open");
}

static void create_posix_monitor(struct team *team)
{
	pthread_condattr_t attr;

	create_plain_mutex(team);
	pthread_condattr_init(&attr);
	pthread_condattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	must(-pthread_cond_init(&team->peer_condition, &attr), "pthread_cond_init");
	pthread_condattr_destroy(&attr);
}

#define DEFINE_PINGPONG(name, create_monitor, monitor)	\
DEFINE_WORK(name##_work, pingpong_loop, monitor)	\
const struct workload name = {				\
	.create = (create_monitor),			\
	.work = name##_work,				\
	.check = check_counter,				\
	.turns_per_operation = 1,			\
}

DEFINE_PINGPONG(ksync_pingpong, create_ksync_monitor, MONITOR_KSYNC);
DEFINE_PINGPONG(posix_pingpong, create_posix_monitor, MONITOR_POSIX);
DEFINE_PINGPONG(posix_pingpong_late, create_posix_monitor, MONITOR_POSIX_LATE);
