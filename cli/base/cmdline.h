/* SPDX-License-Identifier: MIT */
/*
 * Other processes' command lines. The strings are printable(), live until forget_texts(),
 * and are empty where /proc does not tell.
 */
#ifndef CLI_BASE_CMDLINE_H
#define CLI_BASE_CMDLINE_H

#include <sys/types.h>

#include "base/base.h"

/* Whether a process with this command name may be the ksync command. */
bool is_ksync_name(const char *name);
/* With the quotes that a shell would need. */
const char *command_line(pid_t pid);
/* What a ksync command holds or waits on behalf of: rsync, or the start of a 'script'. */
const char *job_name(pid_t pid);

#endif
