/* SPDX-License-Identifier: MIT */
/* Producers, consumers and a ring of items, for the bounded buffers. */
#ifndef TRAFFIC_H
#define TRAFFIC_H

#define SLOTS 3

/* It has no lock of its own, and fails the scene on overflow or underflow. */
struct ring {
	int items[SLOTS];
	int first;
	int size;
};

void ring_add(struct ring *ring, int item);
int ring_remove(struct ring *ring);

/*
 * Runs two producers and two consumers, into an empty and a full buffer and then
 * freely. Checks that each item arrives once, and each producer's in order.
 */
void check_traffic(void (*put)(int item), int (*get)(void));

#endif /* TRAFFIC_H */
