// SPDX-License-Identifier: MIT
/*
 * A first look for a cycle, which reads only waiters and their ancestors.
 *
 * It supposes that a waiter holds up every lock that it or an ancestor has, and so every
 * waiter for those files, and goes on from them until it comes to the file that this process
 * wants. Most waiters have no lock above them, and are done at once.
 */
#include <unistd.h>

#include "flock/census.h"
#include "flock/cycle.h"

struct search {
	struct census census;
	struct process *self;
	struct process *pending;	/* linked by next */
	bool has_waiters;
	enum cycle found;
};

static void visit_later(struct search *search, struct process *process)
{
	if (process->visited)
		return;
	process->visited = true;
	process->next = search->pending;
	search->pending = process;
}

/* Holders count too: one whose turn has come may be waiting inside flock(2). */
static int add_ticket_makers(const struct ksync_info *info, const struct ksync_party *parties,
			     void *census)
{
	if (info->state & KSYNC_STATE_FILE)
		for_each(party, parties, info->nr_holders + info->nr_waiters)
			if (party->flags & KSYNC_PARTY_TICKET)
				add_process(census, party->pid);
	return 0;
}

static void follow_lock(struct search *search, const struct held_lock *lock)
{
	const struct wish *wish = &search->self->wish;

	if (same_file(&lock->file, &wish->file)) {
		search->found = lock->mode == LOCK_SH && wish->mode == LOCK_SH ? CYCLE_BY_ORDER :
										 CYCLE_BY_LOCKS;
		return;
	}
	if (!search->has_waiters)
		ksync_list(0, add_ticket_makers, &search->census);
	search->has_waiters = true;
	for_each_process(process, &search->census)
		if (process->wish.mode && same_file(&process->wish.file, &lock->file))
			visit_later(search, process);
}

enum cycle suspect_cycle(void)
{
	struct search search = { 0 };

	search.self = add_process(&search.census, getpid());
	if (search.self->wish.mode)
		visit_later(&search, search.self);
	while (search.pending && !search.found) {
		const struct process *process = search.pending;

		search.pending = process->next;
		for_each(lock, process->locks, process->nr_locks)
			follow_lock(&search, lock);
		if (process->stat.parent)
			visit_later(&search, add_process(&search.census, process->stat.parent));
	}
	free_census(&search.census);
	return search.found;
}
