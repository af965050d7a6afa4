// SPDX-License-Identifier: MIT
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "machine.h"
#include "platform.h"

#define STALL_SECONDS		120

static char error_prefix[160] = "ksync-bench: ";

bool complain(const char *text)
{
	return write(STDERR_FILENO, text, strlen(text)) >= 0;
}

void machine_restore(void)
{
	alarm(0);
	/* NOLINTNEXTLINE(bugprone-signal-handler): platform.h requires it to be safe. */
	platform_restore();
}

void fail(const char *format, ...)
{
	char message[256];
	va_list args;

	va_start(args, format);
	vsnprintf(message, sizeof(message), format, args);
	va_end(args);
	fprintf(stderr, "%s%s\n", error_prefix, message);
	machine_restore();
	_exit(EXIT_FAILURE);
}

void fail_call(const char *call, long result)
{
	if (result < 0)
		fail("%s: %s", call, strerror((int)-result));
	fail("%s: unexpected result %ld", call, result);
}

static void on_fatal_signal(int number)
{
	machine_restore();
	if (number == SIGALRM) {
		complain(error_prefix);
		complain("stalled\n");
		_exit(EXIT_FAILURE);
	}
	signal(number, SIG_DFL);
	raise(number);
}

void machine_prepare(void)
{
	static const int fatal_signals[] = {
		SIGABRT, SIGALRM, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM,
	};

	platform_prepare();
	for (size_t i = 0; i < ARRAY_SIZE(fatal_signals); i++)
		signal(fatal_signals[i], on_fatal_signal);
}

void machine_begin(const struct row *row, const struct contender *contender,
		   const struct options *options)
{
	snprintf(error_prefix, sizeof(error_prefix), "ksync-bench: %s, %s: ", row->name,
		 contender->label);
	platform_begin(row, contender);
	alarm(STALL_SECONDS + 2 * options->duration_ms / 1000);
}

void sleep_ns(uint64_t ns)
{
	const struct timespec time = to_timespec(ns);

	nanosleep(&time, NULL);
}

uint64_t context_switches(void)
{
	static const char key[] = "\nctxt ";
	char *text = read_text("/proc/stat");
	const char *line = strstr(text, key);
	uint64_t count;

	if (!line)
		fail("/proc/stat does not count context switches");
	count = strtoull(line + strlen(key), NULL, 10);
	free(text);
	return count;
}

void reap_child(void)
{
	const int status = reap(-1);

	if (status)
		fail("a process ended with status %d", status);
}
