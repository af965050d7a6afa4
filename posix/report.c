// SPDX-License-Identifier: MIT
/* Messages. They bypass stdio, whose lock a deadlocked thread may hold, and never cancel a thread. */

#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "handles.h"
#include "process.h"
#include "report.h"

#define LONGEST_LINE	768
#define MAX_EDGES	64

void warn(const char *format, ...)
{
	KEEP_ERRNO;
	char line[LONGEST_LINE];
	size_t length = snprintf(line, sizeof(line), "ksync: %.32s[%d]: ",
				 program_invocation_short_name, getpid());
	va_list arguments;

	va_start(arguments, format);
	length += vsnprintf(line + length, sizeof(line) - length, format, arguments);
	va_end(arguments);
	length = MIN(length, sizeof(line) - 1);
	/* Names come from other processes, and must not drive the terminal. */
	for (size_t i = 0; i < length; i++) {
		if ((unsigned char)line[i] < ' ' || line[i] == '\177')
			line[i] = '?';
	}
	line[length] = '\n';
	syscall(SYS_write, STDERR_FILENO, line, length + 1);
}

static const char *type_name(unsigned int type)
{
	switch (type) {
	case KSYNC_MUTEX:
		return "mutex";
	case KSYNC_RWLOCK:
		return "rwlock";
	case KSYNC_COND:
		return "condition";
	case KSYNC_BARRIER:
		return "barrier";
	default:
		return "object";
	}
}

static void describe(struct site site, const char *what, const char *outcome)
{
	KEEP_ERRNO;
	struct ksync_info info;
	struct ksync_query_args args = { .info = user_ptr(&info) };
	struct handle handle;
	int err = handle_get(&handle, site);

	if (!err) {
		err = call(handle.object.fd, KSYNC_IOC_QUERY, &args);
		handle_put(&handle);
	}
	if (err)
		snprintf(info.name, sizeof(info.name), "at %p", site.address);
	warn("%s %s: %s%s%s", type_name(site.type), info.name, what, *outcome ? "; " : "", outcome);
}

void report(struct site site, const char *what)
{
	describe(site, what, "");
}

void report_death(struct site site, const char *what, const char *outcome)
{
	describe(site, what, settings.abort_on_death ? "aborting" : outcome);
	if (settings.abort_on_death)
		abort();
}

void report_fallback(int err)
{
	static bool reported[EHWPOISON + 1];
	const char *cause = strerrordesc_np(-err);

	if (__atomic_exchange_n(&reported[MIN(-err, EHWPOISON)], true, __ATOMIC_RELAXED))
		return;
	if (err == -ENODEV)
		cause = "the ksync module is not loaded";
	else if (err == -EPROTOTYPE)
		cause = "another kind of object was at its address, and is still open";
	warn("a pthread object is left to glibc, and will not survive a death: %s", cause);
}

bool report_cycle(int fd)
{
	struct ksync_edge *edges = map_unforked(MAX_EDGES * sizeof(*edges));
	struct ksync_explain_args args = { .max_edges = edges ? MAX_EDGES : 0, .edges = user_ptr(edges) };
	int length = call(fd, KSYNC_IOC_EXPLAIN, &args);

	if (length > 0)
		warn("deadlock, in a cycle of %d:", length);
	for (int i = 0; edges && i < MIN(length, MAX_EDGES); i++) {
		const struct ksync_edge *edge = &edges[i];

		warn("  %.16s[%d] waits for %s %s, %s %.16s[%d]", edge->waiter.comm, edge->waiter.tid,
		     type_name(edge->type), edge->name,
		     edge->blocker.flags & KSYNC_PARTY_WAITING ? "behind" : "held by",
		     edge->blocker.comm, edge->blocker.tid);
	}
	if (edges)
		glibc.munmap(edges, MAX_EDGES * sizeof(*edges));
	return length > 0;
}
