/* SPDX-License-Identifier: MIT */
/* What every subcommand shares: its description, option parsing and failure. */
#ifndef CLI_H
#define CLI_H

#include <getopt.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sysexits.h>

#include <ksync.h>

#define ARRAY_SIZE(array)	(sizeof(array) / sizeof((array)[0]))
#define COMPARE(a, b)		(((a) > (b)) - ((a) < (b)))
#define PRINTF(format_at)	__attribute__((format(printf, format_at, (format_at) + 1)))

#define for_each(it, array, count) \
	for (const typeof(*(array)) *(it) = (array); (it) < (array) + (count); (it)++)

#define NS_PER_US	UINT64_C(1000)
#define NS_PER_MS	UINT64_C(1000000)
#define NS_PER_SECOND	UINT64_C(1000000000)

/* The other exit statuses are those of <sysexits.h>, as in flock(1). */
enum {
	EXIT_GAVE_UP = 1,
	EXIT_SHUT_DOWN = 2,
	EXIT_DEADLOCK = EX_TEMPFAIL,
};

struct command {
	const char *name;
	const char *summary;
	const char *help;
	int (*main)(int argc, char **argv);
};

extern const struct command run_command, create_command, rm_command, wait_command, post_command,
	put_command, get_command, shutdown_command, ls_command, show_command, top_command,
	graph_command, trace_command, break_command;

/* Long options without a letter start here. */
#define FIRST_LONG_OPTION	256
#define MAX_OPTIONS		32

/* main.c */

/* Joins two lists of options in room, and returns it. */
const struct option *both_options(struct option room[MAX_OPTIONS], const struct option *first,
				  const struct option *second);
/* getopt_long() that deals with --help and with errors. options can be NULL. */
int next_option(int argc, char **argv, const char *letters, const struct option *options);
const char *next_operand(int argc, char **argv, const char *what);
void no_more_operands(int argc, char **argv);
_Noreturn void usage_error(const char *format, ...) PRINTF(1);

/* fail.c */

/* Returns the result of an allocation, or exits if there is none. */
void *allocated(void *memory);
/* Makes room for element number count of an array that only this function allocates. */
void *grown(void *array, size_t count, size_t element_size);
/* Says why "cannot ACTION NAME" and what to do about it; name can be NULL. Returns a status. */
int report_error(int error, const char *action, const char *name);
_Noreturn void fail(int error, const char *action, const char *name);
/* Opens an existing object of the given type, or exits. */
struct ksync *open_typed(const char *name, uint32_t type);
/* Prints why the last acquire failed with EDEADLK. */
void explain_deadlock(struct ksync *obj, const char *name);

/* patience.c: the options of everything that waits. */

struct patience {
	unsigned int flags;		/* KSYNC_TRY or 0 */
	uint64_t timeout_ns;		/* 0: none */
	int status;			/* on giving up */
	struct timespec deadline;
};

#define ENDLESS_PATIENCE	{ .status = EXIT_GAVE_UP }
#define PATIENCE_HELP \
	"  -n, --nonblock       give up rather than wait\n" \
	"  -w, --timeout TIME   give up after TIME: 0.5, 500ms, 2m, 1h30m\n" \
	"  -E, --conflict-exit-code CODE\n" \
	"                       the exit status on giving up; default 1\n"

/* next_option() that also deals with -n, -w and -E. */
int next_waiting_option(int argc, char **argv, const char *letters, const struct option *options,
			struct patience *patience);
/* The deadline of a wait that starts now, or NULL. */
const struct timespec *patience_deadline(struct patience *patience);
bool gave_up(int error);
/* The exit status after a failed wait. Reports the error, unless it merely gave up. */
int wait_status(const struct patience *patience, int error, const char *action, const char *name);
uint64_t monotonic_ns(void);

#endif
