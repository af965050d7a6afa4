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

#include "actor.h"
#include "fuzz.h"
#include "tool.h"

#define CALLS_EACH	3000
#define LOOK_US		5000
#define STALL_NS	(60 * NS_PER_S)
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

struct watch {
	unsigned long first_call, calls;
	uint64_t moved_ns;
};

/* Whether the thread has done its share, or cannot. Ends a wait that it is left in. */
static bool is_finished(pid_t fuzzer, const struct progress *thread, struct watch *watch)
{
	const uint64_t still_ns = now_ns() - watch->moved_ns;

	if (thread->calls != watch->calls) {
		watch->calls = thread->calls;
		watch->moved_ns += still_ns;
	} else if (still_ns > COND_STALL_NS && may_wait_for_ever(thread->request)) {
		return true;
	} else if (still_ns > STALL_NS) {
		die("request %#lx ignores signals", (unsigned long)thread->request);
	} else if (thread->tid) {
		tgkill(fuzzer, thread->tid, SIG_INTERRUPT);
	}
	return watch->calls - watch->first_call >= CALLS_EACH / NR_THREADS;
}

/* False if the fuzzer ended first. */
static bool watch_until_finished(pid_t fuzzer, struct watch watches[NR_THREADS])
{
	unsigned int nr_finished;

	do {
		usleep(LOOK_US);
		if (has_ended(fuzzer))
			return false;
		nr_finished = 0;
		for (unsigned int i = 0; i < NR_THREADS; i++)
			nr_finished += is_finished(fuzzer, &progress[i], &watches[i]);
	} while (nr_finished < NR_THREADS);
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
	struct watch watches[NR_THREADS];
	pid_t fuzzer;

	for (unsigned int i = 0; i < NR_THREADS; i++) {
		watches[i] = (struct watch){ progress[i].calls, progress[i].calls, now_ns() };
		progress[i].tid = 0;
		progress[i].request = 0;
	}
	nr_fuzzers++;
	fuzzer = fork_bound();
	if (!fuzzer)
		run_fuzzer(seed + ((uint64_t)nr_fuzzers << 32), progress);
	if (watch_until_finished(fuzzer, watches)) {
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
	start_bystanders();
	while (TOTAL(bad_calls) < calls)
		run_one();
	dismiss_bystanders();
	report("passed");
	return EXIT_SUCCESS;
}
