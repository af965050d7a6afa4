/* SPDX-License-Identifier: MIT */
/*
 * A fuzzer is a short-lived process of an unprivileged user, in an IPC
 * namespace of its own. Its threads spoil the sample calls of a stage, and
 * scribble on its pages. Beside it live root's objects and tasks, which it can
 * see and name, and must not be able to disturb.
 */
#ifndef FUZZ_H
#define FUZZ_H

#include <signal.h>
#include <stdatomic.h>

#include "call.h"
#include "dice.h"
#include "stage.h"

#define FUZZER_UID	CAROL
#define NR_THREADS	2
#define ERRNO_LIMIT	134
#define BYSTANDER_NAME	"bystander"

/* What a fuzzer is told of the bystanders. */
struct bystanders {
	uint64_t ids[4];	/* of objects and of parties */
	uint32_t token;
	pid_t pid;
};

/* In shared memory, as a fuzzer ends by SIGKILL. */
struct progress {
	_Atomic pid_t tid;
	atomic_ulong request;	/* the last one begun */
	atomic_ulong calls;
	atomic_ulong bad_calls;
	unsigned long results[ERRNO_LIMIT];
	unsigned long scribbles;
};

/* bystanders.c */
extern struct bystanders bystanders;

void start_bystanders(void);
/* In a fuzzer, which must not inherit their handles. */
void forget_bystanders(void);
void check_bystanders(void);
void dismiss_bystanders(void);

/* fuzzer.c */
extern struct stage stage;
extern struct minefield minefield;

__attribute__((noreturn)) void run_fuzzer(uint64_t seed, struct progress progress[NR_THREADS]);
int pick_handle(void);

/* mutate.c */
uint64_t odd_number(void);
uint64_t odd_pointer(void);
void mutate_args(union request_args *args, const struct sample *sample);
void mutate_pointees(void);
unsigned long mutate_request(unsigned long request);

/* scribble.c */
void attach_to_pages(void);
/* False if the object has no page. */
bool scribble(enum prop prop);
bool is_scribbled(int fd);
long map_oddly(int fd);

#endif
