// SPDX-License-Identifier: MIT
/* The banker's algorithm: a pool grants a request only if everybody can still finish. */
#include <inttypes.h>
#include <stdio.h>

#include "example.h"

#define KINDS 3

struct customer {
	uint64_t claim[KINDS];
	uint64_t held[KINDS];
	uint64_t next[KINDS];	/* what it asks for when it is first resumed */
};

enum answer { GRANTED, UNAVAILABLE, UNSAFE };

static const struct ksync_kind drives[] = { { "drives", 12 } };
static const struct customer three[] = {
	{ { 10 }, { 5 }, { 1 } },
	{ { 4 }, { 2 }, { 1 } },
	{ { 9 }, { 2 }, { 1 } },
};

static const struct ksync_kind abc[] = { { "A", 10 }, { "B", 5 }, { "C", 7 } };
static const struct customer five[] = {
	{ { 7, 5, 3 }, { 0, 1, 0 }, { 0, 2, 0 } },
	{ { 3, 2, 2 }, { 2, 0, 0 }, { 1, 0, 2 } },
	{ { 9, 0, 2 }, { 3, 0, 2 }, { 1, 0, 0 } },
	{ { 2, 2, 2 }, { 2, 1, 1 }, { 0, 1, 0 } },
	{ { 4, 3, 3 }, { 0, 0, 2 }, { 3, 3, 0 } },
};

static const struct ksync_kind one_each[] = { { "R1", 1 }, { "R2", 1 } };
static const struct customer two[] = {
	{ { 1, 1 }, { 1, 0 }, { 0, 1 } },
	{ { 1, 1 }, { 0, 0 }, { 0, 1 } },
};

static struct ksync *bank;
static const struct customer *customers;
static struct actor *actors[ARRAY_SIZE(five)];

static void request(const uint64_t amounts[KINDS])
{
	static const uint64_t nothing[KINDS];

	if (memcmp(amounts, nothing, sizeof(nothing)) != 0)
		must(ksync_pool_request(bank, amounts, 0, NULL));
}

static void customer(int n)
{
	const struct customer *me = &customers[n];
	uint64_t rest[KINDS];

	must(ksync_pool_claim(bank, me->claim, 0));
	request(me->held);
	preempt();
	request(me->next);
	preempt();

	for (int kind = 0; kind < KINDS; kind++)
		rest[kind] = me->claim[kind] - me->held[kind] - me->next[kind];
	request(rest);
	must(ksync_pool_release(bank, NULL));
}

/* (3,3,2) */
static const char *vector(const uint64_t amounts[KINDS])
{
	static char text[KINDS * sizeof(",18446744073709551615") + 1];
	char *end = text;

	for (unsigned int kind = 0; kind < ksync_get_attr(bank)->nr_kinds; kind++)
		end += sprintf(end, "%c%" PRIu64, kind ? ',' : '(', amounts[kind]);
	sprintf(end, ")");
	return text;
}

/* The kernel lists the holders in a safe sequence. This follows it, as the textbook does. */
static void show_safe_sequence(void)
{
	struct ksync_party *sequence;
	struct ksync_info info;
	uint64_t work[KINDS];

	must(ksync_query(bank, 0, &info, &sequence));
	check(!(info.state & KSYNC_STATE_UNSAFE));
	say("the state is safe; they can finish in this order:");
	memcpy(work, info.available, sizeof(work));
	for (unsigned int i = 0; i < info.nr_holders; i++) {
		for (int kind = 0; kind < KINDS; kind++) {
			check(sequence[i].claim[kind] - sequence[i].amounts[kind] <= work[kind]);
			work[kind] += sequence[i].amounts[kind];
		}
		say("  %s, which leaves %s available", sequence[i].comm, vector(work));
	}
	free(sequence);
}

static void open_bank(const struct ksync_kind *kinds, unsigned int nr_kinds,
		      const struct customer *list, unsigned int nr_customers)
{
	bank = NEW("bank", KSYNC_POOL, .kinds = (uintptr_t)kinds, .nr_kinds = nr_kinds);
	customers = list;
	for (unsigned int n = 0; n < nr_customers; n++) {
		actors[n] = START(customer, n);
		check(is_preempted(actors[n]));
	}
	print_pool(bank);
	show_safe_sequence();
}

static enum answer ask(int n)
{
	static const char *const words[] = { "is granted", "waits: not available", "waits: unsafe" };
	enum answer answer = GRANTED;
	struct ksync_party *listed;
	struct ksync_info info;

	resume(actors[n]);
	if (waits_for(actors[n], bank)) {
		must(ksync_query(bank, 0, &info, &listed));
		/* The newest waiter is listed last. */
		answer = listed[info.nr_holders + info.nr_waiters - 1].flags & KSYNC_PARTY_UNSAFE ?
			 UNSAFE : UNAVAILABLE;
		free(listed);
	}
	say("customer %d's request for %s %s", n, vector(customers[n].next), words[answer]);
	print_pool(bank);
	if (answer == GRANTED)
		show_safe_sequence();
	return answer;
}

static void close_bank(void)
{
	watch();
	run_freely();
	say("all took their whole claim and finished");
}

static void twelve_drives(void)
{
	open_bank(drives, ARRAY_SIZE(drives), three, ARRAY_SIZE(three));
	check(ask(2) == UNSAFE);
	close_bank();
}

static void three_kinds(void)
{
	open_bank(abc, ARRAY_SIZE(abc), five, ARRAY_SIZE(five));
	check(ask(1) == GRANTED);
	check(ask(4) == UNAVAILABLE);
	check(ask(0) == UNSAFE);
	close_bank();
}

static void asked_earlier(void)
{
	open_bank(abc, ARRAY_SIZE(abc), five, ARRAY_SIZE(five));
	check(ask(0) == GRANTED);
	close_bank();
}

static void claim_edges(void)
{
	open_bank(one_each, ARRAY_SIZE(one_each), two, ARRAY_SIZE(two));
	check(ask(1) == UNSAFE);
	close_bank();
}

const struct scene scenes[] = {
	{ "drives", twelve_drives, "with 3 of 12 drives free, one more for customer 2 is unsafe" },
	{ "three-kinds", three_kinds, "(1,0,2) is granted; then (3,3,0) and (0,2,0) must wait" },
	{ "asked-earlier", asked_earlier, "the same (0,2,0) is safe before (1,0,2) is granted" },
	{ "claim-edges", claim_edges, "both claim R1 and R2; once one has R1, the free R2 is unsafe" },
	{}
};
