/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * The page that an object shares with libksync. Programs do not need this
 * header, and the layout may change with its version.
 *
 * An object's state is either in the page or in the kernel. The kernel seizes
 * it by setting KSYNC_WORD_SLOW, works on its own copy, and publishes the
 * result once no release has to wake anybody. User space commits each step with
 * one compare-and-swap on a word without that bit, and otherwise uses an ioctl.
 *
 * A word is
 *
 *   63          32 31         1   0
 *   |  allowance  |   value    | SLOW |
 *
 * Each acquire takes one from the allowance, and none happens at zero. That
 * both counts acquisitions and bounds how often a queued waiter is overtaken.
 *
 * Mutex, spinlock: the value is the holder's token, or 0.
 *
 * Plain semaphore: the value is the free permits.
 *
 * Owned semaphore: the value is the free permits, and a slot is a plain count
 * of what its thread holds. The committing swap also puts the thread's slot
 * number plus one into KSYNC_WORD_BUSY; the thread then updates its slot and
 * clears that field. Meanwhile it holds whatever no one else accounts for. A post
 * may instead set the field first, and commit with the swap that clears it.
 *
 * Rwlock: the value is the writer's token; a slot is a word whose value is its
 * thread's read depth. A newcomer sets KSYNC_WORD_INTENT on its side, checks
 * that the other side is empty, and commits by clearing it. The kernel discards
 * intents, so a commit fails after a seizure. A reader's commit leaves its slot
 * KSYNC_WORD_BIASED, and it needs no intent again until a writer clears that.
 * While somebody is queued, the allowances of the word and of all the slots
 * add up to no more than the overtakes that are left.
 *
 * Condition: the word is open while a signal would find nobody.
 *
 * Buffer: see <linux/ksync_ring.h>.
 */
#ifndef _UAPI_LINUX_KSYNC_PAGE_H
#define _UAPI_LINUX_KSYNC_PAGE_H

#include <linux/ksync.h>

/* Layout 2 changed only buffers. The other types also accept 1. */
#define KSYNC_PAGE_LAYOUT	2
#define KSYNC_SLOTS		61
#define KSYNC_NO_SLOT		0xffffffffU

#define KSYNC_WORD_SLOW		0x00000001ULL
#define KSYNC_WORD_VALUE	0xfffffffeULL
#define KSYNC_WORD_VALUE_SHIFT	1
#define KSYNC_WORD_TURN_SHIFT	32
#define KSYNC_WORD_TURN		(1ULL << KSYNC_WORD_TURN_SHIFT)

/* Parts of the value: locks and buffers. */
#define KSYNC_WORD_TOKEN	0x3ffffffeULL
#define KSYNC_WORD_READERS	0x40000000ULL /* some readers have no slot */
#define KSYNC_WORD_BIASED	0x40000000ULL /* in a slot: no writer since its last read */
#define KSYNC_WORD_INTENT	0x80000000ULL
#define KSYNC_TOKEN_MAX		0x1fffffff
#define KSYNC_DEPTH_MAX		0x1fffffff

/* Parts of the value: owned semaphores. Larger ones have no page. */
#define KSYNC_WORD_PERMITS	0x03fffffeULL
#define KSYNC_WORD_BUSY		0xfc000000ULL
#define KSYNC_WORD_BUSY_SHIFT	26
#define KSYNC_PAGE_PERMITS_MAX	0x01ffffff

/* A word with a cache line to itself. */
struct ksync_line {
	__aligned_u64 word;
	__aligned_u64 pad[7];
};

/**
 * struct ksync_page - the start of an object's mapping
 * @state: the word described above
 * @head: unused since layout 2
 * @abandoned: the result of a successful acquire
 * @nr_slots: no slot from this one on is in use
 * @polled: unused since layout 2
 * @pad: unused
 * @slots: one for each of the first threads that attach
 */
struct ksync_page {
	struct ksync_line state;
	struct ksync_line head;
	__u32 abandoned;
	__u32 nr_slots;
	__u32 polled;
	__u32 pad[13];
	struct ksync_line slots[KSYNC_SLOTS];
};

/* A buffer's message in layout 1. Unused since. */
struct ksync_cell {
	__u32 len;
	__u32 pad;
	__u8 data[];
};

/**
 * struct ksync_attach_args - argument of KSYNC_IOC_ATTACH
 * @layout: in: KSYNC_PAGE_LAYOUT
 * @token: out: names the calling thread in this object's words
 * @slot: out: its slot, or KSYNC_NO_SLOT
 * @ring_offset: out: where a buffer's cells start in the mapping. Its entries follow them.
 * @nr_cells: out: how many there are, a power of two
 * @cell_size: out: bytes from one to the next
 * @map_size: out: what to mmap(2), shared, from offset 0 of the handle
 *
 * The kernel honours a token only on objects that its thread attached to.
 * EOPNOTSUPP: the object has no page, or not in that layout.
 */
struct ksync_attach_args {
	__u32 layout;
	__u32 token;
	__u32 slot;
	__u32 ring_offset;
	__u32 nr_cells;
	__u32 cell_size;
	__aligned_u64 map_size;
};

#define KSYNC_IOC_ATTACH	_IOWR(KSYNC_IOC_MAGIC, 0x2f, struct ksync_attach_args)

#endif /* _UAPI_LINUX_KSYNC_PAGE_H */
