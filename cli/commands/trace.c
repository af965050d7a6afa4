// SPDX-License-Identifier: MIT
/* ksync trace: its command line, and how long it records. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <poll.h>
#include <spawn.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/fail.h"
#include "base/stop.h"
#include "base/text.h"
#include "commands/commands.h"
#include "objects/snapshot.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/values.h"
#include "trace/trace.h"

#define DEFAULT_BUFFER_SIZE	(4 << 20)
/* poll() needs a time-out: it wakes only for a half-full trace buffer, and not for a child's exit. */
#define POLL_MS			50

struct session {
	const char *path;
	uint64_t duration_ns;
	uint64_t buffer_size;
	bool keep_fast_path;
	uint64_t *ids;		/* none: every object */
	size_t nr_ids;
	char **command;
};

static void add_target(struct session *session, struct target target)
{
	struct snapshot snapshot;
	struct ksync *keeper;

	/*
	 * Keep a handle until exit. A lock that "ksync run" made would otherwise vanish with
	 * its last user, and be made again under an id that the trace's filter lacks.
	 */
	if (target.name && ksync_open(&keeper, target.name, 0, NULL))
		open_by_file(target.name);
	session->ids = grown(session->ids, session->nr_ids, sizeof(*session->ids));
	session->ids[session->nr_ids++] = snapshot_target(&snapshot, &target)->id;
	free_snapshot(&snapshot);
}

static void parse_session(struct session *session, int argc, char **argv)
{
	enum { OPT_FAST_PATH = FIRST_LONG_OPTION, OPT_BUFFER_SIZE, OPERAND = 1 };
	static const struct option options[] = {
		{ "output", required_argument, NULL, 'o' },
		{ "duration", required_argument, NULL, 'd' },
		{ "buffer-size", required_argument, NULL, OPT_BUFFER_SIZE },
		{ "keep-fast-path", no_argument, NULL, OPT_FAST_PATH },
		TARGET_OPTION,
		{ 0 }
	};
	int option;

	/* With the leading '-', names come in turn and only what follows "--" is left. */
	while ((option = next_option(argc, argv, "-o:d:i:", options)) != -1) {
		switch (option) {
		case 'o':
			session->path = strcmp(optarg, "-") ? optarg : NULL;
			break;
		case 'd':
			session->duration_ns = parse_duration("-d", optarg);
			break;
		case OPT_BUFFER_SIZE:
			session->buffer_size = parse_amount("--buffer-size", optarg, 4096, 1 << 30);
			break;
		case OPT_FAST_PATH:
			session->keep_fast_path = true;
			break;
		case 'i':
			add_target(session, (struct target) { .id = parse_id(optarg) });
			break;
		case OPERAND:
			add_target(session, (struct target) { .name = optarg });
			break;
		}
	}
	if (optind < argc)
		session->command = argv + optind;
	if (session->command && session->duration_ns != UINT64_MAX)
		usage_error("a trace lasts as long as its command, so -d does not apply");
}

static bool is_traced(const struct ksync_info *info, const void *arg)
{
	const struct session *session = arg;

	for (size_t i = 0; i < session->nr_ids; i++)
		if (session->ids[i] == info->id)
			return true;
	return !session->nr_ids && is_in_use(info, NULL);
}

static const char *event_filter(const struct session *session)
{
	const char *filter = "";

	for (size_t i = 0; i < session->nr_ids; i++)
		filter = joined(filter, " || ", text("id == %" PRIu64, session->ids[i]));
	return filter;
}

/* The descriptors stay open until exit. */
static void turn_fast_path_off(const struct session *session)
{
	size_t i = 0;

	do {
		int fd = ksync_trace(session->nr_ids ? session->ids[i] : 0);

		if (fd < 0)
			fail(fd, "turn the fast path off", NULL);
	} while (++i < session->nr_ids);
}

static pid_t start_command(const struct session *session)
{
	posix_spawn_file_actions_t actions;
	pid_t child = 0;

	/* If our parent left SIGCHLD ignored, the kernel would discard the child's status. */
	signal(SIGCHLD, SIG_DFL);
	errno = posix_spawn_file_actions_init(&actions);
	/* Keep the command's output out of the JSON. */
	if (!errno && !session->path)
		errno = posix_spawn_file_actions_adddup2(&actions, STDERR_FILENO, STDOUT_FILENO);
	if (!errno)
		errno = posix_spawnp(&child, *session->command, &actions, NULL, session->command,
				     environ);
	if (errno)
		err(EX_UNAVAILABLE, "failed to execute %s", *session->command);
	posix_spawn_file_actions_destroy(&actions);
	return child;
}

/* Returns the command's exit status, or 0. */
static int record(const struct session *session, pid_t child, FILE *out)
{
	struct pollfd events = { .fd = recording_fd(), .events = POLLIN };
	uint64_t start = monotonic_ns();
	int status;

	while (!stop_signal && !ferror(out) && monotonic_ns() - start < session->duration_ns) {
		if (child && waitpid(child, &status, WNOHANG) == child)
			return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
		if (!read_events(add_event))
			poll(&events, 1, POLL_MS);
	}
	/* A terminal's SIGINT has reached the command already. */
	if (child && stop_signal && stop_signal != SIGINT)
		kill(child, stop_signal);
	return child && stop_signal ? 128 + stop_signal : EX_OK;
}

static int trace_main(int argc, char **argv)
{
	struct session session = { .duration_ns = UINT64_MAX, .buffer_size = DEFAULT_BUFFER_SIZE };
	struct ksync_version version;
	uint64_t start_us, end_us, lost;
	struct snapshot at_end;
	int status, error;
	pid_t child;
	FILE *out;

	parse_session(&session, argc, argv);
	error = ksync_get_version(&version);
	if (error)
		fail(error, "trace", NULL);
	catch_stop_signals();
	start_us = start_recording(event_filter(&session), session.buffer_size);
	if (!session.keep_fast_path)
		turn_fast_path_off(&session);
	out = session.path ? fopen(session.path, "we") : stdout;
	if (!out)
		err(EX_CANTCREAT, "cannot create %s", session.path);
	child = session.command ? start_command(&session) : 0;
	if (!child)
		warnx("tracing%s", session.duration_ns == UINT64_MAX ? "; press Ctrl-C to stop" : "");

	open_timeline(out, start_us);
	status = record(&session, child, out);
	dismiss_stop_signal();
	take_snapshot(&at_end, is_traced, &session);
	end_us = stop_recording();
	lost = drain_events(add_event);
	close_timeline(&at_end, end_us, lost);
	free_snapshot(&at_end);
	free(session.ids);

	if (lost)
		warnx("%" PRIu64 " events were lost; trace fewer objects, or raise --buffer-size", lost);
	if (session.path && (ferror(out) | fclose(out)))
		err(EX_IOERR, "cannot write %s", session.path);
	return status;
}

const struct command trace_command = {
	.name = "trace",
	.summary = "record waits and holds for a timeline",
	.main = trace_main,
	.help =
	"Usage: ksync trace [OPTION...] [NAME|FILE...] [-- COMMAND [ARGUMENT...]]\n\n"
	"Records the named objects, or all, as Trace Event JSON, which Perfetto opens.\n"
	"Stops when COMMAND ends, after -d, or on Ctrl-C. Needs root.\n\n"
	"  -o, --output FILE    default standard output\n"
	"  -d, --duration TIME  stop after TIME\n"
	TARGET_HELP
	"      --keep-fast-path do not slow the objects down; what happens without\n"
	"                       contention is then missing\n"
	"      --buffer-size SIZE\n"
	"                       the kernel's buffer for each CPU; default 4M\n\n"
	"Examples:\n"
	"  ksync trace -d 10s -o db.json db\n"
	"  ksync trace -o build.json -- make -j8\n",
};
