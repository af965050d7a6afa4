// SPDX-License-Identifier: MIT
#include <sched.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/resource.h>
#include <unistd.h>

#include "machine.h"

#define DETECTION_PARAMETER	"/sys/module/ksync/parameters/detect_deadlocks"
#define STALL_SECONDS		120
#define MAX_DESCRIPTORS		32768

static char error_prefix[160] = "ksync-bench: ";
static int detection_fd = -1;
static char detection_at_start;

/* Safe in a signal handler. */
static bool complain(const char *text)
{
	return write(STDERR_FILENO, text, strlen(text)) >= 0;
}

static bool set_detection(char value)
{
	return !lseek(detection_fd, 0, SEEK_SET) && write(detection_fd, &value, 1) == 1;
}

void machine_restore(void)
{
	alarm(0);
	if (detection_at_start && !set_detection(detection_at_start))
		complain("ksync-bench: cannot restore " DETECTION_PARAMETER "\n");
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

static void raise_limit(int resource, rlim_t least, const char *name)
{
	struct rlimit limit;

	checked(getrlimit(resource, &limit), name);
	if (limit.rlim_cur >= least)
		return;
	limit.rlim_cur = least;
	if (limit.rlim_max < least)
		limit.rlim_max = least;
	checked(setrlimit(resource, &limit), name);
}

void machine_prepare(void)
{
	static const int fatal_signals[] = {
		SIGABRT, SIGALRM, SIGHUP, SIGINT, SIGPIPE, SIGQUIT, SIGTERM,
	};
	struct ksync_version version;
	const int result = ksync_get_version(&version);

	if (result == -ENODEV)
		fail("the module is not loaded: use 'make bench' for a guest, or 'make load'");
	if (geteuid())
		fail("run as root, which it takes to deepen the peers' queues");
	must(result, KSYNC_DEVICE);

	/* The limits raised here, and any objects left behind, go with the namespace. */
	checked(unshare(CLONE_NEWIPC), "creating an IPC namespace");
	must(write_text("/proc/sys/kernel/msgmax", "65536"), "kernel.msgmax");
	raise_limit(RLIMIT_MSGQUEUE, 16 << 20, "RLIMIT_MSGQUEUE");
	raise_limit(RLIMIT_NOFILE, MAX_DESCRIPTORS, "RLIMIT_NOFILE");

	detection_fd = (int)checked(open(DETECTION_PARAMETER, O_RDWR), DETECTION_PARAMETER);
	checked(read(detection_fd, &detection_at_start, 1), DETECTION_PARAMETER);
	for (size_t i = 0; i < ARRAY_SIZE(fatal_signals); i++)
		signal(fatal_signals[i], on_fatal_signal);
}

void machine_begin(const struct row *row, const struct contender *contender,
		   const struct options *options)
{
	snprintf(error_prefix, sizeof(error_prefix), "ksync-bench: %s, %s: ", row->name,
		 contender->label);
	if (!set_detection(contender->no_detection ? '0' : '1'))
		fail_call(DETECTION_PARAMETER, -errno);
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
