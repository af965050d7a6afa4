// SPDX-License-Identifier: MIT
/* The bounded buffer with three semaphores, and which orders of them matter. */
#include "example.h"
#include "traffic.h"

static struct ring *ring;
static struct ksync *mutex, *empty, *full;
static bool swap_waits, swap_posts;

static void wait_both(struct ksync *counter)
{
	must(ksync_sem_wait(swap_waits ? mutex : counter, 1, NULL));
	must(ksync_sem_wait(swap_waits ? counter : mutex, 1, NULL));
}

static void post_both(struct ksync *counter)
{
	must(ksync_sem_post(swap_posts ? counter : mutex, 1));
	must(ksync_sem_post(swap_posts ? mutex : counter, 1));
}

static void put(int item)
{
	wait_both(empty);
	ring_add(ring, item);
	post_both(full);
}

static int get(void)
{
	int item;

	wait_both(full);
	item = ring_remove(ring);
	post_both(empty);
	return item;
}

static void create(void)
{
	ring = shared_memory(sizeof(*ring));
	mutex = NEW("mutex", KSYNC_SEM, .value = 1);
	empty = NEW("empty", KSYNC_SEM, .value = SLOTS);
	full = NEW("full", KSYNC_SEM, .value = 0);
}

static void textbook(void)
{
	create();
	check_traffic(put, get);
}

static void posts_swapped(void)
{
	swap_posts = true;
	textbook();
}

static void producer(int n)
{
	swap_waits = true;
	for (int item = 0; item <= SLOTS; item++) {
		say("puts item %d", item);
		put(item);
	}
}

static void consumer(int n)
{
	say("asks for an item");
	get();
}

/* A plain semaphore has no holder, so the kernel cannot call this a deadlock. */
static void mutex_first(void)
{
	struct actor *holder, *helper;

	create();
	holder = START(producer, 0);
	helper = START(consumer, 0);
	watch();
	check(waits_for(holder, empty) && waits_for(helper, mutex));
	say("the producer has the mutex and waits for room; the consumer waits for the mutex");
}

const struct scene scenes[] = {
	{ "textbook", textbook, "mutex 1, empty N and full 0 deliver every item" },
	{ "posts-swapped", posts_swapped, "the order of the two posts does not matter" },
	{ "mutex-first", mutex_first, "taking the mutex before empty deadlocks" },
	{}
};
