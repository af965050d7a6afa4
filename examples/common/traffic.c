// SPDX-License-Identifier: MIT
#include "example.h"
#include "traffic.h"

#define PAIRS	2
/* Of each producer. A timeline gets the fewest that still fill the buffer. */
#define ITEMS	(is_traced() ? PAIRS + SLOTS + 1 : 20)

static void (*put_item)(int item);
static int (*get_item)(void);
static atomic_int *arrivals;

void ring_add(struct ring *ring, int item)
{
	check(ring->size < SLOTS);
	ring->items[(ring->first + ring->size++) % SLOTS] = item;
}

int ring_remove(struct ring *ring)
{
	int item = ring->items[ring->first];

	check(ring->size > 0);
	ring->first = (ring->first + 1) % SLOTS;
	ring->size--;
	return item;
}

static void producer(int n)
{
	for (int i = 0; i < ITEMS; i++) {
		preempt();
		put_item(n * ITEMS + i);
	}
}

static void consumer(int n)
{
	int least[PAIRS] = {};

	for (int i = 0; i < ITEMS; i++) {
		int item = get_item();

		check(item >= 0 && item < PAIRS * ITEMS);
		check(item >= least[item / ITEMS]);
		least[item / ITEMS] = item + 1;
		arrivals[item]++;
		preempt();
	}
}

void check_traffic(void (*put)(int item), int (*get)(void))
{
	struct actor *producers[PAIRS];

	put_item = put;
	get_item = get;
	arrivals = shared_memory(sizeof(*arrivals) * PAIRS * ITEMS);

	/* Both consumers find the buffer empty, and then both producers find it full. */
	for (int n = 0; n < PAIRS; n++)
		check(!is_preempted(START(consumer, n)));
	for (int n = 0; n < PAIRS; n++) {
		producers[n] = START(producer, n);
		while (is_preempted(producers[n]))
			resume(producers[n]);
		check(!is_done(producers[n]));
	}
	watch();

	run_freely();
	for (int item = 0; item < PAIRS * ITEMS; item++)
		check(arrivals[item] == 1);
	say("%d items went through %d slots, each once and in order", PAIRS * ITEMS, SLOTS);
}
