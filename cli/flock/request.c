// SPDX-License-Identifier: MIT
/*
 * The command line of flock(1). Scripts depend on what it accepts and on how it refuses,
 * so times, numbers and errors here follow it, and not the other subcommands.
 */
#include <err.h>
#include <errno.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>

#include "flock/request.h"
#include "parse/options.h"
#include "parse/values.h"

/* Longer time-outs are cut to this, so that a deadline fits in 63 bits of nanoseconds. */
#define CENTURY_SECONDS (100.0L * 365 * 24 * 60 * 60)

/* Exits unless a conversion took all of word and left errno at 0. */
static void check_number(const char *complaint, const char *word, const char *end)
{
	if (errno == ERANGE)
		err(EX_USAGE, "%s: '%s'", complaint, word);
	if (end == word || *end)
		errx(EX_USAGE, "%s: '%s'", complaint, word);
}

static int parse_int(const char *complaint, const char *word)
{
	long long value;
	char *end;

	errno = 0;
	value = strtoll(word, &end, 10);
	if (!*end && (value < INT_MIN || value > INT_MAX))
		errno = ERANGE;
	check_number(complaint, word, end);
	return (int)value;
}

/* Whole microseconds count, so anything nearer to zero than one is zero. */
static void parse_timeout(struct flock_request *request, const char *word)
{
	long double seconds;
	char *end;

	errno = 0;
	seconds = strtold(word, &end);
	check_number("invalid timeout value", word, end);
	request->timeout_invalid = !(seconds > -1e-6L && seconds < 0x1p63L);
	if (request->timeout_invalid || seconds > CENTURY_SECONDS)
		seconds = CENTURY_SECONDS;
	request->timeout_ns = (uint64_t)(int64_t)(seconds * 1e6L) * NS_PER_US;
}

static void set_option(struct flock_request *request, int option)
{
	switch (option) {
	case 's':
		request->mode = LOCK_SH;
		break;
	case 'e':
	case 'x':
		request->mode = LOCK_EX;
		break;
	case 'u':
		request->mode = LOCK_UN;
		break;
	case 'n':
		request->nonblock = true;
		break;
	case 'w':
		parse_timeout(request, optarg);
		break;
	case 'E':
		request->conflict_status = parse_int("invalid exit code", optarg);
		if (request->conflict_status < 0 || request->conflict_status > 255)
			errx(EX_USAGE, "exit code out of range (expected 0 to 255)");
		break;
	case 'o':
		request->close = true;
		break;
	case 'F':
		request->no_fork = true;
		break;
	case FLOCK_VERBOSE:
		request->verbose = true;
		break;
	case FLOCK_START:
		request->start = (off_t)parse_amount("--start", optarg, 0, INT64_MAX);
		request->use_fcntl = true;
		break;
	case FLOCK_LENGTH:
		request->length = (off_t)parse_amount("--length", optarg, 0, INT64_MAX);
		request->use_fcntl = true;
		break;
	case FLOCK_FCNTL:
		request->use_fcntl = true;
		break;
	default:
		point_to_help();
	}
}

static void parse_operands(struct flock_request *request, char **words)
{
	if (!words[0])
		errx(EX_USAGE, "requires file descriptor, file or directory");
	request->operand = words[0];
	if (!words[1]) {
		request->fd = parse_int("bad file descriptor", words[0]);
	} else if (!strcmp(words[1], "-c") || !strcmp(words[1], "--command")) {
		if (!words[2] || words[3])
			errx(EX_USAGE, "%s requires exactly one command argument", words[1]);
		request->command = shell_command(words[2]);
	} else {
		request->command = words + 1;
	}
}

int parse_flock_request(struct flock_request *request, int argc, char **argv)
{
	bool has_timeout = false;
	int option;

	*request = (struct flock_request) { .mode = LOCK_EX, .conflict_status = EXIT_GAVE_UP };
	if (argc < 2)
		usage_error("not enough arguments");
	while ((option = getopt_long(argc, argv, flock_syntax.letters, flock_syntax.options, NULL)) != -1) {
		if (option == 'h' || option == 'V')
			return option;
		has_timeout |= option == 'w';
		set_option(request, option);
	}
	if (has_timeout && !request->timeout_ns)
		request->nonblock = true;
	if (request->no_fork && request->close)
		errx(EX_USAGE, "the --no-fork and --close options are incompatible");
	parse_operands(request, argv + optind);
	return 0;
}
