/* SPDX-License-Identifier: MIT */
/* The command line of flock(1). */
#ifndef CLI_FLOCK_REQUEST_H
#define CLI_FLOCK_REQUEST_H

#include <sys/file.h>

#include "base/base.h"

struct flock_request {
	const char *operand;	/* the file's name, or the descriptor's number */
	char **command;		/* NULL for a descriptor */
	int fd;
	int mode;		/* LOCK_SH, LOCK_EX or LOCK_UN */
	bool nonblock;
	bool timeout_invalid;	/* a number, but negative or too large */
	uint64_t timeout_ns;	/* 0: none */
	uint64_t deadline_ns;	/* likewise; for the caller to fill in */
	int conflict_status;
	bool close;
	bool no_fork;
	bool verbose;
	bool use_fcntl;
	off_t start, length;
};

/* Returns 'h' or 'V' if that is what was asked for, or else 0. Exits on an error. */
int parse_flock_request(struct flock_request *request, int argc, char **argv);

#endif
