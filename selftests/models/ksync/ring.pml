/* SPDX-License-Identifier: MIT */
/*
 * The buffer's ring, with loans. Two threads make the calls that T0 and T1 list, without
 * end, and can die before any instruction. The kernel seizes the page at any moment, and
 * keeps it for any number of ioctls: puts and gets by anybody, and those threads' loans.
 * So it can lap a thread that is stopped in mid-step. Positions wrap after two laps.
 *
 * No step depends on what a message says. So one message at a time is MARKED and the rest
 * are PLAIN, and whatever could go wrong with any of them goes wrong with that one in some
 * run. Likewise a copy is one instruction: a write that could tear a message can replace it.
 *
 * Mirrors
 *   lib/ring.h: take_token(), read_limit(), begin_with_next(), commit_step(), abandon_step()
 *   lib/buffer.c: fast_put(), fast_get()
 *   lib/loan.c: commit_loans(), fast_lend(), fast_end(), fast_join()
 *   module/types/buffer/ring.c: read_entry(), write_entry(), ksync_ring_lend(),
 *	ksync_ring_settle(), ksync_ring_undo(), ksync_ring_front(), ksync_ring_pop(),
 *	ksync_ring_return(), ksync_ring_push(), ksync_ring_shield(), ksync_ring_unshield()
 *   module/types/buffer/loan.c: can_lend_cell(), lend_cell(), lend_copy(), ksync_loan_settle(),
 *	vacate_cell(), requeue(), take_back(), ksync_loans_evict()
 *   module/types/buffer/shared.c: cell_capacity(), read_loans(), ksync_buffer_seize(),
 *	ksync_buffer_detach(), write_side(), ksync_buffer_publish()
 *   module/types/buffer/buffer.h: ksync_side_in_mid_step(), ksync_side_end_step()
 */
#include "rules.pml"

/* What T0 and T1 are sums of. Whoever takes loans also ends them, in either way. */
#define PUT	1
#define GET	2
#define RESERVE	4
#define BORROW	8
#define JOIN	16
#define BY_IOCTL 128	/* the thread never takes a token, and never dies */

/* The calls that end a loan: commit or done, and give back. */
#define SETTLE	32
#define UNDO	64

#ifndef T1
#define T1 0
#endif
#ifndef CAPACITY
#define CAPACITY 2
#endif
#ifndef SLOTS
#define SLOTS 2		/* at most 2; with fewer than the capacity, they run out */
#endif
#if CAPACITY == 3
#define CELLS 4
#else
#define CELLS CAPACITY
#endif
#define MAX_DELIVERIES 2

#define me		_pid
#define token(t)	(t + 1)
#define calls(t)	(t -> (T1) : (T0))
#define PRODUCERS	0
#define CONSUMERS	1

/* A side's word, with narrower fields. */
#define SLOW		1
#define TOKEN		6
#define FLIP		8
#define TURN		16
#define WRAP		(2 * CELLS)
#define wrap(position)	(((position) + WRAP) % WRAP)
#define index(position)	(((position) + WRAP) % CELLS)

/* A message is its text plus a DELIVERY each time that it came back. Its text is its length too. */
#define PLAIN		1
#define MARKED		2
#define TORN		3	/* the cell and the entry disagree */
#define DELIVERY	4
#define text(message)	((message) % DELIVERY)
#define too_often(message) ((message) / DELIVERY + 1 >= MAX_DELIVERIES)

#define cell(entry)		((entry) % 4)
#define with(entry, message)	(cell(entry) + 4 * (message))
#define message_in(entry)	(cells[cell(entry)] == text(entry / 4) -> entry / 4 : TORN)

/* A side's loans are numbered by slot. After those comes one that is a copy. */
#define COPY		SLOTS
#define NR_LOANS	(2 * (SLOTS + 1))
#define loan(side, slot) (2 * (slot) + side)
#define popcount(slots)	(((slots) + 1) / 2)
#define free_slot(slots) ((slots) % 2)
#define ALL_SLOTS	((1 << SLOTS) - 1)
#define loans_at(side, w) loans[2 * side + ((w) & FLIP) / FLIP]

/* The mapping. */
byte word[2] = SLOW, loans[4], limit[2], page_capacity;
byte slot_entry[2 * SLOTS], slot_token[2 * SLOTS];
byte entries[CELLS], cells[CELLS];

/* The kernel's. A shadow's index and the unsafe cell are one too high, so that 0 is none. */
byte position[2], used[2], holder[NR_LOANS], lent[NR_LOANS];
byte mid_step[2], shadow_index[4], shadow_entry[4], unsafe, substitute;
byte returned[CAPACITY], nr_returned;
bool dead[2];

/* Known only to the checker: the messages that are due, and each loan as its thread knows it. */
byte due[CAPACITY], nr_due, true_holder[NR_LOANS], true_message[NR_LOANS], nr_loans;
bool mark_taken, in_step[2];
byte i;		/* scratch, zero between steps */

#define WHOLE "each message arrives whole, once and in order"

#define insert(list, length, place, value) \
	i = length; \
	do :: i > place -> list[i] = list[i - 1]; i-- :: else -> break od; \
	list[i] = value; length++; i = 0

#define shift(list, length) \
	length--; \
	do :: i < length -> list[i] = list[i + 1]; i++ :: else -> break od; \
	list[i] = 0; i = 0

#define holds(who, which) (which < NR_LOANS && true_holder[which % NR_LOANS] == token(who))
#define has_loans(who) (holds(who, 0) || holds(who, 1) || holds(who, 2) || holds(who, 3) || \
			holds(who, 4) || holds(who, 5))
#define forget(gone) mark_taken = mark_taken && text(gone) != MARKED

/* Tells the checker that a call has taken effect, by either path. */
inline note(who)
{
	if
	:: op & (PUT | RESERVE) -> require(nr_due + nr_loans < CAPACITY, "the buffer never overflows")
	:: op & (GET | BORROW) -> require(nr_due && message == due[0], WHOLE); shift(due, nr_due)
	:: op & (SETTLE | UNDO) ->
		require(message == true_message[loan(side, slot)], WHOLE);
		true_holder[loan(side, slot)] = 0;
		true_message[loan(side, slot)] = 0;
		nr_loans--
	:: op == JOIN
	fi;
	if
	:: op & (RESERVE | BORROW) ->
		true_holder[loan(side, slot)] = token(who);
		true_message[loan(side, slot)] = message;
		nr_loans++
	:: op == PUT || (op == SETTLE && side == PRODUCERS) -> due[nr_due] = message; nr_due++
	:: op == UNDO && side == CONSUMERS && !too_often(message) ->
		insert(due, nr_due, 0, message + DELIVERY)
	:: else -> forget(message)
	fi
}

inline choose_text()
{
	if
	:: message = PLAIN
	:: !mark_taken -> message = MARKED; mark_taken = true
	fi
}

/* The bits of todo: a step's instructions between taking the token and the commit, in order. */
#define READ_LIMIT	1
#define READ_ENTRY	2
#ifdef BROKEN_NO_RECHECK
#define RECHECK		0
#else
#define RECHECK		4
#endif
#define USE_CELL	8
#define WRITE_SLOT	16
#define WRITE_ENTRY	32
#define WRITE_LOANS	64
#define MISSED		128	/* instead of all that remain */

#define step(instruction, statements) \
	d_step { (todo & instruction) && !(todo & (instruction - 1)); todo = todo - instruction; statements }
#define miss_if(condition) todo = (condition -> MISSED : todo)

#define own_position	(w / TURN)
#define own_next	wrap(own_position + popcount(slots))
#define takes_next	(op & (PUT | GET | RESERVE | BORROW))
#define changes_loans	(op & (RESERVE | BORROW | SETTLE | UNDO))
#define may_call(t)	(!in_step[t] && !dead[t])
#define may_step(side)	(may_call(me) && !(calls(me) & BY_IOCTL) && !(word[side] & (SLOW | TOKEN)))
#define may_start(call, side) (calls(me) & call) && may_step(side)
#define may_end(which, at) \
	at < SLOTS && true_holder[loan(which, at)] == token(me) && may_step(which) -> side = which; slot = at

#ifdef BROKEN_LOANS_IN_PLACE
#define COMMIT_FLIP 0
#else
#define COMMIT_FLIP FLIP
#endif

/* Not in the code: nobody may rely on what a step has left behind, and wiping it saves states. */
inline wipe_after_step()
{
	if
	:: changes_loans && COMMIT_FLIP -> loans_at(side, w) = 0
	:: else
	fi;
	if
	:: (op & (RESERVE | BORROW)) || (takes_next && slots) -> entries[index(own_next)] = 0
	:: op & (SETTLE | UNDO) -> slot_entry[loan(side, slot)] = 0; slot_token[loan(side, slot)] = 0
	:: else
	fi;
	if
	:: op == GET || op == (side == CONSUMERS -> SETTLE : UNDO) ->
		cells[cell(entry)] = 0;
		i = index((op == UNDO -> own_next - 1 : own_position));
		entries[i] = cell(entries[i]);
		i = 0
	:: else
	fi
}

inline leave_step()
{
	in_step[me] = false;
	op = 0; side = 0; slot = 0; w = 0; slots = 0; entry = 0; message = 0; todo = 0
}

/*
 * The first look, without the token, can only make a call miss, so it is left out. What the
 * token guards holds still, so it is read at once.
 */
inline take_token()
{
	in_step[me] = true;
	w = word[side];
	word[side] = w + 2 * token(me);
	slots = loans_at(side, w);
	if
	:: op == PUT -> printf("begins a put\n"); todo = RECHECK + USE_CELL + WRITE_ENTRY
	:: op == GET -> printf("begins a get\n"); todo = USE_CELL + (slots -> WRITE_ENTRY : 0)
	:: op == JOIN -> printf("begins a join\n"); todo = READ_LIMIT
	:: op & (RESERVE | BORROW) ->
		slot = free_slot(slots);
		printf("begins a loan in slot %d\n", slot);
		todo = WRITE_SLOT + WRITE_LOANS
	:: op & (SETTLE | UNDO) ->
		printf("begins to end the loan in slot %d\n", slot);
		entry = slot_entry[loan(side, slot)];
		todo = WRITE_ENTRY + WRITE_LOANS
	fi;
	todo = todo + (takes_next -> READ_ENTRY + (own_next == limit[side]) * READ_LIMIT : 0)
}

inline read_limit()
{
	i = wrap(word[1 - side] / TURN + (side == PRODUCERS -> page_capacity : 0));
	miss_if((word[1 - side] & SLOW) || i == own_next || (op == JOIN && wrap(i - own_next) != CAPACITY));
	limit[side] = (todo == MISSED || op == JOIN -> limit[side] : i);
	require(op != JOIN || todo == MISSED || (word[side] & SLOW) || nr_due + nr_loans == 0,
		"a join returns only when all is done");
	i = 0
}

inline commit()
{
	printf("commits\n");
	word[side] = ((changes_loans -> w ^ COMMIT_FLIP : w) +
		      (op & (PUT | GET | SETTLE) -> TURN : 0)) % (WRAP * TURN);
	/* A loan's cell is used from its first moment to its last. */
	cells[cell(entry)] = (op == RESERVE -> message : cells[cell(entry)]);
	message = (changes_loans -> message_in(entry) : message);
	note(me);
	wipe_after_step();
	leave_step()
}

#define may_commit	(todo == 0 && word[side] == w + 2 * token(me))
#define drop_step()	forget((side == PRODUCERS && takes_next) * message); leave_step()

active [2] proctype T()
{
	byte op, side, slot, w, slots, entry, message, todo;

	do
	:: atomic {
		if
		:: may_start(PUT, PRODUCERS) -> op = PUT; choose_text()
		:: may_start(RESERVE, PRODUCERS) -> op = RESERVE; choose_text()
		:: may_start(GET, CONSUMERS) -> op = GET; side = CONSUMERS
		:: may_start(BORROW, CONSUMERS) -> op = BORROW; side = CONSUMERS
		:: may_start(JOIN, PRODUCERS) -> op = JOIN
		:: if
		   :: may_end(PRODUCERS, 0)
		   :: may_end(PRODUCERS, 1)
		   :: may_end(CONSUMERS, 0)
		   :: may_end(CONSUMERS, 1)
		   fi;
		   if
		   :: op = SETTLE
		   :: !too_often(true_message[loan(side, slot)]) -> op = UNDO
		   fi
		fi;
		d_step { take_token() }
	   }
	:: step(READ_LIMIT, read_limit())
	:: step(READ_ENTRY,
		entry = entries[index(own_next)];
		printf("reads entry %d, which names cell %d\n", index(own_next), cell(entry));
		entry = (side == PRODUCERS -> with(entry, message) : entry);
		miss_if(changes_loans && slots == ALL_SLOTS))
	:: step(RECHECK, miss_if(word[side] & SLOW))
	:: step(USE_CELL,
		if
		:: op == PUT -> cells[cell(entry)] = message; printf("fills cell %d\n", cell(entry))
		:: op == GET -> message = (word[side] & SLOW -> 0 : message_in(entry))
		fi)
	:: step(WRITE_SLOT, slot_entry[loan(side, slot)] = entry; slot_token[loan(side, slot)] = token(me))
	:: step(WRITE_ENTRY,
		i = index((op == UNDO -> own_next - 1 : own_position));
		entries[i] = entry + (op == UNDO && side == CONSUMERS -> 4 * DELIVERY : 0);
		printf("writes cell %d to entry %d\n", cell(entry), i);
		i = 0)
	:: step(WRITE_LOANS,
		loans_at(side, w ^ COMMIT_FLIP) = slots ^ (1 << slot);
		printf("writes the loans\n"))
	:: d_step { op && may_commit; commit() }
	/* A swap that fails changes nothing, so it is one instruction with this. */
	:: d_step {
		op && (todo == MISSED || todo == 0) && !may_commit;
		word[side] = word[side] & ~TOKEN;
		printf("clears its token\n");
		drop_step()
	   }
	:: d_step {
		!dead[me] && (op || has_loans(me)) && !(calls(me) & BY_IOCTL);
		printf("dies\n");
		dead[me] = true;
		drop_step()
	   }
	od
}

#define next(side)	wrap(position[side] + popcount(used[side]))
#define nr_filled	wrap(position[PRODUCERS] - next(CONSUMERS))
#define nr_copies	((holder[loan(PRODUCERS, COPY)] > 0) + (holder[loan(CONSUMERS, COPY)] > 0))
#define nr_lent		(popcount(used[PRODUCERS]) + popcount(used[CONSUMERS]))
#define has_room	(nr_filled + nr_returned + nr_lent + nr_copies < CAPACITY)
#define is_unsafe(entry) (cell(entry) + 1 == unsafe)

#ifdef BROKEN_COPIES_TAKE_NO_ROOM
#define cell_capacity CAPACITY
#else
#define cell_capacity (CAPACITY - nr_copies)
#endif

#define shadowed(n, otherwise) (shadow_index[n] == at + 1 -> shadow_entry[n] : otherwise)

inline read_entry(from)
{
	at = index(from);
	entry = shadowed(0, shadowed(1, shadowed(2, shadowed(3, entries[at]))))
}

inline write_entry(to, value)
{
	at = index(to);
	entries[at] = value;
	for (i : 0 .. 3) {
		shadow_entry[i] = (shadow_index[i] == at + 1 -> entries[at] : shadow_entry[i])
	}
	i = 0
}

inline add_shadow(n, where)
{
	read_entry(where);
	shadow_index[n] = at + 1;
	shadow_entry[n] = entry
}

/* Not in the code: publishing rewrites all this, and wiping it saves states. */
inline wipe_side()
{
	word[side] = SLOW + 2 * mid_step[side];
	limit[side] = 0;
	loans_at(side, 0) = 0;
	loans_at(side, FLIP) = 0;
	for (slot : 0 .. SLOTS - 1) {
		slot_entry[loan(side, slot)] = 0;
		slot_token[loan(side, slot)] = 0
	}
}

inline read_sides()
{
	for (side : 0 .. 1) {
		position[side] = word[side] / TURN;
		used[side] = loans_at(side, word[side]);
		mid_step[side] = (word[side] & TOKEN) / 2;
		for (slot : 0 .. SLOTS - 1) {
			holder[loan(side, slot)] = (used[side] >> slot & 1) * slot_token[loan(side, slot)];
			lent[loan(side, slot)] = (used[side] >> slot & 1) * slot_entry[loan(side, slot)]
		}
	}
	for (side : 0 .. 1) {
		if
		:: mid_step[side] ->
			printf("finds T%d in mid-step\n", mid_step[side] - 1);
#ifndef BROKEN_NO_SHADOWS
			add_shadow(2 * side, position[side]);
#ifndef BROKEN_ONE_SHADOW
			if
			:: popcount(used[side]) > 1 -> add_shadow(2 * side + 1, next(side) - 1)
			:: else
			fi
#endif
#endif
		:: else
		fi;
		wipe_side()
	}
#ifndef BROKEN_NO_UNSAFE_CELL
	read_entry(next(PRODUCERS));
	unsafe = (mid_step[PRODUCERS] && has_room -> cell(entry) + 1 : 0)
#endif
}

inline end_mid_step()
{
	printf("stops working around T%d\n", mid_step[side] - 1);
	mid_step[side] = 0;
	for (at : 2 * side .. 2 * side + 1) {
		if
		:: shadow_index[at] -> entries[shadow_index[at] - 1] = shadow_entry[at]
		:: else
		fi;
		shadow_index[at] = 0;
		shadow_entry[at] = 0
	}
	if
	:: side == PRODUCERS && substitute -> cells[unsafe - 1] = substitute; substitute = 0
	:: else
	fi;
	unsafe = (side == PRODUCERS -> 0 : unsafe);
	wipe_side()
}

inline write_sides()
{
	page_capacity = cell_capacity;
	limit[PRODUCERS] = wrap(position[CONSUMERS] + cell_capacity);
	limit[CONSUMERS] = position[PRODUCERS];
	for (i : 0 .. 2 * SLOTS - 1) {
		slot_entry[i] = lent[i];
		slot_token[i] = holder[i];
		lent[i] = 0;
		holder[i] = 0
	}
	i = 0;
	loans_at(PRODUCERS, 0) = used[PRODUCERS];
	loans_at(CONSUMERS, 0) = used[CONSUMERS]
}

#define publish_word(side) word[side] = position[side] * TURN; position[side] = 0; used[side] = 0

/* A put, a get, or a loan's copy passes a cell to the other side at once. */
inline pass()
{
	if
	:: side == CONSUMERS && nr_returned -> message = returned[0]; shift(returned, nr_returned)
	:: else ->
		read_entry(next(side));
		if
		:: side == PRODUCERS && is_unsafe(entry) -> substitute = message
		:: side == PRODUCERS && !is_unsafe(entry) -> cells[cell(entry)] = message
		:: side == CONSUMERS && is_unsafe(entry) -> message = substitute; substitute = 0
		:: else -> message = message_in(entry); cells[cell(entry)] = 0
		fi;
		write_entry(next(side), 0);
		write_entry(position[side], with(entry, (side == PRODUCERS) * message));
		position[side] = wrap(position[side] + 1)
	fi
}

inline lend_cell()
{
	read_entry(next(side));
	write_entry(next(side), 0);
	used[side] = used[side] | 1 << slot;
	cells[cell(entry)] = (side == PRODUCERS -> message : cells[cell(entry)]);
	entry = (side == PRODUCERS -> with(entry, message) : entry);
	message = message_in(entry)
}

#define comes_back (op == UNDO && side == CONSUMERS && !too_often(message))
#ifdef BROKEN_BEHIND_COPIES
#define vacates too_often(message)
#else
/* A message leaves its cell to be set aside, or to get in front of returned copies. */
#define vacates (too_often(message) || (side == CONSUMERS && nr_returned))
#endif

inline end_cell_loan()
{
	message = message_in(entry);
	used[side] = used[side] & ~(1 << slot);
	if
	:: op == SETTLE && side == PRODUCERS
	:: comes_back && !vacates -> entry = entry + 4 * DELIVERY
	:: else -> cells[cell(entry)] = 0; entry = cell(entry)
	fi;
	at = (op == SETTLE || vacates -> position[side] : next(side));
	write_entry(at, entry);
	position[side] = wrap(position[side] + (op == SETTLE || vacates))
}

inline operate()
{
	if
	:: op & (SETTLE | UNDO) ->
		entry = lent[loan(side, slot)];
		lent[loan(side, slot)] = 0;
		holder[loan(side, slot)] = 0;
		if
		:: slot != COPY -> end_cell_loan()
		:: else -> message = entry
		fi
	:: (op & (RESERVE | BORROW)) && slot != COPY -> lend_cell()
	:: else
	fi;
	if
	:: (op & (PUT | GET)) || (slot == COPY && op == (side == PRODUCERS -> SETTLE : BORROW)) -> pass()
	:: comes_back && (slot == COPY || vacates) -> insert(returned, nr_returned, 0, message + DELIVERY)
	:: else
	fi;
	if
	:: op & (RESERVE | BORROW) ->
		holder[loan(side, slot)] = token(t);
		lent[loan(side, slot)] = (slot == COPY -> message : entry)
	:: else
	fi;
	note(t)
}

/* Ends each of the kernel's steps. The page can be seized in any state, so this sees them all. */
inline audit()
{
	for (slot : 0 .. NR_LOANS - 1) {
		require(holder[slot] == true_holder[slot], "only its holder or a death ends a loan");
		found = found + (slot < 2 * SLOTS && holder[slot] -> 1 << cell(lent[slot]) : 0)
	}
	for (slot : popcount(used[CONSUMERS]) .. CELLS - 1) {
		read_entry(position[CONSUMERS] + slot);
		at = wrap(position[CONSUMERS] + slot - position[PRODUCERS]);
		found = found + (at < popcount(used[PRODUCERS]) -> 0 : 1 << cell(entry))
	}
	require(found == (1 << CELLS) - 1, "every cell is in exactly one place");
	require(nr_filled + nr_returned == nr_due, WHOLE);
	/* A token is used again as early as can be: the new thread may as well wait. */
	for (t : 0 .. 1) {
		dead[t] = dead[t] && (has_loans(t) || mid_step[PRODUCERS] == token(t) ||
				      mid_step[CONSUMERS] == token(t))
	}
	op = 0; t = 0; side = 0; slot = 0; at = 0; entry = 0; message = 0; found = 0
}

/* The cell if it can be lent, or else a copy. A side's second copy is a plain put or get here. */
inline choose_slot()
{
	d_step {
		read_entry(next(side));
		slot = (used[side] == ALL_SLOTS || is_unsafe(entry) || (side == CONSUMERS && nr_returned) ->
			COPY : free_slot(used[side]));
		op = (holder[loan(side, slot)] -> (side == PRODUCERS -> PUT : GET) : op)
	}
}

#define may_lend(who, call) (calls(who) & call) && may_call(who) -> t = who; op = call; choose_slot()
#define has_loan(which, at) \
	at <= COPY && holder[loan(which, at)] && !in_step[holder[loan(which, at)] - 1] -> side = which; slot = at

#define has_left(side) (mid_step[side] && (!(word[side] & TOKEN) || dead[mid_step[side] - 1]))

active proctype kernel()
{
	byte op, t, side, slot, at, entry, message, found;

	d_step {
		for (at : 0 .. CELLS - 1) {
			entries[at] = at
		}
		at = 0
	}
	do
	:: atomic {
		if
		:: has_room ->
			choose_text();
			if
			:: op = PUT
			:: may_lend(0, RESERVE)
			:: may_lend(1, RESERVE)
			fi
		:: nr_filled + nr_returned ->
			side = CONSUMERS;
			if
			:: op = GET
			:: may_lend(0, BORROW)
			:: may_lend(1, BORROW)
			fi
		:: if
		   :: has_loan(PRODUCERS, 0)
		   :: has_loan(PRODUCERS, 1)
		   :: has_loan(PRODUCERS, 2)
		   :: has_loan(CONSUMERS, 0)
		   :: has_loan(CONSUMERS, 1)
		   :: has_loan(CONSUMERS, 2)
		   fi;
		   t = holder[loan(side, slot)] - 1;
		   if
		   :: !dead[t] -> op = SETTLE
		   :: op = UNDO
		   fi
		fi;
		d_step {
			if
			:: op == PUT -> printf("puts a message\n")
			:: op == GET -> printf("gets a message\n")
			:: op == RESERVE -> printf("reserves slot %d for T%d\n", slot, t)
			:: op == BORROW -> printf("lends a message to T%d in slot %d\n", t, slot)
			:: op == SETTLE -> printf("settles slot %d for T%d\n", slot, t)
			:: op == UNDO -> printf("takes back slot %d from T%d\n", slot, t)
			fi;
			operate();
			audit()
		}
	   }
	:: d_step {
		has_left(PRODUCERS) || has_left(CONSUMERS);
		side = !has_left(PRODUCERS);
		end_mid_step();
		audit()
	   }
	:: d_step {
#ifdef BROKEN_PUBLISH_OVER_STEP
		!mid_step[CONSUMERS] && !nr_returned;
		if
		:: mid_step[PRODUCERS] -> end_mid_step(); slot = 0; at = 0
		:: else
		fi;
#else
		!mid_step[PRODUCERS] && !mid_step[CONSUMERS] && !nr_returned;
#endif
		write_sides();
		publish_word(PRODUCERS);
		printf("publishes the page\n")
	   }
	   d_step { publish_word(CONSUMERS) }
	   d_step { word[PRODUCERS] = word[PRODUCERS] | SLOW; printf("seizes the page\n") }
	   d_step { word[CONSUMERS] = word[CONSUMERS] | SLOW }
	   d_step { read_sides(); audit() }
	od
}
