// SPDX-License-Identifier: MIT
/*
 * The bounded buffer as a monitor, under each signalling discipline. A thrifty
 * monitor signals only when the size becomes 1 or N - 1. That is right only if
 * the waiter runs before anybody else can change the size.
 */
#include "example.h"
#include "traffic.h"

static enum { SIGNAL_AND_CONTINUE, SIGNAL_AND_WAIT, SIGNAL_AND_LEAVE } discipline;
static bool thrifty;

static struct ring *ring;
static struct ksync *monitor, *not_full, *not_empty;

static void wait_while_size(int size, struct ksync *cond)
{
	while (ring->size == size) {
		must(ksync_cond_wait(cond, monitor, NULL));
		/* Only signal-and-continue ever needs the loop. */
		check(discipline == SIGNAL_AND_CONTINUE || ring->size != size);
	}
}

static void leave(struct ksync *cond, bool at_edge)
{
	if (thrifty && !at_edge) {
		must(ksync_unlock(monitor));
	} else if (discipline == SIGNAL_AND_LEAVE) {
		must(ksync_cond_signal_leave(cond, monitor));
	} else {
		must(discipline == SIGNAL_AND_WAIT ? ksync_cond_signal_wait(cond, monitor) :
						     ksync_cond_signal(cond));
		must(ksync_unlock(monitor));
	}
}

static void put(int item)
{
	must(ksync_lock(monitor, NULL));
	wait_while_size(SLOTS, not_full);
	ring_add(ring, item);
	leave(not_empty, ring->size == 1);
}

static int get(void)
{
	int item;

	must(ksync_lock(monitor, NULL));
	wait_while_size(0, not_empty);
	item = ring_remove(ring);
	leave(not_full, ring->size == SLOTS - 1);
	return item;
}

static void create(void)
{
	ring = shared_memory(sizeof(*ring));
	monitor = NEW("monitor", KSYNC_MUTEX);
	not_full = NEW("not full", KSYNC_COND);
	not_empty = NEW("not empty", KSYNC_COND);
}

static void mesa(void)
{
	create();
	check_traffic(put, get);
}

static void hoare(void)
{
	discipline = SIGNAL_AND_WAIT;
	mesa();
}

static void brinch_hansen(void)
{
	discipline = SIGNAL_AND_LEAVE;
	mesa();
}

static void producer(int n)
{
	put(n);
}

static void consumer(int n)
{
	get();
}

static void doorkeeper(int n)
{
	must(ksync_lock(monitor, NULL));
	preempt();
	must(ksync_unlock(monitor));
}

/* Two wait on a condition, and two that can satisfy them enter back to back. */
static int stranded(bool start_full)
{
	struct actor *door;
	int left;

	while (start_full && ring->size < SLOTS)
		ring_add(ring, 0);
	for (int n = 0; n < 2; n++)
		start_full ? START(producer, n) : START(consumer, n);
	door = START(doorkeeper, 0);
	for (int n = 0; n < 2; n++)
		start_full ? START(consumer, n) : START(producer, n);
	resume(door);
	watch();

	left = must(ksync_cond_waiters(start_full ? not_full : not_empty));
	say("%s left waiting: %d, with %d of %d slots filled",
	    start_full ? "producers" : "consumers", left, ring->size, SLOTS);
	return left;
}

static void thrifty_hoare(void)
{
	thrifty = true;
	hoare();
	check(stranded(false) == 0);
	check(stranded(true) == 0);
}

static void strand_consumer(void)
{
	thrifty = true;
	create();
	check(stranded(false) == 1 && ring->size > 0);
}

static void strand_producer(void)
{
	thrifty = true;
	create();
	check(stranded(true) == 1 && ring->size < SLOTS);
}

const struct scene scenes[] = {
	{ "mesa", mesa, "signal-and-continue delivers every item" },
	{ "hoare", hoare, "under signal-and-wait a woken waiter need not test again" },
	{ "brinch-hansen", brinch_hansen, "under signal-and-leave a waiter need not test again" },
	{ "thrifty-hoare", thrifty_hoare, "under signal-and-wait, signals at 1 and N - 1 suffice" },
	{ "strand-consumer", strand_consumer, "with signal-and-continue, thrift strands a consumer" },
	{ "strand-producer", strand_producer, "with signal-and-continue, thrift strands a producer" },
	{}
};
