/* SPDX-License-Identifier: GPL-2.0 */
/* What the core asks of a type of object. It knows the types through this alone. */
#ifndef _KSYNC_CORE_TYPE_H
#define _KSYNC_CORE_TYPE_H

#include <linux/poll.h>

#include "core/args.h"

struct ksync_attach_args;
struct ksync_hold;
struct ksync_object;
struct ksync_owner_extension;
struct ksync_page;
struct ksync_waiter;
struct seq_file;

/**
 * struct ksync_what_if - the deadlock search's question to a type
 * @keeps: whether a hold would remain, once every thread that can run had released
 *	all that it has. Suppose too that such threads would post.
 * @budget: steps that the search may still take. A type whose answer takes more than
 *	a few subtracts them.
 */
struct ksync_what_if {
	bool (*keeps)(struct ksync_what_if *what_if, const struct ksync_hold *hold);
	s64 budget;
};

/**
 * struct ksync_usage - how much of an object its holders have
 * @held: the sum of their counts
 * @writer: the exclusive holder, if there is one
 * @what_if: NULL in an object's real usage. Otherwise only the holds that it keeps
 *	are counted.
 */
struct ksync_usage {
	u64 held;
	struct ksync_hold *writer;
	struct ksync_what_if *what_if;
};

/* An ioctl that only some types have. @run is called with no lock held. */
struct ksync_ioctl {
	unsigned int cmd;
	int (*run)(struct ksync_object *obj, struct ksync_args args);
};

/* The bit for a numeric field of struct ksync_attr, in ksync_type_ops.fields. */
#define KSYNC_FIELD(name) BIT(offsetof(struct ksync_attr, name) / sizeof(u32))

/*
 * A type fills in only what it needs. @prepare, @admits, @grant and @release are
 * enough for order, deadlines, death, counters, tracing and deadlock detection.
 * Operations run under the object's lock, unless they say otherwise.
 */
struct ksync_type_ops {
	/* Its number in struct ksync_attr, and its name in debugfs. */
	u32 type;
	const char *name;
	/* The size of its own struct, which starts with a struct ksync_object. */
	size_t size;
	/* The attribute flags and fields that it takes, beyond those that all types do. */
	u32 flags;
	u32 fields;
	/* Its lock passes on real-time priority. */
	bool realtime;
	/* What it keeps for each thread and process. */
	struct ksync_owner_extension *owner_extension;

	/* No lock. Checks obj->attr, fills in its defaults, and sets the object up. */
	int (*init)(struct ksync_object *obj, const struct ksync_kind *kinds);
	/* No lock. Undoes a successful @init. */
	void (*destroy)(struct ksync_object *obj);
	/* Whether an open whose non-zero attributes all agree may have this object. */
	bool (*matches)(const struct ksync_object *obj, const struct ksync_attr *attr,
			const struct ksync_kind *kinds, bool creating);

	/* Acquiring and releasing */

	/* The largest count in one request; 0 stands for 1. */
	u32 max_count;
	/* A request may have KSYNC_SHARED. */
	bool shareable;
	/* A grant makes the caller a holder. */
	bool has_holders;
	/* A holder that asks for more need not wait for those ahead of it. */
	bool holders_pass;
	/* A default request is for an exclusive hold, and granting it does nothing else. */
	bool plain_lock;
	/* A waiter has to run to get it: so no ticket, and no wait for several objects. */
	bool needs_thread;
	/* A holder may be writing to memory that it was lent, so only its death ends its hold. */
	bool irrevocable;

	/*
	 * Checks a request and sets its ->what. Without this the object cannot be
	 * acquired, and so takes no part in deadlocks.
	 */
	int (*prepare)(struct ksync_waiter *waiter);
	/* Replaces ksync_wait_for(), for a type whose waiters do not simply sleep. */
	int (*acquire)(struct ksync_waiter *waiter);
	/* The priority at which a waiter joins the queue, if not the one that it came with. */
	int (*queue_prio)(const struct ksync_waiter *waiter);
	/* 0 if the request fits beside @usage, -EAGAIN for not yet, or an error to fail it. */
	int (*admits)(const struct ksync_waiter *waiter, const struct ksync_usage *usage);
	/* Replaces serving the queue from its head, for waiters that do not wait for each other. */
	void (*dispatch)(struct ksync_object *obj);
	/* Comes before any @admits under the same lock whose usage has a what_if. */
	void (*suppose)(struct ksync_object *obj, struct ksync_what_if *what_if);
	/* Grants a request that @admits has just accepted. */
	void (*grant)(struct ksync_waiter *waiter);
	/* Takes back what the caller gives. @hold is NULL if the type has no holders. */
	int (*release)(struct ksync_object *obj, struct ksync_hold *hold, u32 count,
		       const u64 *amounts);

	/* Cleaning up after owners */

	/* A hold is about to end without a release. @abandons: that marks the object. */
	void (*evict)(struct ksync_hold *hold, bool abandons);
	/* Dead owners' holds have just ended: drop whatever else they had. */
	void (*forget_dead)(struct ksync_object *obj);
	/* The hold is about to be freed: free its ->type_data. */
	void (*free_hold)(struct ksync_hold *hold);

	/*
	 * Work that has to follow a change of holder or queue, but that locks other
	 * objects. @follow_up runs after the unlock, with no object's lock held. It
	 * may be skipped if @needs_follow_up said no just before the unlock.
	 */
	bool (*needs_follow_up)(struct ksync_object *obj);
	void (*follow_up)(struct ksync_object *obj);

	/* The shared page */

	/* Each thread that attaches gets a slot, while they last. */
	bool has_slots;
	/* The oldest KSYNC_PAGE_LAYOUT that still has its protocol; 0 stands for 1. */
	u32 oldest_layout;
	/* Sets up a new, zeroed page, if there is more to seize than its state word. */
	int (*init_page)(struct ksync_object *obj, struct ksync_page *page);
	/* An attached thread's hold is about to be freed, and its token may then be reused. */
	void (*detach)(struct ksync_hold *hold);
	/* Reads the state from the page. Without this the type has no fast path. */
	void (*seize)(struct ksync_object *obj);
	/* Writes the state back, or returns false if the page cannot express it. */
	bool (*publish)(struct ksync_object *obj);
	/* No lock. The memory that is mapped after the page: its size, its pages, its layout. */
	size_t (*mmap_size)(struct ksync_object *obj);
	struct page *(*mmap_page)(struct ksync_object *obj, pgoff_t index);
	void (*mmap_layout)(struct ksync_object *obj, struct ksync_attach_args *args);

	/* Its handles */

	/* Its own ioctls, ended by an empty entry. */
	const struct ksync_ioctl *ioctls;
	/* No lock. As in struct file_operations. */
	__poll_t (*poll)(struct ksync_object *obj, struct file *file, poll_table *table);
	/* No lock. The calling task is exiting with a handle open; waitpid() has yet to return. */
	void (*exiting)(struct ksync_object *obj);

	/* Describing it */

	/* Add the type's own state to what a query returns. */
	void (*describe)(struct ksync_object *obj, struct ksync_info *info);
	void (*describe_holder)(const struct ksync_hold *hold, struct ksync_party *party);
	void (*describe_waiter)(const struct ksync_waiter *waiter, struct ksync_party *party);
	/* Replaces obj->holders in a query: the hold after @prev, or with NULL the first. */
	struct ksync_hold *(*next_listed)(struct ksync_object *obj, struct ksync_hold *prev);
	/* No lock. Add " key=value" words to debugfs's attribute line and state line. */
	void (*show_attr)(struct seq_file *m, const struct ksync_info *info);
	void (*show_state)(struct seq_file *m, const struct ksync_info *info);
};

#endif /* _KSYNC_CORE_TYPE_H */
