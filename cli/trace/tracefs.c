// SPDX-License-Identifier: MIT
/* Records ksync's tracepoints in an instance of its own, so that other tracers are not disturbed. */
#include <dirent.h>
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/text.h"
#include "trace/trace.h"

#define INSTANCE_PREFIX	"ksync-"
/* trace_pipe merges the CPUs' buffers while they are written, so neighbours can be swapped. */
#define REORDER_WINDOW	32

static char instance[PATH_MAX];
static int pipe_fd = -1;
static uint64_t start_us, lost;
/* The kernel reports a loss just before the next event that it still has from that CPU. */
static bool follows_loss;
static uint64_t *latest_us;	/* of each CPU's events */
static size_t nr_cpus;

static char input[1 << 16];
static size_t input_length;

static struct event window[REORDER_WINDOW];
static size_t nr_seen, nr_passed;

static const char *find_instances(void)
{
	static const char *const places[] = {
		"/sys/kernel/tracing/instances", "/sys/kernel/debug/tracing/instances",
	};

	for (size_t i = 0; i < ARRAY_SIZE(places); i++) {
		if (!eaccess(places[i], W_OK))
			return places[i];
		if (errno == EACCES)
			errx(EX_NOPERM, "tracing needs write access to %s; run it as root", places[i]);
	}
	errx(EX_UNAVAILABLE, "tracefs is not mounted; run 'mount -t tracefs nodev /sys/kernel/tracing'");
}

/* Removes the instances that killed traces left. The kernel refuses for one still being read. */
static void remove_stale_instances(const char *instances)
{
	DIR *directory = opendir(instances);
	const struct dirent *entry;

	if (!directory)
		return;
	while ((entry = readdir(directory))) {
		char *end;
		long pid;

		if (strncmp(entry->d_name, INSTANCE_PREFIX, strlen(INSTANCE_PREFIX)) != 0)
			continue;
		pid = strtol(entry->d_name + strlen(INSTANCE_PREFIX), &end, 10);
		if (pid > 0 && !*end && (pid == getpid() || (kill((pid_t)pid, 0) && errno == ESRCH)))
			unlinkat(dirfd(directory), entry->d_name, AT_REMOVEDIR);
	}
	closedir(directory);
}

static void remove_instance(void)
{
	close(pipe_fd);
	if (rmdir(instance))
		warn("cannot remove %s", instance);
}

static int open_control(const char *file, int flags)
{
	int fd = open(text("%s/%s", instance, file), flags | O_CLOEXEC);

	if (fd < 0)
		err(EX_UNAVAILABLE, "cannot open %s/%s", instance, file);
	return fd;
}

static void set_control(const char *file, const char *value)
{
	int fd = open_control(file, O_WRONLY);

	if (write(fd, value, strlen(value)) < 0)
		err(EX_OSERR, "cannot set %s/%s to %s", instance, file, value);
	close(fd);
}

/* Not clock_gettime(), which a time namespace shifts. */
static uint64_t trace_clock_us(void)
{
	static const char key[] = "now ts:";
	int fd = open_control("per_cpu/cpu0/stats", O_RDONLY);
	char stats[1024] = "";
	const char *now;

	if (read(fd, stats, sizeof(stats) - 1) < 0)
		err(EX_OSERR, "cannot read the trace clock");
	close(fd);
	now = strstr(stats, key);
	if (!now)
		errx(EX_OSERR, "cannot read the trace clock");
	return (uint64_t)(strtold(now + strlen(key), NULL) * 1000000 + 0.5L);
}

uint64_t start_recording(const char *filter, uint64_t buffer_size)
{
	/*
	 * An instance inherits the global options, and these change the lines' layout. Leave
	 * record-cmd alone: the kernel applies a change of it to every instance's events.
	 */
	static const char *const options[] = {
		"context-info", "noirq-info", "nolatency-format", "norecord-tgid",
		"noraw", "nohex", "nobin", "nostacktrace", "nouserstacktrace",
	};
	const char *instances = find_instances();

	remove_stale_instances(instances);
	snprintf(instance, sizeof(instance), "%s/" INSTANCE_PREFIX "%d", instances, getpid());
	if (mkdir(instance, 0700))
		err(EX_OSERR, "cannot create %s", instance);
	atexit(remove_instance);
	pipe_fd = open_control("trace_pipe", O_RDONLY | O_NONBLOCK);

	set_control("tracing_on", "0");
	set_control("buffer_size_kb", text("%" PRIu64, buffer_size / 1024));
	set_control("trace_clock", "mono");
	for (size_t i = 0; i < ARRAY_SIZE(options); i++)
		set_control("trace_options", options[i]);
	if (*filter)
		set_control("events/ksync/filter", filter);
	set_control("events/ksync/enable", "1");
	start_us = trace_clock_us();
	set_control("tracing_on", "1");
	return start_us;
}

uint64_t stop_recording(void)
{
	set_control("tracing_on", "0");
	return trace_clock_us();
}

int recording_fd(void)
{
	return pipe_fd;
}

static long long field(const char *fields, const char *key)
{
	const char *found = strstr(fields, key);

	return found ? strtoll(found + strlen(key), NULL, 10) : 0;
}

static bool parse_kind(const char *word, enum event_kind *kind)
{
	static const char *const words[] = {
		[EVENT_WAIT] = "wait:", [EVENT_GRANT] = "grant:", [EVENT_RELEASE] = "release:",
		[EVENT_TIMEOUT] = "timeout:", [EVENT_DEATH] = "death:", [EVENT_DEADLOCK] = "deadlock:",
	};

	for (*kind = 0; *kind < ARRAY_SIZE(words); ++*kind)
		if (!strncmp(word, words[*kind], strlen(words[*kind])))
			return true;
	return false;
}

static void place_loss(struct event *event, size_t cpu)
{
	for (; nr_cpus <= cpu; nr_cpus++) {
		latest_us = grown(latest_us, nr_cpus, sizeof(*latest_us));
		latest_us[nr_cpus] = start_us;
	}
	event->lost_since_us = follows_loss ? latest_us[cpu] : 0;
	latest_us[cpu] = event->time_us;
	follows_loss = false;
}

/*
 * "COMM-TID [CPU] SECONDS: ksync_KIND: KEY=VALUE... comm=WORD name=NAME". COMM is padded to
 * 16 bytes, and is the running task's if the kernel happens to remember it; WORD is the party's.
 */
static bool parse_event(char *line, struct event *event)
{
	static const char kind_key[] = ": ksync_", comm_key[] = " comm=", name_key[] = " name=";
	char *fields, *comm, *name;
	const char *time;

	time = strchr(line + COMM_SIZE, ']');
	fields = time ? strstr(time, kind_key) : NULL;
	comm = fields ? strstr(fields, comm_key) : NULL;
	name = comm ? strstr(comm, name_key) : NULL;
	if (!name || !parse_kind(fields + strlen(kind_key), &event->kind))
		return false;
	snprintf(event->name, sizeof(event->name), "%s", name + strlen(name_key));
	*name = '\0';
	snprintf(event->comm, sizeof(event->comm), "%s", comm + strlen(comm_key));

	event->time_us = (uint64_t)(strtold(time + 1, NULL) * 1000000 + 0.5L);
	event->id = (uint64_t)field(fields, " id=");
	event->type = (uint32_t)field(fields, " type=");
	event->pid = (int)field(fields, " pid=");
	event->tid = (int)field(fields, " tid=");
	event->ticket = (uint64_t)field(fields, " ticket=");
	event->what = (uint32_t)field(fields, " what=");
	event->count = (uint32_t)field(fields, " count=");
	event->result = (int)field(fields, " result=");
	event->waited = field(fields, " waited_ns=");
	event->process = field(fields, " process=");
	event->held = field(fields, " held=");
	place_loss(event, (size_t)field(line + COMM_SIZE, "["));
	return true;
}

static void queue_event(const struct event *event, void (*handle)(const struct event *event))
{
	size_t place = nr_seen++;

	if (place - nr_passed == REORDER_WINDOW)
		handle(&window[nr_passed++ % REORDER_WINDOW]);
	for (; place > nr_passed && window[(place - 1) % REORDER_WINDOW].time_us > event->time_us; place--)
		window[place % REORDER_WINDOW] = window[(place - 1) % REORDER_WINDOW];
	window[place % REORDER_WINDOW] = *event;
}

/* Returns the next line, or NULL if this one is incomplete. */
static char *take_line(char *line, void (*handle)(const struct event *event))
{
	size_t length = (size_t)(input + input_length - line);
	/* Only events start with a blank, and their COMM can hold a newline. */
	size_t skip = length && *line == ' ' ? COMM_SIZE : 0;
	char *end = length > skip ? memchr(line + skip, '\n', length - skip) : NULL;
	struct event event;

	if (!end)
		return NULL;
	*end = '\0';
	if (skip && parse_event(line, &event)) {
		queue_event(&event, handle);
	} else if (!skip && strstr(line, "[LOST ")) {
		lost += field(line, "[LOST ") ?: 1;
		follows_loss = true;
	}
	return end + 1;
}

bool read_events(void (*handle)(const struct event *event))
{
	ssize_t got = read(pipe_fd, input + input_length, sizeof(input) - input_length);
	char *line = input, *next;

	if (got < 0 && errno == EINTR)
		return true;
	if (got < 0 && errno != EAGAIN)
		err(EX_IOERR, "cannot read %s/trace_pipe", instance);
	if (got <= 0)
		return false;
	input_length += (size_t)got;
	while ((next = take_line(line, handle)))
		line = next;
	input_length -= (size_t)(line - input);
	memmove(input, line, input_length);
	return true;
}

uint64_t drain_events(void (*handle)(const struct event *event))
{
	while (read_events(handle))
		;
	while (nr_passed < nr_seen)
		handle(&window[nr_passed++ % REORDER_WINDOW]);
	return lost;
}
