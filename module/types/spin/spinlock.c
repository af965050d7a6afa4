// SPDX-License-Identifier: GPL-2.0
/*
 * The default spinlock: an exclusive lock whose waiters queue in order, and each
 * spin on their own wait instead of sleeping. They hold no lock while they spin.
 */

#include <linux/delay.h>
#include <linux/sched/signal.h>
#include <linux/seq_file.h>

#include "core/hooks.h"
#include "core/locking.h"
#include "types/lock.h"
#include "types/spin/spinlock.h"
#include "types/types.h"

#define SPINS_PER_YIELD 32

/* Between two bouts of spinning. Returns the error that ends the wait, if there is one. */
int ksync_spin_pause(struct ksync_wait *wait)
{
	if (signal_pending(current))
		return -ERESTARTSYS;
	if (ksync_wait_expired(wait))
		return -ETIMEDOUT;
	/*
	 * The holder may need this CPU. A real-time task would yield only to its equals,
	 * and a SCHED_DEADLINE task would give up the rest of its period, so those nap.
	 */
	if (current->prio < MAX_RT_PRIO)
		usleep_range_state(20, 50, TASK_INTERRUPTIBLE);
	else
		yield();
	return 0;
}

/*
 * ksync_blocking_sleep() for a queued waiter that must not sleep. It also calls
 * @enter at each turn, if that is given, and returns 1 once it succeeds.
 */
int ksync_spin(struct ksync_waiter *waiter, bool (*enter)(void *arg), void *arg)
{
	unsigned int period = num_online_cpus() > 1 ? SPINS_PER_YIELD : 1;
	atomic64_t *total = &waiter->obj->stats.waits->spins;
	struct ksync_wait *wait = waiter->wait;
	unsigned int spins = 0;
	int err = 0;

	while (!err && ksync_wait_undecided(wait)) {
		if (enter && enter(arg)) {
			err = 1;
			break;
		}
		cpu_relax();
		if (++spins < period)
			continue;
		atomic64_add(spins, total);
		spins = 0;
		err = ksync_spin_pause(wait);
	}
	atomic64_add(spins, total);
	return err;
}

static int spinlock_acquire(struct ksync_waiter *waiter)
{
	int ret;

	ksync_blocking_wait(waiter->wait)->activity = KSYNC_SPINNING;
	ret = ksync_wait_submit(waiter);
	ksync_object_unlock(waiter->obj);
	if (ret != -EINPROGRESS)
		return ret;
	ksync_detector->blocking(waiter->wait);
	return ksync_blocking_end(waiter->wait, ksync_spin(waiter, NULL, NULL));
}

void ksync_spinlock_show_attr(struct seq_file *m, const struct ksync_info *info)
{
	static const char *const algorithms[] = {
		"fifo", "tas", "swap", "cas", "tas-array", "ticket", "peterson", "dekker", "bakery",
	};

	seq_printf(m, " algorithm=%s", algorithms[info->attr.algorithm]);
}

const struct ksync_type_ops ksync_spinlock_ops = {
	.type = KSYNC_SPINLOCK,
	.name = "spinlock",
	.size = sizeof(struct ksync_object),
	.has_holders = true,
	.plain_lock = true,
	.prepare = ksync_lock_prepare,
	.acquire = spinlock_acquire,
	.admits = ksync_lock_admits,
	.grant = ksync_lock_grant,
	.release = ksync_lock_release,
	.seize = ksync_lock_seize,
	.publish = ksync_lock_publish,
	.show_attr = ksync_spinlock_show_attr,
};
