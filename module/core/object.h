/* SPDX-License-Identifier: GPL-2.0 */
/* The part that every object has, whatever its type. */
#ifndef _KSYNC_CORE_OBJECT_H
#define _KSYNC_CORE_OBJECT_H

#include <linux/kref.h>
#include <linux/ksync.h>
#include <linux/ktime.h>
#include <linux/mutex.h>
#include <linux/rbtree.h>
#include <linux/rtmutex.h>

#include "core/access.h"
#include "core/stats.h"
#include "core/type.h"
#include "core/wakeups.h"

/* The numeric fields of struct ksync_attr. Its reserved space would double the size. */
struct ksync_settings {
	u32 type, flags, mode, gid, value, max, max_bypass, capacity, msg_size, policy, algorithm,
		rank, nr_kinds, max_deliveries;
};

static_assert(sizeof(struct ksync_settings) == offsetof(struct ksync_attr, kinds));

/*
 * An ordinary thread that is preempted with a mutex held would hold up a real-time
 * thread for any length of time. So a type whose users care has an rt_mutex. The
 * others keep the mutex, which is quicker under contention.
 */
union ksync_lock {
	struct mutex plain;
	struct rt_mutex realtime;
};

/* These are macros because lockdep's fields exist only in a kernel that has it. */
#define ksync_lock_of(obj, op, ...)						\
	do {									\
		if ((obj)->ops->realtime)					\
			op(&(obj)->lock.realtime, ##__VA_ARGS__);		\
		else								\
			op(&(obj)->lock.plain, ##__VA_ARGS__);			\
	} while (0)

#define ksync_assert_locked(obj) ksync_lock_of(obj, lockdep_assert_held)
#define ksync_set_lock_class(obj, key, name) \
	ksync_lock_of(obj, lockdep_set_class_and_name, key, name)

/**
 * struct ksync_object - a synchronization object
 * @refs: keeps the memory. Each handle has one. The table of ids has one while
 *	the object is in use; see ksync_object_in_use().
 * @id: its index in that table
 * @ops: its type
 * @lock: guards the fields from here to @stats, the type's own, and the object's
 *	holds and waiters. Take it through ksync_object_lock().
 * @usage: what the holders have
 * @holds: every hold, idle ones too, by its owner's token
 * @last_hold: the hold that was granted last, as it is likely to be next
 * @holders: the holds that are not idle
 * @queue: the waiters, in the order in which they will be served
 * @queue_index: the same waiters, by priority and then arrival
 * @nr_handles: open files
 * @nr_holders: length of @holders
 * @nr_waiters: length of @queue
 * @nr_multi_waiters: those of them that wait for other objects too
 * @nr_tracers: open KSYNC_IOC_TRACE descriptors
 * @nr_acquired: counts acquisitions; unlike @stats it is never reset
 * @deaths_seen: for ksync_deaths_since()
 * @abandoned: a holder died, and nobody has repaired the data since
 * @dead: it has gone out of use, for good
 * @worth_spinning: the last waiter was served so soon that a spin would have paid
 * @unsorted: the order of @queue may differ from that of @queue_index
 * @has_passers: a waiter may be entitled to pass the head
 * @rescan: such a waiter may have come to fit
 * @mappable: user space may map its page. Fixed after the type's init.
 * @linked: its name leads to it. Changes under its scope's lock.
 * @wakeups: tasks to wake once @lock is dropped
 * @served_at: when a waiter was last granted
 * @shared: its shared page, once it has one
 * @stats: counters
 * @name_node: in its scope's tree while @linked; under the scope's lock
 * @nr_away: threads that left the queue for a signal, and have not come back. It
 *	is only a hint, as some never do. No lock guards this and @away_until.
 * @away_until: until when one of them that got -EINTR is expected back
 * @key_start: where in @name its key begins. Like all that follows, it never changes.
 * @name: NULL if anonymous
 * @scope: where it is found, with a reference: @ns, or a file
 * @ns: its creator's IPC namespace, with a reference
 * @quota: its creator's, with a reference
 * @perm: who may use it
 * @attr: with defaults filled in; @perm has the group
 */
struct ksync_object {
	struct kref refs;
	u32 id;
	const struct ksync_type_ops *ops;

	union ksync_lock lock;
	struct ksync_usage usage;
	struct rb_root holds;
	struct ksync_hold *last_hold;
	struct list_head holders;
	struct list_head queue;
	struct rb_root queue_index;
	u32 nr_handles;
	u32 nr_holders;
	u32 nr_waiters;
	u32 nr_multi_waiters;
	u32 nr_tracers;
	u32 nr_acquired;
	u32 deaths_seen;
	bool abandoned;
	bool dead;
	bool worth_spinning;
	bool unsorted;
	bool has_passers;
	bool rescan;
	bool mappable;
	bool linked;
	struct ksync_wakeups wakeups;
	ktime_t served_at;
	struct ksync_shared *shared;
	struct ksync_counters stats;

	struct rb_node name_node;
	ktime_t away_until;
	atomic_t nr_away;

	u8 key_start;
	const char *name;
	struct ksync_scope *scope;
	struct ksync_scope *ns;
	struct ksync_quota *quota;
	struct ksync_perm perm;
	struct ksync_settings attr;
};

/*
 * Objects up to this size come from a cache of their own: a program can have
 * very many locks, and kmalloc() would round each up to a power of two.
 */
#define KSYNC_SMALL_OBJECT_SIZE (sizeof(struct ksync_object) + 3 * sizeof(long))

static inline struct ksync_object *ksync_object_get(struct ksync_object *obj)
{
	kref_get(&obj->refs);
	return obj;
}

/* Whether it is found by a file or an address, rather than by a name or not at all. */
static inline bool ksync_object_in_file(const struct ksync_object *obj)
{
	return obj->scope != obj->ns;
}

static inline const char *ksync_object_key(const struct ksync_object *obj)
{
	return obj->name + obj->key_start;
}

/* The lock alone. Most code wants ksync_object_lock(), which also seizes the page. */
static inline void ksync_object_lock_bare(struct ksync_object *obj)
{
	if (obj->ops->realtime)
		rt_mutex_lock(&obj->lock.realtime);
	else
		mutex_lock(&obj->lock.plain);
}

static inline void ksync_object_unlock_bare(struct ksync_object *obj)
{
	if (obj->ops->realtime)
		rt_mutex_unlock(&obj->lock.realtime);
	else
		mutex_unlock(&obj->lock.plain);
}

static inline void ksync_object_count(struct ksync_object *obj, u32 acquisitions)
{
	obj->stats.acquisitions += acquisitions;
	obj->nr_acquired += acquisitions;
}

/* Once this is false, the next unlock ends the object's life. */
static inline bool ksync_object_in_use(const struct ksync_object *obj)
{
	ksync_assert_locked(obj);
	return obj->nr_handles || obj->nr_holders ||
	       ((obj->attr.flags & KSYNC_PERSIST) && READ_ONCE(obj->linked));
}

/**
 * struct ksync_location - where an object is to be found
 * @scope: in which scope
 * @name: what it is called; NULL for an object that is not to be found at all
 * @key_start: where in @name its key begins
 * @uid: who owns a new object there
 */
struct ksync_location {
	struct ksync_scope *scope;
	char *name;
	u8 key_start;
	kuid_t uid;
};

int ksync_objects_init(void);
void ksync_objects_exit(void);

struct ksync_object *ksync_object_create(const struct ksync_type_ops *ops,
					 const struct ksync_location *location,
					 const struct ksync_attr *attr,
					 const struct ksync_kind *kinds);
void ksync_object_register(struct ksync_object *obj);
void ksync_object_unregister(struct ksync_object *obj);
void ksync_object_put(struct ksync_object *obj);
void ksync_object_get_attr(const struct ksync_object *obj, struct ksync_attr *attr);

struct ksync_object *ksync_object_from(u64 id);
struct ksync_object *ksync_object_next(struct ksync_object *obj);
bool ksync_object_visible(const struct ksync_object *obj);
struct ksync_object *ksync_object_managed(u64 id);

/* Visits every object, holding a reference. After a break, the caller must put it. */
#define ksync_for_each_object_from(obj, first)                                  \
	for (obj = ksync_object_from(first); obj; obj = ksync_object_next(obj))

#endif /* _KSYNC_CORE_OBJECT_H */
