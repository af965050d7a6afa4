/* SPDX-License-Identifier: MIT */
/* The commands that ksync work runs: starting one, and the signals that go with them. */
#ifndef CLI_COMMANDS_JOB_H
#define CLI_COMMANDS_JOB_H

#include <signal.h>

#include "base/base.h"

struct launch {
	char *const *words;
	const char *input;	/* NULL: the worker's own standard input */
	size_t input_length;
	unsigned int deliveries;
};

/* Returns the child's pid once it has executed the command, or else a negative errno. */
pid_t start_job(const struct launch *launch);

/* Catches a child's end and the signals that ask for a stop, and holds them back. */
void hold_job_signals(void);
/* Lets them interrupt blocking calls, until end_listening(). False if one has come already. */
bool begin_listening(void);
/* Returns the latest request to stop that has come meanwhile, or NULL. Sets stop_signal. */
const siginfo_t *end_listening(void);
/* A blocking call that only those signals end. */
void await_job_signal(void);
/* Undoes hold_job_signals(). */
void restore_job_signals(void);

#endif
