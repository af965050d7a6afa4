/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_OBJECT_H
#define _KSYNC_OBJECT_H

#include <linux/kref.h>
#include <linux/ksync.h>
#include <linux/ktime.h>
#include <linux/mutex.h>
#include <linux/rbtree.h>

#include "access.h"
#include "stats.h"

struct ksync_object;
struct ksync_seat;
struct ksync_waiter;

/**
 * struct ksync_load - what holders have of an object
 * @held: the sum of their counts
 * @writer: the exclusive holder
 * @stuck_only: a question from the graph search: count only stuck holders, and
 *	suppose that everybody else releases or posts
 */
struct ksync_load {
	u64 held;
	struct ksync_seat *writer;
	bool stuck_only;
};

/* The numeric fields of struct ksync_attr, for ksync_ops.fields. */
#define KSYNC_FIELD(name) BIT(offsetof(struct ksync_attr, name) / sizeof(u32))

/**
 * struct ksync_ops - a primitive
 * @size: of its object, which starts with a struct ksync_object
 * @flags: attribute flags that it takes, beyond those that all do
 * @fields: attribute fields that it takes, likewise
 * @has_holders: a grant makes a hold
 * @holders_pass: a holder's request may be served out of order
 * @spins: its waiters never sleep
 * @has_slots: threads get a slot in the shared page
 * @init: checks obj->attr, fills in defaults and sets the object up
 * @destroy: undoes a successful @init
 * @prepare: checks a request, and sets its ->what. Only with this can the
 *	object be acquired, and so take part in a deadlock.
 * @acquire: replaces ksync_wait_for()
 * @admits: whether a request can be granted under a load: 0, -EAGAIN for not
 *	yet, or an error to fail it with. The holders block one that cannot.
 * @grant: grants a request that @admits just has
 * @release: gives back what is asked for; the seat is NULL without holders
 * @evict: a hold is about to end without a release, and may abandon the object
 * @seize: reads the state from the shared page. Only with this is there a page.
 * @publish: writes it back if the page can express it, and says whether it did
 * @describe: adds the primitive's state to a query
 *
 * All but @init and @destroy run under the object's lock.
 */
struct ksync_ops {
	size_t size;
	u32 flags;
	u32 fields;
	bool has_holders;
	bool holders_pass;
	bool spins;
	bool has_slots;
	int (*init)(struct ksync_object *obj, const struct ksync_kind *kinds);
	void (*destroy)(struct ksync_object *obj);
	int (*prepare)(struct ksync_waiter *waiter);
	int (*acquire)(struct ksync_waiter *waiter);
	int (*admits)(const struct ksync_waiter *waiter, const struct ksync_load *load);
	void (*grant)(struct ksync_waiter *waiter);
	int (*release)(struct ksync_object *obj, struct ksync_seat *seat, u32 count,
		       const u64 *amounts);
	void (*evict)(struct ksync_seat *seat, bool abandons);
	void (*seize)(struct ksync_object *obj);
	bool (*publish)(struct ksync_object *obj);
	void (*describe)(struct ksync_object *obj, struct ksync_info *info);
};

extern const struct ksync_ops ksync_spinlock_ops, ksync_spin_protocol_ops, ksync_mutex_ops,
	ksync_sem_ops, ksync_owned_sem_ops, ksync_rwlock_ops, ksync_buffer_ops, ksync_cond_ops,
	ksync_pool_ops;

/* The numeric fields of struct ksync_attr, which are less than half of it. */
struct ksync_settings {
	u32 type, flags, mode, gid, value, max, max_bypass, capacity, msg_size, policy, algorithm,
		rank, nr_kinds;
};

static_assert(sizeof(struct ksync_settings) == offsetof(struct ksync_attr, pad));

#define KSYNC_WAKE_BATCH 3

/**
 * struct ksync_object - what all primitives have
 * @refs: keeps the memory. Each handle has one, and so has the object while it
 *	lives: while it has a handle, a holder, or a persistent name.
 * @id: its index among all objects
 * @ops: the primitive
 * @lock: guards the fields from here to @stats, the primitive's own, the seats
 *	and the waiters. See ksync_object_lock().
 * @load: what the holders have
 * @seats: by their owner's token
 * @last_seat: the one that was granted last, as it is likely to be next
 * @holders: the seats that hold something
 * @queue: the waiters, in the order they will be served
 * @nr_handles: open files
 * @nr_holders: length of @holders
 * @nr_waiters: length of @queue
 * @nr_barriers: waiters that wait for other objects too
 * @nr_tracers: open KSYNC_IOC_TRACE descriptors
 * @turns: counts acquisitions, and is never reset
 * @abandoned: the mark
 * @dead: its life has ended
 * @brisk: recent waiters were served soon enough to be worth a spin
 * @nr_wakes: length of @wakes
 * @wakes: tasks to wake once @lock is dropped, each with a reference
 * @served_at: when a waiter was last granted
 * @shared: the page, once a thread has attached; see also lanes.c
 * @stats: counters
 * @graph_link: in the graph being searched; under the graph lock
 * @name_node: in its namespace's tree while @linked; under the names lock
 * @linked: its name leads to it
 * @name: NULL if anonymous. Like all that follows, fixed.
 * @ns: its namespace, with a reference
 * @quota: its owner's, with a reference
 * @perm: who may use it
 * @attr: with defaults filled in; @perm has the group
 */
struct ksync_object {
	struct kref refs;
	u32 id;
	const struct ksync_ops *ops;

	struct mutex lock;
	struct ksync_load load;
	struct rb_root seats;
	struct ksync_seat *last_seat;
	struct list_head holders;
	struct list_head queue;
	u32 nr_handles;
	u32 nr_holders;
	u32 nr_waiters;
	u32 nr_barriers;
	u32 nr_tracers;
	u32 turns;
	bool abandoned;
	bool dead;
	bool brisk;
	u8 nr_wakes;
	struct task_struct *wakes[KSYNC_WAKE_BATCH];
	ktime_t served_at;
	struct ksync_shared *shared;
	struct ksync_counters stats;

	struct list_head graph_link;
	struct rb_node name_node;
	bool linked;

	const char *name;
	struct ksync_namespace *ns;
	struct ksync_quota *quota;
	struct ksync_perm perm;
	struct ksync_settings attr;
};

static inline struct ksync_object *ksync_object_get(struct ksync_object *obj)
{
	kref_get(&obj->refs);
	return obj;
}

static inline void ksync_object_count(struct ksync_object *obj, u32 acquisitions)
{
	obj->stats.acquisitions += acquisitions;
	obj->turns += acquisitions;
}

int ksync_objects_init(void);
void ksync_objects_exit(void);

struct ksync_object *ksync_object_create(const char *name, const struct ksync_attr *attr,
					 const struct ksync_kind *kinds);
void ksync_object_register(struct ksync_object *obj);
void ksync_object_put(struct ksync_object *obj);
struct ksync_object *ksync_object_from(u64 id);
struct ksync_object *ksync_object_managed(u64 id);

void ksync_object_lock(struct ksync_object *obj);
void ksync_object_lock_in_graph(struct ksync_object *obj);
void ksync_object_unlock_nested(struct ksync_object *obj);
void ksync_object_unlock(struct ksync_object *obj);
void ksync_object_wake(struct ksync_object *obj, struct task_struct *task);
bool ksync_object_in_use(const struct ksync_object *obj);
void ksync_object_close(struct ksync_object *obj);
void ksync_object_reset_stats(struct ksync_object *obj);

/* Visits every object, with a reference that a break leaves to the caller. */
#define ksync_for_each_object_from(obj, first)                                  \
	for (obj = ksync_object_from(first); obj; obj = ksync_object_next(obj))

struct ksync_object *ksync_object_next(struct ksync_object *obj);

#endif /* _KSYNC_OBJECT_H */
