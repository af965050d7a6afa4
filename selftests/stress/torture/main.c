// SPDX-License-Identifier: MIT
/* The supervisor: options, rounds and the report. */
#include <errno.h>
#include <err.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/prctl.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tool.h"
#include "torture.h"

#define ROUND_NS	NS_PER_S
#define TICK_US		10000
#define WATCHDOG_S	120
#define ORDINARY_S	10	/* a run this long has to exercise everything */
#define OVERTIME_S	120	/* and may take this much longer to, on a slow machine */

struct arena *arena;
int arena_fd;

static uint64_t seconds, kills, started_ns;
static char trace_instance[64];

static void map_arena(void)
{
	arena = mmap(NULL, sizeof(*arena), PROT_READ | PROT_WRITE, MAP_SHARED, arena_fd, 0);
	if (arena == MAP_FAILED)
		err(EXIT_FAILURE, "mmap");
}

static void create_arena(uint64_t seed)
{
	arena_fd = memfd_create("ksync-torture", 0);
	if (arena_fd < 0 || ftruncate(arena_fd, sizeof(*arena)))
		err(EXIT_FAILURE, "memfd");
	map_arena();
	arena->seed = seed;
	arena->supervisor = getpid();
	arena->unseating = NO_DOORMAN;
	arena->volunteer = NO_VOLUNTEER;
	for (unsigned int object = 0; object < nr_objects; object++) {
		arena->shadows[object].at_least = specs[object].attr.value;
		arena->shadows[object].at_most = specs[object].attr.value;
	}
	self = &arena->records[SUPERVISOR];
	self->tid = getpid();
	seed_dice(seed);
}

static __attribute__((noreturn)) void resume(const char *state)
{
	int worker, has_process_holds;

	if (sscanf(state, "%d,%d,%d", &arena_fd, &worker, &has_process_holds) != 3)
		errx(EXIT_FAILURE, "--resume is for workers");
	map_arena();
	resume_worker(worker, has_process_holds);
}

/* Runs the tracepoints, where there is tracefs, into a buffer that disturbs nobody. */
static void set_tracepoints(bool on)
{
	char path[128];

	snprintf(path, sizeof(path), "%s/events/ksync/enable", trace_instance);
	write_text(path, "%d", on);
}

static void print_verdict(void)
{
	printf("%s after %.0f s with seed %" PRIu64 "%s%s\n", arena->failed ? "FAILED" : "passed",
	       (now_ns() - started_ns) / 1e9, arena->seed, arena->failed ? ": " : "",
	       arena->failure);
}

static void report(void)
{
	if (arena->failed) {
		/* First as well as last: a stuck module may never let debugfs be read. */
		print_verdict();
		print_debugfs("objects");
		print_debugfs("graph");
		print_debugfs("deadlocks");
	}
	stop_workers();
	close_freezers();
	unlink_scratch_names();
	rmdir(trace_instance);
	print_counts();
	print_verdict();
}

/* The report is not safe in a handler, and may hang. The second alarm then ends it. */
static void give_up(int signo)
{
	signal(SIGALRM, SIG_DFL);
	alarm(WATCHDOG_S);
	fail("%s", signo == SIGALRM ? "stall: the supervisor is stuck" : strsignal(signo));
}

static void give_up_on_signals(void)
{
	static const int signals[] = { SIGALRM, SIGABRT, SIGINT, SIGTERM };
	const struct sigaction action = { .sa_handler = give_up, .sa_flags = SA_NODEFER };

	for (unsigned int i = 0; i < LENGTH_OF(signals); i++)
		sigaction(signals[i], &action, NULL);
}

static const char *still_unexercised(void)
{
	return seconds >= ORDINARY_S ? find_unexercised() : NULL;
}

static bool is_done(void)
{
	uint64_t least_s = seconds + (still_unexercised() ? OVERTIME_S : 0);

	return now_ns() - started_ns >= least_s * NS_PER_S && self->counts[COUNT_KILLS] >= kills;
}

static void run_round(unsigned int round)
{
	uint64_t end_ns = now_ns() + ROUND_NS;
	unsigned int nr_hot = 1 + roll(NR_HOT);

	alarm(WATCHDOG_S);
	/* The catalogue comes round in turn, so that a short run misses little. */
	for (unsigned int i = 0; i < NR_HOT; i++)
		arena->hot[i] = i >= nr_hot ? arena->hot[i - nr_hot] :
				i ? roll(nr_objects) : (arena->seed + round) % nr_objects;
	arena->calm = round % 4 == 3;
	arena->frantic = round % 3 == 1;
	if (now_ns() - started_ns > seconds * NS_PER_S / 2 && still_unexercised())
		aim_at_unexercised();
	set_tracepoints(round % 5 == 4);
	end_audit();
	while (now_ns() < end_ns && !is_done()) {
		usleep(roll(TICK_US));
		check_workers();
		disturb();
		feed_waiters();
		if (kills && !arena->calm)
			kill_several();
	}
}

static void supervise(void)
{
	struct ksync_version version;

	create_files();
	open_objects(O_CREAT | O_EXCL);
	MUST(ksync_get_version(&version));
	arena->has_flocks = version.features & KSYNC_FEATURE_FLOCK;
	open_freezers();
	arena->audit = 1;
	start_workers();
	for (unsigned int round = 0; !is_done(); round++) {
		run_round(round);
		audit();
	}
	stop_workers();
	while (wait(NULL) > 0)
		;
	audit_objects();
	unlink_scratch_names();
	close_objects();
	audit_leaks();
	require(!still_unexercised(), "the run had no %s", still_unexercised());
}

int main(int argc, char **argv)
{
	uint64_t seed = now_ns() % 1000000000;
	const struct number_option options[] = {
		{ "seed", &seed, "decides each thread's choices, though not their timing" },
		{ "seconds", &seconds, "run at least this long; default 10 without --kills" },
		{ "kills", &kills, "run until this many workers have been killed" },
		{ 0 }
	};

	if (argc == 3 && !strcmp(argv[1], "--resume"))
		resume(argv[2]);
	parse_numbers(argc, argv, "Use ksync objects at random amid kills, and check invariants.",
		      options);
	if (!seconds && !kills)
		seconds = ORDINARY_S;

	setlinebuf(stdout);
	printf("seed %" PRIu64 "\n", seed);
	create_arena(seed);
	snprintf(trace_instance, sizeof(trace_instance),
		 "/sys/kernel/tracing/instances/ksync-torture-%d", getpid());
	mkdir(trace_instance, 0700);
	prctl(PR_SET_CHILD_SUBREAPER, 1);
	started_ns = now_ns();
	atexit(report);
	give_up_on_signals();
	supervise();
	return EXIT_SUCCESS;
}
