// SPDX-License-Identifier: MIT
/*
 * Kills and signals would free a thread that the module forgot. So between
 * rounds they cease, and every thread must finish what it is doing unaided.
 * Then nothing is held, and the books must balance.
 */
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "spot.h"
#include "torture.h"

/* Gives endless waiters the permits, messages, room, signals and parties that nobody owes them. */
void feed_waiters(void)
{
	receive_tickets();
	mend_barriers();
	for (unsigned int i = 0; i < NR_THREADS; i++) {
		for (unsigned int object = 0; object < nr_objects; object++) {
			enum need need = arena->records[i].needs[object];

			if (need != NEED_NOTHING && specs[object].role == ROLE_MONITOR)
				feed_monitor(object);
			else if (need != NEED_NOTHING && specs[object].role == ROLE_BARRIER)
				feed_barrier(object);
			else if (need != NEED_NOTHING)
				feed_flow(object, need);
		}
	}
}

static void wait_for_rest(const struct record *record, uint64_t limit_ns)
{
	while (record->resting != arena->audit) {
		check_workers();
		require(now_ns() < limit_ns, "stall: thread %d cannot finish its operation",
			record->tid);
		feed_waiters();
		usleep(2000);
	}
}

/* Tickets can outlast the operations that made them. */
static void collect_tickets(uint64_t limit_ns)
{
	receive_tickets();
	while (forked_child_lives()) {
		require(now_ns() < limit_ns, "stall: a worker's child cannot close its descriptors");
		usleep(2000);
	}
}

void audit_objects(void)
{
	struct snapshot snapshot;

	for (unsigned int object = 0; object < nr_objects; object++) {
		take_snapshot(object, 0, &snapshot);
		require(!snapshot.nr_parties, "%s: %u holders and %u waiters remain",
			specs[object].name, snapshot.info.nr_holders, snapshot.info.nr_waiters);
		if (specs[object].role == ROLE_PERMITS || specs[object].role == ROLE_BUFFER)
			audit_flow(object, &snapshot.info);
	}
}

void audit(void)
{
	uint64_t limit_ns = now_ns() + STALL_NS;

	arena->audit++;
	continue_workers();
	for (unsigned int i = 0; i < NR_THREADS; i++)
		wait_for_rest(&arena->records[i], limit_ns);

	collect_tickets(limit_ns);
	disband_barriers();
	audit_objects();
	for (unsigned int i = 0; i < NR_THREADS; i++) {
		pid_t tid = arena->records[i].tid;

		require((sched_getscheduler(tid) & ~SCHED_RESET_ON_FORK) == SCHED_OTHER,
			"thread %d holds nothing, and keeps an inherited priority", tid);
	}
	tally(COUNT_AUDITS);
}

void end_audit(void)
{
	arena->audit++;
	syscall(SYS_futex, &arena->audit, FUTEX_WAKE, INT_MAX, NULL, NULL, 0);
}

static int find_ours(const struct ksync_info *info, const struct ksync_party *parties, void *prefix)
{
	return !strncmp(info->name, prefix, strlen(prefix)) || strstr(info->name, spot_file_name());
}

/* With every handle closed and every worker gone. */
void audit_leaks(void)
{
	uint64_t limit_ns = now_ns() + STALL_NS;
	char prefix[KSYNC_NAME_MAX + 1];

	name_object(prefix, "");
	while (ksync_list(0, find_ours, prefix)) {
		require(now_ns() < limit_ns, "an object outlived its handles and holds");
		usleep(2000);
	}
}
