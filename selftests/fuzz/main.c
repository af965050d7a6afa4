// SPDX-License-Identifier: MIT
/* Starts one fuzzer after another, and looks at what each left behind. */
#include <err.h>
#include <inttypes.h>
#include <sched.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "fuzz.h"
#include "tool.h"

#define CALLS_EACH	3000
#define LOOK_US		10000
#define COND_STALL_NS	(100 * NS_PER_MS)

static struct progress *progress;
static uint64_t seed, started_ns;
static unsigned int nr_fuzzers;
static pid_t supervisor;

#define TOTAL(member) ({					\
	unsigned long sum_ = 0;					\
								\
	for (unsigned int i_ = 0; i_ < NR_THREADS; i_++)	\
		sum_ += progress[i_].member;			\
	sum_;							\
})

static void report(const char *verdict)
{
	printf("%12lu  calls, by %u processes\n", TOTAL(calls), nr_fuzzers);
	printf("%12lu  bad: refused as wrong, or made on a spoiled page\n", TOTAL(bad_calls));
	printf("%12lu  writes to shared pages\n", TOTAL(scribbles));
	for (int error = 0; error < ERRNO_LIMIT; error++)
		if (TOTAL(results[error]))
			printf("%12lu  %s\n", TOTAL(results[error]),
			       error ? strerrorname_np(error) : "succeeded");
	printf("%s after %.0f s with seed %" PRIu64 "\n", verdict, (now_ns() - started_ns) / 1e9,
	       seed);
}

/* Every failure ends in die(), whose abort() calls this at a safe point. */
static void report_failure(int signo)
{
	if (getpid() != supervisor)
		return;
	print_debugfs("objects");
	report("FAILED");
	_exit(EXIT_FAILURE);
}

static bool has_ended(pid_t fuzzer)
{
	int status;

	if (!MUST(waitpid(fuzzer, &status, WNOHANG)))
		return false;
	/* A spoiled KSYNC_IOC_BREAK can have it kill itself. */
	if (!WIFSIGNALED(status) || WTERMSIG(status) != SIGKILL)
		die("a fuzzer ended with status %#x", status);
	return true;
}

/* Only SIGKILL ends the wait to get a condition's mutex back. */
static bool may_wait_for_ever(unsigned long request)
{
	return _IOC_NR(request) == _IOC_NR(KSYNC_IOC_COND_WAIT) ||
	       _IOC_NR(request) == _IOC_NR(KSYNC_IOC_COND_SIGNAL);
}

/* Returns once every thread has done its share or cannot go on; false if the fuzzer ended. */
static bool watch(pid_t fuzzer, const unsigned long start[NR_THREADS])
{
	for (unsigned int i = 0; i < NR_THREADS; i++) {
		unsigned long calls = start[i];
		uint64_t moved_ns = now_ns();

		while (progress[i].calls - start[i] < CALLS_EACH / NR_THREADS) {
			usleep(LOOK_US);
			if (has_ended(fuzzer))
				return false;
			if (progress[i].calls != calls) {
				calls = progress[i].calls;
				moved_ns = now_ns();
			} else if (now_ns() - moved_ns > PATIENCE_NS) {
				die("request %#lx ignores signals", (unsigned long)progress[i].request);
			} else if (now_ns() - moved_ns > COND_STALL_NS &&
				   may_wait_for_ever(progress[i].request)) {
				break;
			}
		}
	}
	return true;
}

static int unlink_leftover(const struct ksync_info *info, const struct ksync_party *parties,
			   void *nr_left)
{
	if (info->uid != FUZZER_UID)
		return 0;
	++*(unsigned int *)nr_left;
	if (info->attr.flags & KSYNC_PERSIST)
		ksync_unlink(info->name);
	return 0;
}

static bool nothing_is_left(void)
{
	unsigned int nr_left = 0;

	MUST(ksync_list(KSYNC_QUERY_DEADLOCKS, unlink_leftover, &nr_left));
	return !nr_left;
}

static int check_parties(const struct ksync_info *info, const struct ksync_party *parties,
			 void *fuzzer)
{
	for (unsigned int i = 0; i < info->nr_holders + info->nr_waiters; i++)
		if (info->uid == FUZZER_UID && parties[i].pid == bystanders.pid)
			die("a forged token made a bystander a party to object %llu", info->id);
	return 0;
}

static void run_one(void)
{
	unsigned long start[NR_THREADS];
	pid_t fuzzer;

	for (unsigned int i = 0; i < NR_THREADS; i++) {
		start[i] = progress[i].calls;
		progress[i].request = 0;
	}
	nr_fuzzers++;
	fuzzer = fork_bound();
	if (!fuzzer)
		run_fuzzer(seed + ((uint64_t)nr_fuzzers << 32), progress);
	if (watch(fuzzer, start)) {
		MUST(ksync_list(KSYNC_QUERY_DEADLOCKS, check_parties, NULL));
		kill(fuzzer, SIGKILL);
		if (!EVENTUALLY(has_ended(fuzzer)))
			die("a fuzzer survives SIGKILL");
	}
	if (!EVENTUALLY(nothing_is_left()))
		die("an object outlived its only user");
	check_bystanders();
}

int main(int argc, char **argv)
{
	uint64_t calls = 100000;
	const struct number_option options[] = {
		{ "seed", &seed, "decides each thread's calls, though not their timing" },
		{ "calls", &calls, "how many bad calls to make; default 100000" },
		{ 0 }
	};

	seed = now_ns() % NS_PER_S;
	parse_numbers(argc, argv, "Make bad calls on ksync, and check that nobody else suffers.",
		      options);
	if (access(KSYNC_DEVICE, F_OK))
		errx(EXIT_FAILURE, "the ksync module is not loaded");
	if (unshare(CLONE_NEWIPC))
		err(EXIT_FAILURE, "root is needed, to confine the calls to their own IPC namespace");

	setlinebuf(stdout);
	printf("seed %" PRIu64 "\n", seed);
	progress = shared_alloc(NR_THREADS * sizeof(*progress));
	supervisor = getpid();
	started_ns = now_ns();
	sigaction(SIGABRT, &(struct sigaction){ .sa_handler = report_failure }, NULL);
	seat_bystanders();
	while (TOTAL(bad_calls) < calls)
		run_one();
	dismiss_bystanders();
	report("passed");
	return EXIT_SUCCESS;
}
