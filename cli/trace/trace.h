/* SPDX-License-Identifier: MIT */
/* ksync trace reads events from tracefs.c and turns them into slices in timeline.c. */
#ifndef CLI_TRACE_TRACE_H
#define CLI_TRACE_TRACE_H

#include <stdio.h>

#include "objects/snapshot.h"

#define COMM_SIZE	16

enum event_kind { EVENT_WAIT, EVENT_GRANT, EVENT_RELEASE, EVENT_TIMEOUT, EVENT_DEATH, EVENT_DEADLOCK };

/* pid and tid are the party's, which need not be the task that was running. */
struct event {
	enum event_kind kind;
	uint64_t time_us;
	uint64_t id;
	uint32_t type;
	int pid;
	int tid;
	uint64_t ticket;		/* if not 0 it is the party, and pid and tid made it */
	uint32_t what;
	uint32_t count;
	int result;
	bool waited;
	bool process;			/* about a process hold */
	bool held;			/* the party holds something of the object afterwards */
	char comm[COMM_SIZE];
	char name[KSYNC_NAME_MAX + 1];
};

/* tracefs.c: one private instance, removed at exit. Times are on its clock. */

/* filter: in the syntax of tracefs, or "". Returns the time at which recording began. */
uint64_t start_recording(const char *filter, uint64_t buffer_size);
uint64_t stop_recording(void);
/* Readable when there are events. */
int recording_fd(void);
/* Passes on a batch of events in order of time; returns false if there were none. */
bool read_events(void (*handle)(const struct event *event));
/* After stop_recording(): passes on the rest, and returns how many were lost. */
uint64_t drain_events(void (*handle)(const struct event *event));

/* timeline.c */

void open_timeline(FILE *out, uint64_t start_us);
void add_event(const struct event *event);
/* The snapshot supplies the holds and waits that began before the trace and outlast it. */
void close_timeline(const struct snapshot *at_end, uint64_t end_us, uint64_t lost);

#endif
