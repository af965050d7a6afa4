// SPDX-License-Identifier: MIT
/* Turns an errno into what is wrong and what to do about it. */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "cli.h"
#include "snapshot.h"
#include "text.h"

static const struct {
	int error;
	int status;
	const char *advice;
} known_errors[] = {
	{ ENODEV, EX_UNAVAILABLE, "the ksync module is not loaded; run 'modprobe ksync' as root" },
	{ ENOENT, EX_NOINPUT, "no such object; 'ksync ls' lists them, 'ksync create' makes one" },
	{ EACCES, EX_NOINPUT,
	  "permission denied; use another name, or have its owner share it with --mode" },
	{ EPERM, EX_NOPERM, "only its owner or root may do that" },
	{ EEXIST, EX_CANTCREAT, "it exists; use --exist-ok, or 'ksync rm' it first" },
	{ EPROTOTYPE, EX_DATAERR, "it exists with other attributes; see 'ksync show'" },
	{ ENAMETOOLONG, EX_USAGE, "a name has at most 255 bytes" },
	{ ERANGE, EX_DATAERR,
	  "an object of the same or a higher rank is held; take them in rising order of rank" },
	{ EUSERS, EX_OSERR, "it has no room for another user; try again later" },
	{ EDQUOT, EX_OSERR,
	  "this user is at a limit; remove objects, or raise it in /sys/module/ksync/parameters" },
	{ EDEADLK, EXIT_DEADLOCK, "'ksync break' ended the wait" },
	{ ENOMEM, EX_OSERR, "out of memory, or at the cgroup's memory limit" },
};

void *allocated(void *memory)
{
	if (!memory)
		errx(EX_OSERR, "out of memory");
	return memory;
}

void *grown(void *array, size_t count, size_t element_size)
{
	/* The room doubles, so it runs out at powers of two. */
	if (count & (count - 1))
		return array;
	return allocated(reallocarray(array, count ? 2 * count : 1, element_size));
}

static const char *name_fault(const char *name)
{
	if (!*name)
		return "the name is empty";
	for (const unsigned char *at = (const unsigned char *)name; *at; at++)
		if (*at < ' ' || *at == 0x7f || (*at == 0xc2 && at[1] >= 0x80 && at[1] < 0xa0))
			return "a name cannot have control characters, such as a carriage return";
	return NULL;
}

int report_error(int error, const char *action, const char *name)
{
	const char *advice = strerror(-error);
	int status = EX_DATAERR;

	for (size_t i = 0; i < ARRAY_SIZE(known_errors); i++) {
		if (known_errors[i].error == -error) {
			advice = known_errors[i].advice;
			status = known_errors[i].status;
		}
	}
	if (error == -EINVAL && name && name_fault(name)) {
		advice = name_fault(name);
		status = EX_USAGE;
	} else if ((error == -EACCES || error == -EPERM) && access(KSYNC_DEVICE, R_OK | W_OK)) {
		advice = "no permission for " KSYNC_DEVICE "; have root give it mode 0666";
		status = EX_UNAVAILABLE;
	}
	warnx("cannot %s: %s", joined(action, " ", name ? quoted(name) : ""), advice);
	return status;
}

void fail(int error, const char *action, const char *name)
{
	exit(report_error(error, action, name));
}

struct ksync *open_typed(const char *name, uint32_t type)
{
	struct ksync *obj;
	int error = ksync_open(&obj, name, 0, NULL);

	if (error)
		fail(error, "open", name);
	if (ksync_get_attr(obj)->type != type)
		errx(EX_DATAERR, "%s is a %s, not a %s; use another name, or 'ksync rm' it",
		     quoted(name), word_for(type_words, ksync_get_attr(obj)->type),
		     word_for(type_words, type));
	return obj;
}

static void print_edge(const struct ksync_edge *edge)
{
	const struct ksync_kind *kinds = NULL;
	struct snapshot pools = { 0 };

	if (!edge->id) {
		fputs("  (a step through an object that you may not see)\n", stderr);
		return;
	}
	if (edge->type == KSYNC_POOL) {
		take_snapshot(&pools, has_id, &edge->id);
		if (pools.count)
			kinds = pools.objects[0].kinds;
	}
	fprintf(stderr, "  %s wants %s (%s), %s %s (%s)\n", party_text(&edge->waiter),
		object_text(edge->type, edge->name, edge->id), share_text(&edge->waiter, kinds),
		edge->blocker.flags & KSYNC_PARTY_WAITING ? "queued behind" : "held by",
		party_text(&edge->blocker), share_text(&edge->blocker, kinds));
	free_snapshot(&pools);
}

static bool is_held_here(struct ksync *obj)
{
	struct ksync_party *parties;
	struct ksync_info info;
	bool held = false;

	if (ksync_query(obj, 0, &info, &parties) < 0)
		return false;
	for_each(party, parties, info.nr_holders)
		held |= party->pid == getpid() && is_holder(party);
	free(parties);
	return held;
}

void explain_deadlock(struct ksync *obj, const char *name)
{
	struct ksync_edge *edges;
	int length = ksync_explain(&edges);

	if (length <= 0) {
		if (is_held_here(obj))
			warnx("deadlock: %s is held by this process already", quoted(name));
		else
			report_error(-EDEADLK, "take", name);
		return;
	}
	warnx("deadlock: waiting for %s would close this cycle:", quoted(name));
	for (int i = 0; i < length; i++)
		print_edge(&edges[i]);
	free(edges);
}
