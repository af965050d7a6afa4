// SPDX-License-Identifier: GPL-2.0
/*
 * Lets a ticket's hold last as long as a flock(2) lock, which may be passed to children,
 * and be unlocked by programs that know nothing of ksync.
 *
 * The ticket's owner is entered in the table of owners under the open file. The
 * tracepoint that fires after each change of a flock, the last close included, finds it
 * there and retires it. As for task_events.c, the handler must not sleep.
 */

#include "compat.h"
#include "core/probe.h"
#include "core/reaper.h"
#include "device/flock.h"

#include <trace/events/filelock.h>

/* The lock's type is part of the key, so that asking for the same again ends nothing. */
static const void *key_of(const struct file *file, int type)
{
	return (const char *)file + (type == F_WRLCK);
}

static void lock_gone(const struct file *file, int type)
{
	struct ksync_owner *owner;

	rcu_read_lock();
	owner = ksync_owner_find(key_of(file, type));
	if (owner)
		ksync_owner_retire(owner);
	rcu_read_unlock();
}

/* A request for another type removes the old lock first, even if it then fails or waits. */
static void on_flock(void *data, struct inode *inode, struct file_lock *request, int result)
{
	const int type = request->KSYNC_LOCK_FIELD(type);

	if (request->KSYNC_LOCK_FIELD(flags) & FL_ACCESS)
		return;
	if (type != F_RDLCK)
		lock_gone(request->KSYNC_LOCK_FIELD(file), F_RDLCK);
	if (type != F_WRLCK)
		lock_gone(request->KSYNC_LOCK_FIELD(file), F_WRLCK);
}

int ksync_flock_bind(struct ksync_owner *ticket, struct file *file)
{
	/* Pairs with the cmpxchg() in locks_get_lock_context(). */
	struct file_lock_context *context = smp_load_acquire(&file_inode(file)->i_flctx);
	struct file_lock *lock;
	int err = -ENOLCK;

	if (!context)
		return err;
	/* Whoever removes the lock does so after we unlock, and so finds the owner in the table. */
	spin_lock(&context->flc_lock);
	list_for_each_entry(lock, &context->flc_flock, KSYNC_LOCK_FIELD(list)) {
		if (lock->KSYNC_LOCK_FIELD(file) == file) {
			const void *key = key_of(file, lock->KSYNC_LOCK_FIELD(type));

			err = ksync_owner_bind(ticket, key) ? 0 : -EBUSY;
			break;
		}
	}
	spin_unlock(&context->flc_lock);
	return err;
}

static struct ksync_probe probes[] = { { "flock_lock_inode", on_flock }, {} };

int ksync_flock_init(void)
{
	check_trace_callback_type_flock_lock_inode(on_flock);
	return ksync_probes_attach(probes);
}

void ksync_flock_exit(void)
{
	ksync_probes_detach(probes);
}
