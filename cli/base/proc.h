/* SPDX-License-Identifier: MIT */
/* What /proc says about a process. */
#ifndef CLI_BASE_PROC_H
#define CLI_BASE_PROC_H

#include "base/base.h"

struct proc_stat {
	char comm[16];
	pid_t parent;		/* 0 outside this pid namespace */
	pid_t session;
	uint64_t age_ns;
};

/* False if /proc is missing, or numbers processes as another pid namespace does. */
bool proc_is_usable(void);
/* The text of /proc/PID/NAME, to free(); NULL if the process is gone or not ours to see. */
char *read_proc(pid_t pid, const char *name);
bool read_proc_stat(pid_t pid, struct proc_stat *stat);
/* Whether pid is this process's parent, or that one's, and so on. */
bool is_ancestor(pid_t pid);

#endif
