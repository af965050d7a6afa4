/* SPDX-License-Identifier: GPL-2.0 */
/* What the core needs from the layers above it, other than from the types. */
#ifndef _KSYNC_CORE_HOOKS_H
#define _KSYNC_CORE_HOOKS_H

#include <linux/fs.h>

struct ksync_owner;
struct ksync_wait;

/**
 * struct ksync_detector - the events at which a deadlock can arise
 * @queued: a wait that could be part of one has joined its queues. Its objects
 *	are still locked.
 * @blocking: that wait's thread is about to sleep or spin, and holds no lock
 * @recheck: something other than a new wait may have left the owner stuck. Must
 *	not sleep. The owner is the caller's own, was found under RCU, or has a
 *	hold or a wait on an object that the caller has locked.
 * @relocked: the thread gets -EDEADLK for wanting what it holds itself, so there
 *	is no cycle to explain
 */
struct ksync_detector {
	void (*queued)(struct ksync_wait *wait);
	void (*blocking)(struct ksync_wait *wait);
	void (*recheck)(struct ksync_owner *owner);
	void (*relocked)(struct ksync_owner *thread);
};

extern const struct ksync_detector *ksync_detector;

void ksync_hooks_init(const struct ksync_detector *detector,
		      const struct file_operations *handle_fops);
struct file *ksync_handle_fget(int fd);

#endif /* _KSYNC_CORE_HOOKS_H */
