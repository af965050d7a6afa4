// SPDX-License-Identifier: MIT
/*
 * Workers borrow jobs while they are killed at random, and one more job stays on loan
 * throughout. $JOBS sets how many jobs there are; a tenth as many workers are killed.
 */
#include "harness.h"
#include "message.h"

#define DEFAULT_JOBS	1000
#define JOBS_PER_KILL	10
#define NR_WORKERS	4
#define LENGTH		48

/**
 * struct job - what the workers record, as far as they get
 * @nr_done: how many of them have done its work
 * @delivery: the count that its last borrower saw
 * @borrower: that worker's number
 */
struct job {
	atomic_uint nr_done;
	atomic_uint delivery;
	atomic_uint borrower;
};

/* Workers are numbered from 1. The parent marks one as doomed before it kills it. */
struct ledger {
	struct job *jobs;
	atomic_bool *doomed;
};

FIXTURE(jobs) {};
FIXTURE_VARIANT(jobs) { enum route route; };
FIXTURE_SETUP(jobs) { use_route(variant->route); }
FIXTURE_TEARDOWN(jobs) {}
ADD_VARIANT(jobs, library, ROUTE_LIBRARY);
ADD_VARIANT(jobs, isolated, ROUTE_ISOLATED);

static void dawdle(uint64_t *seed)
{
	for (volatile uint32_t turns = random_below(seed, 20000); turns; turns--)
		;
}

static void work(struct ksync *buf, const struct ledger *ledger, unsigned int number)
{
	uint64_t seed = number;
	struct ksync_loan loan;
	int err;

	while (!(err = ksync_borrow(buf, &loan, NULL))) {
		const uint32_t id = message_id(loan.data, loan.len);
		struct job *job = &ledger->jobs[id];
		const unsigned int before = atomic_exchange(&job->borrower, number);

		if (before && !ledger->doomed[before])
			die("job %u was lent again while worker %u lived", id, before);
		if (atomic_exchange(&job->delivery, loan.deliveries) >= loan.deliveries)
			die("job %u came again as delivery %u", id, loan.deliveries);
		dawdle(&seed);
		job->nr_done++;
		dawdle(&seed);
		message_id(loan.data, loan.len);
		MUST(ksync_done(buf, &loan));
	}
	_exit(err != -EPIPE);
}

static pid_t hire(struct ksync *buf, const struct ledger *ledger, unsigned int number)
{
	const pid_t pid = fork_bound();

	if (!pid)
		work(buf, ledger, number);
	return pid;
}

static void submit(struct ksync *buf, uint32_t id)
{
	struct ksync_loan loan;
	char message[LENGTH];

	if (id % 2) {
		make_message(message, LENGTH, id);
		MUST(ksync_put(buf, message, LENGTH, NULL));
		return;
	}
	MUST(ksync_reserve(buf, LENGTH, &loan, NULL));
	make_message(loan.data, LENGTH, id);
	MUST(ksync_commit(buf, &loan));
}

TEST_F_TIMEOUT(jobs, each_is_done_and_twice_only_after_a_death, 3600)
{
	const char *wanted = getenv("JOBS");
	const unsigned int nr_jobs = wanted ? strtoul(wanted, NULL, 10) : DEFAULT_JOBS / slowdown();
	struct ksync *buf = NEW_OBJECT(KSYNC_BUFFER, .capacity = 24, .msg_size = LENGTH,
				       .max_deliveries = KSYNC_DELIVERIES_MAX);
	const struct ledger ledger = {
		.jobs = shared_alloc((nr_jobs + 1) * sizeof(struct job)),
		.doomed = shared_alloc(nr_jobs / JOBS_PER_KILL + NR_WORKERS + 1),
	};
	unsigned int numbers[NR_WORKERS], nr_hired = 0, nr_redelivered = 0, nr_repeated = 0;
	uint64_t seed = random_seed();
	pid_t pids[NR_WORKERS];
	struct ksync_loan held;

	submit(buf, nr_jobs + 1);
	ASSERT_EQ(0, ksync_borrow(buf, &held, NULL));
	for (int i = 0; i < NR_WORKERS; i++) {
		numbers[i] = ++nr_hired;
		pids[i] = hire(buf, &ledger, numbers[i]);
	}
	for (uint32_t id = 1; id <= nr_jobs; id++) {
		const unsigned int victim = random_below(&seed, NR_WORKERS);

		submit(buf, id);
		if (id % JOBS_PER_KILL)
			continue;
		ledger.doomed[numbers[victim]] = true;
		MUST(kill(pids[victim], SIGKILL));
		ASSERT_EQ(128 + SIGKILL, reap(pids[victim]));
		numbers[victim] = ++nr_hired;
		pids[victim] = hire(buf, &ledger, numbers[victim]);
	}

	EXPECT_EQ(nr_jobs + 1, message_id(held.data, held.len));
	ASSERT_EQ(0, ksync_done(buf, &held));
	ASSERT_EQ(0, ksync_join(buf, NULL));
	for (uint32_t id = 1; id <= nr_jobs; id++) {
		const unsigned int nr_done = ledger.jobs[id].nr_done;
		const unsigned int delivery = ledger.jobs[id].delivery;

		ASSERT_LE(1, nr_done);
		ASSERT_LE(nr_done, delivery);
		nr_redelivered += delivery - 1;
		nr_repeated += nr_done - 1;
	}
	/* Each worker has at most one loan, so each death with a loan is one more delivery. */
	EXPECT_EQ(info_of(buf).stats.deaths, nr_redelivered);
	EXPECT_EQ(0, info_of(buf).nr_set_aside);
	ASSERT_EQ(0, ksync_shutdown(buf));
	for (int i = 0; i < NR_WORKERS; i++)
		EXPECT_EQ(0, reap(pids[i]));
	TH_LOG("%u jobs, %u workers killed: %u delivered again, %u done again", nr_jobs,
	       nr_hired - NR_WORKERS, nr_redelivered, nr_repeated);
}

KSYNC_TEST_MAIN
