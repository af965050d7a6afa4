/* SPDX-License-Identifier: MIT */
/* The released ABI, checked at compile time by a 64-bit test and by the 32-bit client. */
#ifndef SUPPORT_LAYOUT_H
#define SUPPORT_LAYOUT_H

#include <stddef.h>

#include <linux/ksync_ring.h>

#define SIZE(name, size) \
	_Static_assert(sizeof(struct ksync_##name) == (size), "size of " #name)
#define OFFSET(name, member, offset) \
	_Static_assert(offsetof(struct ksync_##name, member) == (offset), #name "." #member)
#define NUMBER(name, number) \
	_Static_assert(_IOC_TYPE(KSYNC_IOC_##name) == 0xc7 && \
		       _IOC_NR(KSYNC_IOC_##name) == (number), #name)

SIZE(kind, 40);
OFFSET(kind, total, 32);

SIZE(attr, 128);
OFFSET(attr, flags, 4);
OFFSET(attr, mode, 8);
OFFSET(attr, gid, 12);
OFFSET(attr, value, 16);
OFFSET(attr, max, 20);
OFFSET(attr, max_bypass, 24);
OFFSET(attr, capacity, 28);
OFFSET(attr, msg_size, 32);
OFFSET(attr, policy, 36);
OFFSET(attr, algorithm, 40);
OFFSET(attr, rank, 44);
OFFSET(attr, nr_kinds, 48);
OFFSET(attr, max_deliveries, 52);
OFFSET(attr, pad, 52);
OFFSET(attr, kinds, 56);

SIZE(version, 16);
OFFSET(version, page_layout, 4);
OFFSET(version, types, 8);
OFFSET(version, features, 12);

SIZE(open_args, 144);
OFFSET(open_args, flags, 8);
OFFSET(open_args, attr, 16);

SIZE(open_file_args, 136);
OFFSET(open_file_args, flags, 4);
OFFSET(open_file_args, attr, 8);

SIZE(open_address_args, 144);
OFFSET(open_address_args, flags, 8);
OFFSET(open_address_args, attr, 16);

SIZE(unlink_args, 8);

SIZE(acquire_args, 24);
OFFSET(acquire_args, count, 4);
OFFSET(acquire_args, deadline_ns, 8);
OFFSET(acquire_args, amounts, 16);

SIZE(release_args, 16);
OFFSET(release_args, count, 4);
OFFSET(release_args, amounts, 8);

SIZE(ticket_args, 16);
OFFSET(ticket_args, count, 4);
OFFSET(ticket_args, deadline_ns, 8);

SIZE(flock_args, 8);
OFFSET(flock_args, flags, 4);

SIZE(item, 24);
OFFSET(item, flags, 4);
OFFSET(item, count, 8);
OFFSET(item, amounts, 16);

SIZE(many_args, 24);
OFFSET(many_args, nr_items, 4);
OFFSET(many_args, deadline_ns, 8);
OFFSET(many_args, items, 16);

SIZE(claim_args, 16);
OFFSET(claim_args, amounts, 8);

SIZE(msg, 16);
OFFSET(msg, size, 8);
OFFSET(msg, len, 12);

SIZE(io_args, 24);
OFFSET(io_args, size, 4);
OFFSET(io_args, deadline_ns, 8);
OFFSET(io_args, data, 16);

SIZE(loan_args, 40);
OFFSET(loan_args, size, 4);
OFFSET(loan_args, deadline_ns, 8);
OFFSET(loan_args, data, 16);
OFFSET(loan_args, id, 24);
OFFSET(loan_args, deliveries, 32);

SIZE(settle_args, 24);
OFFSET(settle_args, data, 8);
OFFSET(settle_args, size, 16);
OFFSET(settle_args, flags, 20);

SIZE(join_args, 16);
OFFSET(join_args, deadline_ns, 8);

SIZE(aside_args, 24);
OFFSET(aside_args, size, 4);
OFFSET(aside_args, id, 8);
OFFSET(aside_args, data, 16);

SIZE(role_args, 8);
OFFSET(role_args, flags, 4);

SIZE(tag_args, 8);
OFFSET(tag_args, flags, 4);

SIZE(cond_wait_args, 16);
OFFSET(cond_wait_args, mutex, 4);
OFFSET(cond_wait_args, deadline_ns, 8);

SIZE(signal_args, 8);
OFFSET(signal_args, mutex, 4);

SIZE(barrier_wait_args, 16);
OFFSET(barrier_wait_args, deadline_ns, 8);

SIZE(stats, 320);
OFFSET(stats, contended, 8);
OFFSET(stats, timeouts, 16);
OFFSET(stats, deaths, 24);
OFFSET(stats, deadlocks, 32);
OFFSET(stats, wait_total_ns, 40);
OFFSET(stats, wait_max_ns, 48);
OFFSET(stats, spins, 56);
OFFSET(stats, overtaken_max, 64);
OFFSET(stats, histogram, 72);
OFFSET(stats, searches_dropped, 264);

SIZE(info, 1568);
OFFSET(info, state, 8);
OFFSET(info, uid, 12);
OFFSET(info, value, 16);
OFFSET(info, nr_handles, 20);
OFFSET(info, nr_holders, 24);
OFFSET(info, nr_waiters, 28);
OFFSET(info, attr, 32);
OFFSET(info, stats, 160);
OFFSET(info, name, 480);
OFFSET(info, kinds, 736);
OFFSET(info, available, 1376);
OFFSET(info, nr_reserved, 1504);
OFFSET(info, nr_borrowed, 1508);
OFFSET(info, nr_set_aside, 1512);
OFFSET(info, nr_producers, 1516);
OFFSET(info, nr_consumers, 1520);
OFFSET(info, tag, 1524);

SIZE(party, 352);
OFFSET(party, process_id, 8);
OFFSET(party, pid, 16);
OFFSET(party, tid, 20);
OFFSET(party, flags, 24);
OFFSET(party, what, 28);
OFFSET(party, count, 32);
OFFSET(party, victimized, 36);
OFFSET(party, elapsed_ns, 40);
OFFSET(party, comm, 48);
OFFSET(party, amounts, 64);
OFFSET(party, claim, 192);

SIZE(query_args, 32);
OFFSET(query_args, max_parties, 4);
OFFSET(query_args, id, 8);
OFFSET(query_args, info, 16);
OFFSET(query_args, parties, 24);

SIZE(edge, 976);
OFFSET(edge, type, 8);
OFFSET(edge, name, 16);
OFFSET(edge, waiter, 272);
OFFSET(edge, blocker, 624);

SIZE(explain_args, 16);
OFFSET(explain_args, max_edges, 4);
OFFSET(explain_args, edges, 8);

SIZE(break_args, 24);
OFFSET(break_args, id, 8);
OFFSET(break_args, party, 16);

SIZE(trace_args, 8);

/* Programs of both widths map a buffer's page. */
SIZE(loan_slot, 16);
OFFSET(loan_slot, token, 8);
OFFSET(loan_slot, serial, 12);

SIZE(loans, 16);
OFFSET(loans, nr_undone, 8);

SIZE(side, 128);
OFFSET(side, loans, 64);
OFFSET(side, limit, 96);

SIZE(ring_page, 2688);
OFFSET(ring_page, capacity, 256);
OFFSET(ring_page, polled, 260);
OFFSET(ring_page, sides, 384);
OFFSET(ring_page, slots, 640);

NUMBER(VERSION, 0x00);
NUMBER(OPEN, 0x01);
NUMBER(UNLINK, 0x02);
NUMBER(BREAK, 0x03);
NUMBER(TRACE, 0x04);
NUMBER(OPEN_FILE, 0x05);
NUMBER(OPEN_ADDRESS, 0x06);
NUMBER(QUERY, 0x10);
NUMBER(EXPLAIN, 0x11);
NUMBER(ACQUIRE_ALL, 0x12);
NUMBER(ACQUIRE_ANY, 0x13);
NUMBER(ACQUIRE, 0x20);
NUMBER(RELEASE, 0x21);
NUMBER(LOCK, 0x20);
NUMBER(UNLOCK, 0x21);
NUMBER(REPAIRED, 0x22);
NUMBER(DOWNGRADE, 0x23);
NUMBER(TRY_UPGRADE, 0x24);
NUMBER(CLAIM, 0x25);
NUMBER(PUT, 0x26);
NUMBER(GET, 0x27);
NUMBER(PUT_BATCH, 0x28);
NUMBER(GET_BATCH, 0x29);
NUMBER(SHUTDOWN, 0x2a);
NUMBER(COND_WAIT, 0x2b);
NUMBER(COND_SIGNAL, 0x2c);
NUMBER(GET_ATTR, 0x2d);
NUMBER(RESET_STATS, 0x2e);
NUMBER(TICKET, 0x30);
NUMBER(BARRIER_WAIT, 0x31);
NUMBER(BARRIER_JOIN, 0x32);
NUMBER(BARRIER_LEAVE, 0x33);
NUMBER(BARRIER_ABORT, 0x34);
NUMBER(BARRIER_RESET, 0x35);
NUMBER(BARRIER_DISBAND, 0x36);
NUMBER(RESERVE, 0x37);
NUMBER(BORROW, 0x38);
NUMBER(COMMIT, 0x39);
NUMBER(DONE, 0x3a);
NUMBER(GIVE_BACK, 0x3b);
NUMBER(JOIN, 0x3c);
NUMBER(ASIDE, 0x3d);
NUMBER(DECLARE, 0x3e);
NUMBER(WITHDRAW, 0x3f);
NUMBER(SET_TAG, 0x40);
NUMBER(TICKET_RESULT, 0x60);
NUMBER(TICKET_RELEASE, 0x61);
NUMBER(TICKET_TO_FLOCK, 0x62);

#undef SIZE
#undef OFFSET
#undef NUMBER

#endif /* SUPPORT_LAYOUT_H */
