// SPDX-License-Identifier: MIT
/* Turns an errno into what is wrong and what to do about it. */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/fail.h"
#include "base/text.h"

static const struct {
	int error;
	int status;
	const char *advice;
} known_errors[] = {
	{ ENODEV, EX_UNAVAILABLE, "the ksync module is not loaded; run 'modprobe ksync' as root" },
	{ ENOTTY, EX_UNAVAILABLE, "the ksync module that is loaded is too old for this" },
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

void finish(int status)
{
	if (fflush(stdout) || ferror(stdout))
		err(EX_IOERR, "cannot write the output");
	exit(status);
}
