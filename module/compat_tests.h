/* SPDX-License-Identifier: GPL-2.0 */
/*
 * Feature tests for compat.h; no source includes this. Kbuild compiles it once
 * for each KSYNC_TEST_NAME below, and defines KSYNC_HAVE_NAME if that succeeds.
 */
#include <linux/types.h>

#ifdef KSYNC_TEST_VM_FLAGS_SET
#include <linux/mm.h>

static inline void test(struct vm_area_struct *vma)
{
	vm_flags_set(vma, VM_DONTDUMP);
}
#endif

#ifdef KSYNC_TEST_ASSIGN_STR_WITHOUT_SOURCE
#include <linux/stringify.h>
#include <trace/stages/stage6_event_callback.h>

static inline const char *test(void)
{
	return __stringify(__assign_str(field));
}
#endif

#ifdef KSYNC_TEST_EXIT_GROUP_DEAD
#include <trace/events/sched.h>

static inline void test(void (*probe)(void *data, struct task_struct *task, bool group_dead))
{
	check_trace_callback_type_sched_process_exit(probe);
}
#endif

#ifdef KSYNC_TEST_U64_CLONE_FLAGS
#include <linux/sched.h>
#include <trace/events/task.h>

static inline void test(void (*probe)(void *data, struct task_struct *task, u64 clone_flags))
{
	check_trace_callback_type_task_newtask(probe);
}
#endif

#ifdef KSYNC_TEST_CUSTOM_SLICE
#include <linux/sched.h>

static inline bool test(struct task_struct *task)
{
	return task->se.custom_slice;
}
#endif

#ifdef KSYNC_TEST_CPUSET_READ_LOCK
#include <linux/cpuset.h>

static inline void test(void)
{
	cpuset_read_lock();
}
#endif

#ifdef KSYNC_TEST_HRTIMER_SETUP
#include <linux/hrtimer.h>

static inline void test(struct hrtimer *timer)
{
	hrtimer_setup(timer, NULL, CLOCK_MONOTONIC, HRTIMER_MODE_ABS);
}
#endif

#ifdef KSYNC_TEST_FILELOCK_H
#include <linux/filelock.h>
#endif

#ifdef KSYNC_TEST_FILE_LOCK_CORE
#include <linux/filelock.h>

static inline struct file *test(struct file_lock *lock)
{
	return lock->c.flc_file;
}
#endif

#ifdef KSYNC_TEST_FILE_USER_PATH
#include <linux/fs.h>

static inline const struct path *test(struct file *file)
{
	return file_user_path(file);
}
#endif
