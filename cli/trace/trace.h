/* SPDX-License-Identifier: MIT */
/*
 * ksync trace reads events in tracefs.c, pairs them into slices in slices.c, and hands
 * those to a format: write_json.c, or one of the pictures that chart.h describes.
 */
#ifndef CLI_TRACE_TRACE_H
#define CLI_TRACE_TRACE_H

#include <stdio.h>

#include "objects/snapshot.h"

#define COMM_SIZE	16

enum event_kind {
	EVENT_WAIT, EVENT_GRANT, EVENT_RELEASE, EVENT_TIMEOUT, EVENT_DEATH, EVENT_DEADLOCK,
};

/* pid and tid are the party's, which need not be the task that was running. */
struct event {
	enum event_kind kind;
	uint64_t time_us;
	uint64_t lost_since_us;		/* if not 0, events between then and this one were lost */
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

/* Events of one microsecond differ in their serial numbers. */
struct moment {
	uint64_t us;
	uint64_t serial;
};

#define BEFORE_TRACE	0
#define AFTER_TRACE	UINT64_MAX

enum slice_kind {
	SLICE_WAIT,
	SLICE_HOLD,
	SLICE_LOSS,		/* a time in which events were lost; it has no party or object */
	/* The rest end when they begin. */
	SLICE_TAKE,		/* a grant that leaves no hold, such as a put or a get */
	SLICE_POST,
	SLICE_DEATH,
	SLICE_DEADLOCK,
};

enum ending {
	END_GRANTED, END_TIMEOUT, END_INTERRUPTED, END_WITHDRAWN, END_DEADLOCK, END_SHUTDOWN,
	END_PEER_DIED, END_BROKEN, END_RESET, END_RELEASED, END_DIED, END_REVOKED, END_UNFINISHED,
};

/*
 * What one party did with one object. In a hand-off, the grant has the serial number of
 * the release, death, post, put or get that made it possible.
 */
struct slice {
	enum slice_kind kind;
	enum ending ending;
	struct moment begin, end;
	struct moment deadlock;		/* when a wait was found to be deadlocked; or zeroes */
	uint64_t id;
	uint32_t type;
	const char *name;
	int pid;
	int tid;			/* 0 for a process hold */
	uint64_t ticket;
	const char *comm;
	uint32_t what;
	uint32_t count;
};

/* How a picture spaces its events. */
enum scale { SCALE_AUTO, SCALE_ORDER, SCALE_TIME };

struct trace_output {
	FILE *file;
	enum scale scale;
	bool fast_path_kept;
	uint64_t nr_lost;		/* known once the trace has ended */
};

/* Slices come in the order in which they end. open and name_process can be NULL. */
struct trace_format {
	void (*open)(const struct trace_output *output);
	void (*add)(const struct slice *slice);
	void (*name_process)(int pid, const char *comm);
	void (*close)(const struct trace_output *output);
};

extern const struct trace_format json_format, text_format, svg_format;

/* slices.c */

void start_slices(const struct trace_format *to, uint64_t start_us);
void add_event(const struct event *event);
/* The snapshot supplies the holds and waits that began before the trace and outlast it. */
void finish_slices(const struct snapshot *at_end, uint64_t end_us);

#endif
