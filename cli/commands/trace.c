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

#include "base/child.h"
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

enum format { FORMAT_JSON, FORMAT_TEXT, FORMAT_SVG };

static const struct keyword format_words[] = {
	{ "json", FORMAT_JSON },
	{ "text", FORMAT_TEXT },
	{ "svg", FORMAT_SVG },
	{ 0 }
};

static const struct trace_format *const formats[] = {
	[FORMAT_JSON] = &json_format,
	[FORMAT_TEXT] = &text_format,
	[FORMAT_SVG] = &svg_format,
};

static const struct keyword scale_words[] = {
	{ "auto", SCALE_AUTO },
	{ "order", SCALE_ORDER },
	{ "time", SCALE_TIME },
	{ 0 }
};

struct session {
	const char *path;
	enum format format;
	enum scale scale;
	uint64_t duration_ns;
	uint64_t buffer_size;
	bool keep_fast_path;
	uint64_t *ids;		/* none: every object */
	size_t nr_ids;
	char **command;
};

/*
 * Keeps a handle until exit. A lock that "ksync run" made would otherwise vanish with
 * its last user, and be made again under an id that the trace's filter lacks.
 */
static void keep_alive(const char *name)
{
	struct ksync *keeper;
	int error = ksync_open(&keeper, name, 0, NULL);

	if (error && !open_by_file(name) && error == -ENOENT && find_program(name))
		errx(EX_NOINPUT, "cannot find %s: no such object; to trace the program, put '--' before it",
		     quoted(name));
}

static void add_target(struct session *session, struct target target)
{
	struct snapshot snapshot;

	if (target.name)
		keep_alive(target.name);
	session->ids = grown(session->ids, session->nr_ids, sizeof(*session->ids));
	session->ids[session->nr_ids++] = snapshot_target(&snapshot, &target)->id;
	free_snapshot(&snapshot);
}

static void parse_session(struct session *session, int argc, char **argv)
{
	enum { OPT_FAST_PATH = FIRST_LONG_OPTION, OPT_BUFFER_SIZE, OPT_SCALE, OPERAND = 1 };
	static const struct option options[] = {
		{ "output", required_argument, NULL, 'o' },
		{ "format", required_argument, NULL, 'f' },
		{ "scale", required_argument, NULL, OPT_SCALE },
		{ "duration", required_argument, NULL, 'd' },
		{ "buffer-size", required_argument, NULL, OPT_BUFFER_SIZE },
		{ "keep-fast-path", no_argument, NULL, OPT_FAST_PATH },
		TARGET_OPTION,
		{ 0 }
	};
	int option;

	/* With the leading '-', names come in turn and only what follows "--" is left. */
	while ((option = next_option(argc, argv, "-o:f:d:i:", options)) != -1) {
		switch (option) {
		case 'o':
			session->path = strcmp(optarg, "-") ? optarg : NULL;
			break;
		case 'f':
			session->format = parse_keyword("--format", optarg, format_words);
			break;
		case OPT_SCALE:
			session->scale = parse_keyword("--scale", optarg, scale_words);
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
	if (session->format == FORMAT_JSON && session->scale != SCALE_AUTO)
		usage_error("--scale is for --format text and svg");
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
	/* Keep the command's output out of the trace. */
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

static struct trace_output open_output(const struct session *session)
{
	FILE *file = session->path ? fopen(session->path, "we") : stdout;

	if (!file)
		err(EX_CANTCREAT, "cannot create %s", session->path);
	return (struct trace_output) {
		.file = file, .scale = session->scale, .fast_path_kept = session->keep_fast_path,
	};
}

static int trace_main(int argc, char **argv)
{
	struct session session = { .duration_ns = UINT64_MAX, .buffer_size = DEFAULT_BUFFER_SIZE };
	const struct trace_format *format;
	struct ksync_version version;
	struct trace_output output;
	uint64_t start_us, end_us;
	struct snapshot at_end;
	int status, error;
	pid_t child;

	parse_session(&session, argc, argv);
	format = formats[session.format];
	error = ksync_get_version(&version);
	if (error)
		fail(error, "trace", NULL);
	catch_stop_signals();
	start_us = start_recording(event_filter(&session), session.buffer_size);
	if (!session.keep_fast_path)
		turn_fast_path_off(&session);
	output = open_output(&session);
	child = session.command ? start_command(&session) : 0;
	if (!child)
		warnx("tracing%s", session.duration_ns == UINT64_MAX ? "; press Ctrl-C to stop" : "");

	if (format->open)
		format->open(&output);
	start_slices(format, start_us);
	status = record(&session, child, output.file);
	dismiss_stop_signal();
	take_snapshot(&at_end, is_traced, &session);
	end_us = stop_recording();
	output.nr_lost = drain_events(add_event);
	finish_slices(&at_end, end_us);
	format->close(&output);
	free_snapshot(&at_end);
	free(session.ids);

	if (output.nr_lost)
		warnx("%" PRIu64 " events were lost; trace fewer objects, or raise --buffer-size",
		      output.nr_lost);
	if (session.path && (ferror(output.file) | fclose(output.file)))
		err(EX_IOERR, "cannot write %s", session.path);
	return status;
}

const struct command trace_command = {
	.name = "trace",
	.summary = "record waits and holds, and draw them as a timeline",
	.main = trace_main,
	.help =
	"Usage: ksync trace [OPTION...] [NAME|FILE...] [-- COMMAND [ARGUMENT...]]\n\n"
	"Records who holds and who waits for the named objects, or all.\n"
	"Stops when COMMAND ends, after -d, or on Ctrl-C. Needs root.\n\n"
	"  -f, --format FORMAT  json, the default, is Trace Event JSON for Perfetto;\n"
	"                       text and svg draw a lane for each process\n"
	"      --scale SCALE    for text and svg: order gives each event a column, and\n"
	"                       time fits the trace into one width; the default, auto,\n"
	"                       is order for a short trace\n"
	"  -o, --output FILE    default standard output\n"
	"  -d, --duration TIME  stop after TIME\n"
	TARGET_HELP
	"      --keep-fast-path do not slow the objects down; what happens without\n"
	"                       contention is then missing\n"
	"      --buffer-size SIZE\n"
	"                       the kernel's buffer for each CPU; default 4M\n\n"
	"Examples:\n"
	"  ksync trace --format text -- ./nightly-jobs\n"
	"  ksync trace -d 10s -o db.json db\n"
	"  ksync trace -o build.json -- make -j8\n",
};
