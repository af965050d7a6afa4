/* SPDX-License-Identifier: MIT */
/* Lets a subcommand finish a step and clean up before a signal ends it. */
#ifndef CLI_BASE_STOP_H
#define CLI_BASE_STOP_H

#include <signal.h>

/* The signal that asked for the stop, or 0. From then on, blocking calls fail with EINTR. */
extern volatile sig_atomic_t stop_signal;

/* Catches SIGHUP, SIGINT, SIGPIPE and SIGTERM, unless they are ignored. */
void catch_stop_signals(void);
/* Counts the loss of standard output's reader as a SIGPIPE, without waiting for a write. */
void stop_when_reader_leaves(void);
/* For a handler of your own: has SIGALRM interrupt blocking calls, until dismissed. */
void keep_interrupting(void);
/* Lets blocking calls block again, for the clean-up. */
void dismiss_stop_signal(void);
/* Dies of the signal, if there was one. */
void obey_stop_signal(void);

#endif
