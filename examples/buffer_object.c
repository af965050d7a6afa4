// SPDX-License-Identifier: MIT
/* The bounded buffer as one object: no shared memory and no protocol to get wrong. */
#include "example.h"
#include "traffic.h"

static struct ksync *buffer;

static void put(int item)
{
	must(ksync_put(buffer, &item, sizeof(item), NULL));
}

static int get(void)
{
	int item;

	check(ksync_get(buffer, &item, sizeof(item), NULL) == sizeof(item));
	return item;
}

static void create(void)
{
	buffer = NEW("buffer", KSYNC_BUFFER, .capacity = SLOTS, .msg_size = sizeof(int));
}

static void traffic(void)
{
	create();
	check_traffic(put, get);
}

static void consumer(int n)
{
	int item, taken = 0;
	ssize_t result;

	while ((result = ksync_get(buffer, &item, sizeof(item), NULL)) >= 0) {
		say("gets item %d", item);
		taken++;
	}
	say("is told that no more will come");
	check(result == -EPIPE && taken == SLOTS);
}

static void drain(void)
{
	create();
	for (int item = 0; item < SLOTS; item++)
		put(item);
	must(ksync_shutdown(buffer));
	watch();
	check(is_done(START(consumer, 0)));
}

const struct scene scenes[] = {
	{ "traffic", traffic, "the buffer object delivers every item" },
	{ "drain", drain, "after a shutdown, consumers empty the buffer and then end" },
	{}
};
