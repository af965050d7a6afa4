/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Every difference between the supported kernels.
 *
 * Version numbers say little, since enterprise kernels backport. So each choice
 * follows a macro of the kernel's own, or a KSYNC_HAVE_* that Kbuild defines if
 * its test in compat_tests.h compiles.
 */
#ifndef _KSYNC_COMPAT_H
#define _KSYNC_COMPAT_H

#include <linux/capability.h>
#include <linux/cred.h>
#include <linux/hrtimer.h>
#include <linux/ipc_namespace.h>
#include <linux/mm.h>
#include <linux/user_namespace.h>

#include "ksync_features.h"

#ifdef KSYNC_HAVE_FILELOCK_H
#include <linux/filelock.h>
#endif

/* The member of struct file_lock that is called fl_NAME in older kernels. */
#ifdef KSYNC_HAVE_FILE_LOCK_CORE
#define KSYNC_LOCK_FIELD(name) c.flc_##name
#else
#define KSYNC_LOCK_FIELD(name) fl_##name
#endif

/* The path that a mapped file was opened by, rather than that of an overlay's layer. */
#ifdef KSYNC_HAVE_FILE_USER_PATH
#define ksync_file_user_path file_user_path
#else
#define ksync_file_user_path(file) (&(file)->f_path)
#endif

static inline void ksync_hrtimer_setup(struct hrtimer *timer,
				       enum hrtimer_restart (*expired)(struct hrtimer *timer))
{
#ifdef KSYNC_HAVE_HRTIMER_SETUP
	hrtimer_setup(timer, expired, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
#else
	hrtimer_init(timer, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
	timer->function = expired;
#endif
}

#ifdef KSYNC_HAVE_VM_FLAGS_SET
#define ksync_vm_flags_set vm_flags_set
#else
static inline void ksync_vm_flags_set(struct vm_area_struct *vma, vm_flags_t flags)
{
	vma->vm_flags |= flags;
}
#endif

#ifdef KSYNC_HAVE_ASSIGN_STR_WITHOUT_SOURCE
#define ksync_assign_str(field, src) do { (void)(src); __assign_str(field); } while (0)
#else
#define ksync_assign_str(field, src) __assign_str(field, src)
#endif

/* What the sched_process_exit tracepoint passes to a probe. */
#ifdef KSYNC_HAVE_EXIT_GROUP_DEAD
#define KSYNC_EXIT_PARAMS(task) struct task_struct *task, bool group_dead
#else
#define KSYNC_EXIT_PARAMS(task) struct task_struct *task
#endif

/* What the task_newtask tracepoint passes to a probe. */
#ifdef KSYNC_HAVE_U64_CLONE_FLAGS
#define KSYNC_NEWTASK_PARAMS(task) struct task_struct *task, u64 clone_flags
#else
#define KSYNC_NEWTASK_PARAMS(task) struct task_struct *task, unsigned long clone_flags
#endif

/* Where there is a cpuset_read_lock(), sched_setattr_nocheck() takes it, and so may sleep. */
#ifdef KSYNC_HAVE_CPUSET_READ_LOCK
#define KSYNC_SETATTR_SLEEPS true
#else
#define KSYNC_SETATTR_SLEEPS false
#endif

/* The time slice that the task has asked for, or 0. */
static inline u64 ksync_task_slice(const struct task_struct *task)
{
#ifdef KSYNC_HAVE_CUSTOM_SLICE
	return task->se.custom_slice ? task->se.slice : 0;
#else
	return 0;
#endif
}

static inline unsigned int ksync_ipc_ns_refs(struct ipc_namespace *ipc_ns)
{
#ifdef ns_ref_read
	return ns_ref_read(ipc_ns);
#else
	return refcount_read(&ipc_ns->ns.count);
#endif
}

/* Not every kernel has task_euid(). */
static inline kuid_t ksync_task_euid(struct task_struct *task)
{
	return task_cred_xxx(task, euid);
}

/*
 * has_capability_noaudit(), which not every kernel exports. Asking under the
 * task's credentials, rather than reading their bits, gives security modules
 * their say. Does not sleep.
 */
static inline bool ksync_task_capable(struct task_struct *task, int cap)
{
	const unsigned int used_privilege = current->flags & PF_SUPERPRIV;
	const struct cred *theirs = get_task_cred(task);
	const struct cred *ours = override_creds(theirs);
	const bool capable = ns_capable_noaudit(&init_user_ns, cap);

	revert_creds(ours);
	put_cred(theirs);
	/* Process accounting must not record the other task's privilege as ours. */
	if (!used_privilege)
		current->flags &= ~PF_SUPERPRIV;
	return capable;
}

#endif /* _KSYNC_COMPAT_H */
