// SPDX-License-Identifier: MIT
/* Take a lock, add one to a shared counter or read it, and release the lock. */
#include <inttypes.h>
#include <sys/file.h>
#include <sys/sem.h>
#include <unistd.h>

#include "workload.h"

/* Returns 0 or -errno. */
typedef long (*lock_call)(struct team *team);

static __always_inline void lock_loop(struct team *team, struct worker *self, bool timed,
				      lock_call acquire, lock_call release, bool writes)
{
	while (!in_phase(team, PHASE_STOPPING)) {
		const uint64_t asked = clock_if(timed);
		uint64_t count, granted;

		must(acquire(team), "acquire");
		count = load_relaxed(&team->counter);
		/* Between the two steps, so that a broken lock loses counts on one CPU too. */
		granted = clock_if(timed);
		if (writes)
			atomic_store_explicit(&team->counter, count + 1, memory_order_relaxed);
		must(release(team), "release");
		end_turn(team, self, timed, granted - asked);
	}
}

void check_counter(const struct team *team, uint64_t turns)
{
	if (team->counter != turns)
		fail("no exclusion: the counter is %" PRIu64 " after %" PRIu64 " turns",
		     load_relaxed(&team->counter), turns);
}

static void check_writers(const struct team *team, uint64_t turns)
{
	check_counter(team, turns);
	check_acquisitions(team, turns);
}

/* Defines a workload from the expressions that acquire and release. */
#define DEFINE_LOCK(name, create_lock, destroy_lock, writes, acquire, release)		\
static __always_inline long name##_acquire(struct team *team)				\
{											\
	return acquire;									\
}											\
static __always_inline long name##_release(struct team *team)				\
{											\
	return release;									\
}											\
DEFINE_WORK(name##_work, lock_loop, name##_acquire, name##_release, writes)		\
const struct workload name = {								\
	.create = (create_lock),							\
	.work = name##_work,								\
	.check = (writes) ? check_writers : check_acquisitions,				\
	.destroy = (destroy_lock),							\
	.turns_per_operation = 1,							\
}

DEFINE_LOCK(ksync_locking, create_object, NULL, true,
	    OPAQUE(ksync_lock)(team->object, NULL),
	    OPAQUE(ksync_unlock)(team->object));

DEFINE_LOCK(ksync_reading, create_object, NULL, false,
	    OPAQUE(ksync_rdlock)(team->object, NULL),
	    OPAQUE(ksync_unlock)(team->object));

DEFINE_LOCK(ksync_semaphore, create_object, NULL, true,
	    OPAQUE(ksync_sem_wait)(team->object, 1, NULL),
	    OPAQUE(ksync_sem_post)(team->object, 1));

static __always_inline long take_ticket(struct team *team)
{
	team->ids[0] = OPAQUE(ksync_ticket)(team->object, 1, 0, NULL);
	return OPAQUE(ksync_ticket_result)(team->ids[0]);
}

/* This and file_locking keep their descriptor in the team, so they are for one process. */
DEFINE_LOCK(ksync_ticketing, create_object, NULL, true,
	    take_ticket(team), OPAQUE(ksync_ticket_release)(team->ids[0]));

/* In memory, where opening is quickest. */
#define LOCK_FILE "/dev/shm/ksync-bench.lock"

static void create_file(struct team *team)
{
	close((int)checked(open(LOCK_FILE, O_RDONLY | O_CREAT | O_NOFOLLOW, 0600), LOCK_FILE));
}

static void destroy_file(struct team *team)
{
	checked(unlink(LOCK_FILE), LOCK_FILE);
}

static __always_inline long open_and_flock(struct team *team)
{
	team->ids[0] = OPAQUE(open)(LOCK_FILE, O_RDONLY);
	return or_errno(OPAQUE(flock)(team->ids[0], LOCK_EX));
}

DEFINE_LOCK(file_locking, create_file, destroy_file, true,
	    open_and_flock(team), or_errno(OPAQUE(close)(team->ids[0])));

static void create_mutex(struct team *team, int robustness, int protocol)
{
	pthread_mutexattr_t attr;

	pthread_mutexattr_init(&attr);
	pthread_mutexattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	pthread_mutexattr_setrobust(&attr, robustness);
	pthread_mutexattr_setprotocol(&attr, protocol);
	must(-pthread_mutex_init(&team->peer.mutex, &attr), "pthread_mutex_init");
	pthread_mutexattr_destroy(&attr);
}

void create_plain_mutex(struct team *team)
{
	create_mutex(team, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_NONE);
}

static void create_robust_mutex(struct team *team)
{
	create_mutex(team, PTHREAD_MUTEX_ROBUST, PTHREAD_PRIO_NONE);
}

static void create_inheriting_mutex(struct team *team)
{
	create_mutex(team, PTHREAD_MUTEX_STALLED, PTHREAD_PRIO_INHERIT);
}

DEFINE_LOCK(robust_mutex, create_robust_mutex, NULL, true,
	    -OPAQUE(pthread_mutex_lock)(&team->peer.mutex),
	    -OPAQUE(pthread_mutex_unlock)(&team->peer.mutex));

DEFINE_LOCK(inheriting_mutex, create_inheriting_mutex, NULL, true,
	    -OPAQUE(pthread_mutex_lock)(&team->peer.mutex),
	    -OPAQUE(pthread_mutex_unlock)(&team->peer.mutex));

static void create_spinlock(struct team *team)
{
	must(-pthread_spin_init(&team->peer.spinlock, PTHREAD_PROCESS_SHARED), "pthread_spin_init");
}

DEFINE_LOCK(posix_spinlock, create_spinlock, NULL, true,
	    -OPAQUE(pthread_spin_lock)(&team->peer.spinlock),
	    -OPAQUE(pthread_spin_unlock)(&team->peer.spinlock));

static void create_rwlock(struct team *team)
{
	pthread_rwlockattr_t attr;

	pthread_rwlockattr_init(&attr);
	pthread_rwlockattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	must(-pthread_rwlock_init(&team->peer.rwlock, &attr), "pthread_rwlock_init");
	pthread_rwlockattr_destroy(&attr);
}

DEFINE_LOCK(posix_reading, create_rwlock, NULL, false,
	    -OPAQUE(pthread_rwlock_rdlock)(&team->peer.rwlock),
	    -OPAQUE(pthread_rwlock_unlock)(&team->peer.rwlock));

/* Each process writes on its first turn, and then once in so many. */
#define TURNS_PER_WRITE 10

static __always_inline void mixed_loop(struct team *team, struct worker *self, bool timed,
				       lock_call read_lock, lock_call write_lock, lock_call release)
{
	while (!in_phase(team, PHASE_STOPPING)) {
		const bool writes = load_relaxed(&self->turns) % TURNS_PER_WRITE == 0;
		const uint64_t asked = clock_if(timed);
		uint64_t count, granted;

		must(writes ? write_lock(team) : read_lock(team), "acquire");
		count = load_relaxed(&team->counter);
		granted = clock_if(timed);
		if (writes)
			atomic_store_explicit(&team->counter, count + 1, memory_order_relaxed);
		else if (load_relaxed(&team->counter) != count)
			fail("no exclusion: the counter changed under a reader");
		must(release(team), "release");
		end_turn(team, self, timed, granted - asked);
	}
}

static void check_mixed(const struct team *team, uint64_t turns)
{
	uint64_t writes = 0;

	for (unsigned int i = 0; i < team->nr_workers; i++)
		writes += (team->workers[i].turns + TURNS_PER_WRITE - 1) / TURNS_PER_WRITE;
	check_counter(team, writes);
	check_acquisitions(team, turns);
}

/* Defines a workload from one that DEFINE_LOCK() made for reading, and a call that write-locks. */
#define DEFINE_MIXED(name, create_lock, reading, write_lock)				\
DEFINE_WORK(name##_work, mixed_loop, reading##_acquire, write_lock, reading##_release)	\
const struct workload name = {								\
	.create = (create_lock),							\
	.work = name##_work,								\
	.check = check_mixed,								\
	.turns_per_operation = 1,							\
}

static __always_inline long posix_write_lock(struct team *team)
{
	return -OPAQUE(pthread_rwlock_wrlock)(&team->peer.rwlock);
}

DEFINE_MIXED(ksync_mixed, create_object, ksync_reading, ksync_locking_acquire);
DEFINE_MIXED(posix_mixed, create_rwlock, posix_reading, posix_write_lock);

static void create_semaphore(struct team *team)
{
	checked(sem_init(&team->peer.semaphore, 1, 1), "sem_init");
}

DEFINE_LOCK(posix_semaphore, create_semaphore, NULL, true,
	    or_errno(OPAQUE(sem_wait)(&team->peer.semaphore)),
	    or_errno(OPAQUE(sem_post)(&team->peer.semaphore)));

static __always_inline long sysv_add(const struct team *team, short amount, short flags)
{
	struct sembuf operation = { .sem_op = amount, .sem_flg = flags };

	return or_errno(OPAQUE(semop)(team->ids[0], &operation, 1));
}

static void create_sysv(struct team *team)
{
	team->ids[0] = (int)checked(semget(IPC_PRIVATE, 1, 0600), "semget");
	must(sysv_add(team, 1, 0), "semop");
}

static void destroy_sysv(struct team *team)
{
	checked(semctl(team->ids[0], 0, IPC_RMID), "semctl");
}

DEFINE_LOCK(sysv_semaphore, create_sysv, destroy_sysv, true,
	    sysv_add(team, -1, 0), sysv_add(team, 1, 0));

DEFINE_LOCK(sysv_undo_semaphore, create_sysv, destroy_sysv, true,
	    sysv_add(team, -1, SEM_UNDO), sysv_add(team, 1, SEM_UNDO));
