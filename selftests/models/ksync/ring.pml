/* SPDX-License-Identifier: MIT */
/*
 * The buffer's ring. PRODUCERS of the threads put and the others get. A message has
 * two halves, copied one at a time, and each says who wrote it and for which position.
 *
 * Mirrors
 *   lib/buffer.c: fast_put(), fast_get()
 *   module/types/buffer/buffer.c: buffer_admits(), store(), fetch(), buffer_seize(), buffer_publish()
 *   module/types/buffer/ring.c: ksync_ring_front(), ksync_ring_pop(), ksync_ring_absorb(), ksync_ring_append()
 *   module/types/buffer/transfer.c: copy_in_direct(), copy_out_direct(), wait_for_turn()
 */
#ifdef BROKEN_IGNORE_UPDATER
#define UPDATE_MASK 0
#else
#define UPDATE_MASK TOKEN
#endif
#define IOCTL_USER NOBODY
#include "state.pml"

#define CAPACITY	2
#define MESSAGES	3	/* enough to fill the ring, wait and wrap */
#define PUT		1
#define GET		2
#define KERNEL		3
#define TORN		255

#define message(author, position) (1 + author + 4 * (position))
#define tail_of(w)	(w / TURN)
#define cell(position)	((position) % CAPACITY)

/* The page. */
byte head_word = SLOW;
byte first_half[CAPACITY], second_half[CAPACITY];

/* The kernel's. */
byte ring_head, nr_filled, nr_listed, overflow[CAPACITY];
byte front;	/* scratch */

/* Known only to the checker. */
byte nr_put, nr_got, expected[CAPACITY];

#define puts_begun	(nr_put + (want[0] == PUT && me != 0) + (want[1] == PUT && me != 1))
#define HAS_HOLDERS	false
#define is_idle(t)	true
#define may_put		(me < PRODUCERS && puts_begun < MESSAGES)
#define may_get		(me >= PRODUCERS)
#define may_take	(may_put || may_get)
#define jumps_queue(t)	true
#define ring_count	(nr_filled + nr_listed)
#define admits(t)	(want[t] == PUT -> ring_count < CAPACITY : ring_count > 0)
#define WAIT_IS_JUSTIFIED (nr_put - nr_got == (want[queue[0]] == PUT -> CAPACITY : 0))

inline choose_request()
{
	if
	:: may_put -> want[me] = PUT
	:: may_get -> want[me] = GET
	fi
}

inline note_put(content)
{
	require(nr_put - nr_got < CAPACITY, "the buffer never overflows");
	expected[cell(nr_put)] = content;
	nr_put++
}

#define is_due(content) (nr_got < nr_put && expected[cell(nr_got)] == content)

inline note_got(content)
{
	require(is_due(content), "each message arrives whole, once and in order");
	expected[cell(nr_got)] = 0;
	nr_got++
}

/* Not in the code: nobody may rely on a free cell, and wiping it saves states. */
#define wipe(position) first_half[cell(position)] = 0; second_half[cell(position)] = 0

inline fast_put()
{
	d_step { may_go_fast && may_put && !(word & (VALUE | SLOW)); w = word; want[me] = PUT }
	step(ok = tail_of(w) - head_word / 2 >= 0 && tail_of(w) - head_word / 2 < CAPACITY);
	step(ok = ok && word == w; word = (ok -> w | token(me) : word));
	if
	:: ok ->
		step(first_half[cell(tail_of(w))] = message(me, tail_of(w));
		     printf("fills half of cell %d\n", cell(tail_of(w))));
		step(second_half[cell(tail_of(w))] = message(me, tail_of(w));
		     printf("fills the rest\n"));
		step(swap(word, w | token(me), w + TURN);
		     if
		     :: ok -> printf("commits its put\n"); note_put(message(me, tail_of(w)))
		     :: else
		     fi;
		     w = 0);
		step(word = (ok -> word : word & ~TOKEN); end_fast())
	:: atomic { !ok -> end_fast() }
	fi
}

#ifdef BROKEN_COMMIT_BY_ADDING
#define commit_get() ok = !(head_word & SLOW); head_word = head_word + 2 * ok
#else
#define commit_get() swap(head_word, w, w + 2)
#endif

inline fast_get()
{
	d_step { may_go_fast && may_get && !(head_word & SLOW); w = head_word; want[me] = GET }
	step(ok = !(word & SLOW) && w / 2 != tail_of(word));
	if
	:: ok ->
		step(seen = first_half[cell(w / 2)]; printf("reads half of cell %d\n", cell(w / 2)));
		step(seen = (second_half[cell(w / 2)] == seen -> seen : TORN));
		step(commit_get();
		     if
		     :: ok -> printf("commits its get\n"); note_got(seen); wipe(w / 2)
		     :: else
		     fi;
		     end_fast())
	:: atomic { !ok -> end_fast() }
	fi
}

inline fast_path()
{
	if
	:: fast_put()
	:: fast_get()
	fi
}

inline fill_cell(content)
{
	first_half[cell(ring_head + nr_filled)] = content;
	second_half[cell(ring_head + nr_filled)] = content;
	nr_filled++
}

inline unlist()
{
	overflow[0] = overflow[1];
	overflow[1] = 0;
	nr_listed--
}

inline absorb()
{
	do
	:: nr_listed -> fill_cell(overflow[0]); unlist()
	:: else -> break
	od;
	skip
}

#define front_cell (first_half[cell(ring_head)] == second_half[cell(ring_head)] -> \
		    first_half[cell(ring_head)] : TORN)

inline grant(who, is_new)
{
	look_for_updater();
	if
	:: want[who] == PUT ->
		if
		:: updater != NOBODY -> overflow[nr_listed] = message(KERNEL, nr_put); nr_listed++
		:: else -> absorb(); fill_cell(message(KERNEL, nr_put))
		fi;
		printf("puts for T%d\n", who);
		note_put(message(KERNEL, nr_put))
	:: want[who] == GET ->
		printf("gets for T%d\n", who);
		if
		:: nr_filled -> front = front_cell; wipe(ring_head); ring_head++; nr_filled--
		:: else -> front = overflow[0]; unlist()
		fi;
		note_got(front);
		front = 0
	fi
}

inline seize_word()
{
	word = word | SLOW
}

inline seize_rest()
{
	w = word;
	d_step {
		head_word = head_word | SLOW;
		ring_head = head_word / 2;
		nr_filled = tail_of(w) - ring_head;
		updater = (field(w) && attached[(field(w) + N - 1) % N] -> field(w) - 1 : NOBODY);
		w = 0
	}
}

inline publish_rest()
{
	d_step { absorb() }
	head_word = 2 * ring_head
}

inline publish_word()
{
	word = (ring_head + nr_filled) * TURN;
	published = true;
	printf("publishes the page\n");
	ring_head = 0;
	nr_filled = 0
}

/* A buffer has no holders. */
inline choose_release() { skip }
inline release() { skip }
inline evict(who) { skip }
inline detach() { skip }
inline note_death() { skip }

#include "kernel.pml"
