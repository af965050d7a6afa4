/* SPDX-License-Identifier: GPL-2.0 WITH Linux-syscall-note */
/*
 * What a buffer shares with libksync, in page layout 2. Programs do not need this
 * header. <linux/ksync_page.h> says what it is to seize and to publish a word.
 *
 * Messages lie in cells, which never move. Their order is a ring of entries, each of
 * which names a cell. So a cell can be out on loan while the others go round.
 *
 *      lent out   |    messages    |    reserved    |   free cells   |
 *      (holes)    |                |    (holes)     |                |
 *   ^             ^                ^                ^                ^
 *   consumers'    consumers'       producers'       producers'       consumers'
 *   position      next             position         next             position + capacity
 *
 * The two sides work alike. A side's next is its position plus the number of its
 * loans, and may advance up to its limit: the other side's position, plus the capacity
 * for producers. Entries from the position up to next are holes, which nobody reads.
 *
 *   Step        Calls             Writes                           Commits
 *   ----------  ----------------  -------------------------------  ---------------------
 *   pass        put, get          next's entry to the position     one place on
 *   lend        reserve, borrow   next's entry to a loan slot      one loan more
 *   settle      commit, done      the slot's entry to the position one on, one loan less
 *   undo        give back         the slot's entry to next - 1     one loan less
 *
 * A side's word is
 *
 *   63         32  31    30   29      1    0
 *   |  position  | 0  | FLIP | token  | SLOW |
 *
 * A thread begins a step by swapping its token into the word, which keeps the rest of
 * its side out. One more swap clears the token and commits. To change the loans it
 * writes the spare copy of them, and the commit toggles FLIP. Until then it has written
 * only to holes, a free cell, a free slot and that spare copy, so its death needs no undoing.
 *
 * The kernel never waits for a token. If it seizes a word in mid-step the commit fails,
 * and the thread only clears its token. Until it has, the kernel publishes nothing, and
 * keeps copies of its own of the two entries and the one cell that the thread could still
 * write. A put takes its cell from an entry that the kernel may have changed by then, so
 * after reading that entry it checks that its word has not been seized.
 *
 * Ordering, for weak CPUs. A commit is a release, and a side reads the other's word with
 * an acquire before it raises its limit. So a producer's writes to a cell and an entry
 * come before a consumer's reads, and a consumer's reads before the next producer's
 * writes. Taking the token is an acquire, which passes that order on to a thread that
 * uses a limit raised by another. A put reads its entry with an acquire, and the kernel
 * has a full barrier between seizing and writing, so a put that sees a changed entry also
 * sees SLOW. Clearing the token is a release, and the kernel sees it with an acquire
 * before it writes its copies back.
 */
#ifndef _UAPI_LINUX_KSYNC_RING_H
#define _UAPI_LINUX_KSYNC_RING_H

#include <linux/ksync_page.h>

#define KSYNC_RING_LAYOUT	2

#define KSYNC_SIDE_PRODUCERS	0
#define KSYNC_SIDE_CONSUMERS	1
#define KSYNC_NR_SIDES		2

#define KSYNC_WORD_FLIP		0x40000000ULL

/*
 * Cells start at a multiple of the first, so that two of them share no cache line. Cells
 * that would be a multiple of the second apart get a line more, or their starts would all
 * compete for the same few sets of a cache.
 */
#define KSYNC_CELL_ALIGN	64
#define KSYNC_CELL_ALIASING	1024

/* An entry is a __u64: a cell's index, its message's length, and how often that was lent. */
#define KSYNC_ENTRY_CELL	0x0000000000ffffffULL
#define KSYNC_ENTRY_LEN		0x0001ffffff000000ULL
#define KSYNC_ENTRY_LEN_SHIFT	24
#define KSYNC_ENTRY_DELIVERIES	0xfffe000000000000ULL
#define KSYNC_ENTRY_DELIVERIES_SHIFT 49

/* How many cells one side can have on loan. Further loans are copies, made by the kernel. */
#define KSYNC_LOAN_SLOTS	64

/*
 * ksync_loan_args.flags: lend the cell itself if possible, and copy nothing. The loan's id
 * then has KSYNC_LOAN_CELL and these parts, and a commit takes no data.
 */
#define KSYNC_IN_PLACE		(1U << 30)
#define KSYNC_LOAN_CELL		(1ULL << 63)
#define KSYNC_LOAN_SIDE_SHIFT	62
#define KSYNC_LOAN_SLOT_SHIFT	56
#define KSYNC_LOAN_CELL_SHIFT	32 /* below it, the serial */

/**
 * struct ksync_loan_slot - a cell on loan
 * @entry: its entry, before this delivery. A reservation's has the length asked for.
 * @token: the thread that has it, as KSYNC_IOC_ATTACH gave it
 * @serial: the side's next plus its nr_undone at that time, which rises with each loan
 */
struct ksync_loan_slot {
	__aligned_u64 entry;
	__u32 token;
	__u32 serial;
};

/**
 * struct ksync_loans - which cells a side has on loan
 * @slots: a bit for each slot in use
 * @nr_undone: counts the loans that were given back, so that they stay in the statistics
 * @pad: unused
 */
struct ksync_loans {
	__aligned_u64 slots;
	__u32 nr_undone;
	__u32 pad;
};

/**
 * struct ksync_side - the producers, or the consumers. The token guards all but @line.
 * @line: the word, which is all that the other side reads
 * @loans: the second is the valid one if the word has KSYNC_WORD_FLIP
 * @limit: as last seen, so that most steps need not read the other side's cache line
 * @pad: unused
 */
struct ksync_side {
	struct ksync_line line;
	struct ksync_loans loans[2];
	__u32 limit;
	__u32 pad[7];
};

/**
 * struct ksync_ring_page - a buffer's page
 * @common: the start of struct ksync_page, which a buffer does not use
 * @capacity: attr.capacity, less the loans that are copies
 * @polled: whoever finds the buffer empty or full must tell the kernel, for epoll
 * @pad: unused
 * @sides: by KSYNC_SIDE_*
 * @slots: likewise
 */
struct ksync_ring_page {
	struct ksync_line common[4];
	__u32 capacity;
	__u32 polled;
	__u32 pad[30];
	struct ksync_side sides[KSYNC_NR_SIDES];
	struct ksync_loan_slot slots[KSYNC_NR_SIDES][KSYNC_LOAN_SLOTS];
};

#endif /* _UAPI_LINUX_KSYNC_RING_H */
