// SPDX-License-Identifier: MIT
/* One thread waits for several locks under epoll, and serves each as its turn comes. */
#include <sys/epoll.h>

#include "example.h"

#define NR_LOCKS 3

static struct ksync *locks[NR_LOCKS];

static void holder(int n)
{
	must(ksync_lock(locks[n], NULL));
	preempt();
	say("unlocks");
	must(ksync_unlock(locks[n]));
}

static void serve_as_they_come(void)
{
	static const char *const names[NR_LOCKS] = { "printer", "scanner", "tape" };
	struct actor *holders[NR_LOCKS];
	struct epoll_event event;
	int tickets[NR_LOCKS];
	int epoll;

	for (int n = 0; n < NR_LOCKS; n++) {
		locks[n] = NEW(names[n], KSYNC_MUTEX);
		holders[n] = START(holder, n);
	}

	epoll = epoll_create1(EPOLL_CLOEXEC);
	for (int n = 0; n < NR_LOCKS; n++) {
		tickets[n] = (int)must(ksync_ticket(locks[n], 1, 0, NULL));
		event = (struct epoll_event){ .events = EPOLLIN, .data.u32 = n };
		check(!epoll_ctl(epoll, EPOLL_CTL_ADD, tickets[n], &event));
		say("queues for the %s", names[n]);
	}
	watch();

	/* The last that it asked for is the first to come free. */
	for (int freed = NR_LOCKS - 1; freed >= 0; freed--) {
		resume(holders[freed]);
		check(epoll_wait(epoll, &event, 1, -1) == 1 && (int)event.data.u32 == freed);
		must(ksync_ticket_result(tickets[event.data.u32]));
		say("uses the %s", names[event.data.u32]);
		must(ksync_ticket_release(tickets[event.data.u32]));
	}
	run_freely();
}

const struct scene scenes[] = {
	{ "epoll", serve_as_they_come, "one thread stands in three queues, and blocks in none" },
	{}
};
