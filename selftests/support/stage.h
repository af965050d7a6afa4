/* SPDX-License-Identifier: MIT */
/*
 * A stage is a set of objects in known states, and a sample is a call that is
 * valid on a fresh stage. Every ioctl has one. Tests of bad input and of failed
 * allocations start from a sample and spoil one thing.
 */
#ifndef SUPPORT_STAGE_H
#define SUPPORT_STAGE_H

#include <stdbool.h>
#include <stddef.h>

#include <ksync.h>
#include <linux/ksync_ring.h>

#include "call.h"

/* The HELD, READ, WRITTEN and LENT ones belong to the thread that set the stage. */
enum prop {
	PROP_SPINLOCK,
	PROP_BAKERY,
	PROP_MUTEX,
	PROP_RANKED,
	PROP_HELD_MUTEX,
	PROP_SEM,
	PROP_OWNED,
	PROP_HELD_OWNED,
	PROP_RWLOCK,
	PROP_READ_RWLOCK,
	PROP_WRITTEN_RWLOCK,
	PROP_BUFFER,
	PROP_LENT_BUFFER,	/* has the loans, a message set aside, and a producer */
	PROP_COND,
	PROP_POOL,
	PROP_HELD_POOL,
	PROP_BARRIER,		/* of one party */
	PROP_JOINED_BARRIER,	/* of two; the process that set the stage is a member */
	PROP_TICKETED,		/* a mutex; it brings the two tickets */
	PROP_BY_FILE,		/* a mutex; it brings the stage's files */
	PROP_BY_ADDRESS,	/* a semaphore; likewise */
	NR_PROPS,
	/* Descriptors that are not handles. */
	PROP_DEVICE = NR_PROPS,
	PROP_GRANTED_TICKET,
	PROP_QUEUED_TICKET,
	NR_TARGETS,
};

/* Sets of them. */
#define PROP_BIT(prop)	(1U << (prop))
#define ALL_PROPS	(PROP_BIT(NR_PROPS) - 1)

#define STAGE_KINDS	2
#define STAGE_BATCH	2
#define STAGE_ITEMS	3
#define STAGE_MSG_SIZE	32
/* The buffer has this many messages, the unsigned ints from 1, and room for as many again. */
#define STAGE_MESSAGES	3
#define STAGE_ASIDE_ID	1
#define SAMPLES_MAX	112

/* On an isolated stage, the cells are copies too. */
enum stage_loan {
	LOAN_RESERVED_COPY,
	LOAN_RESERVED_CELL,
	LOAN_BORROWED_COPY,
	LOAN_BORROWED_CELL,	/* on its last delivery */
	NR_STAGE_LOANS,
};

union request_args {
	struct ksync_version version;
	struct ksync_open_args open;
	struct ksync_open_file_args open_file;
	struct ksync_open_address_args open_address;
	struct ksync_unlink_args unlink;
	struct ksync_break_args break_;
	struct ksync_trace_args trace;
	struct ksync_query_args query;
	struct ksync_explain_args explain;
	struct ksync_many_args many;
	struct ksync_acquire_args acquire;
	struct ksync_release_args release;
	struct ksync_claim_args claim;
	struct ksync_io_args io;
	struct ksync_loan_args loan;
	struct ksync_settle_args settle;
	struct ksync_join_args join;
	struct ksync_aside_args aside;
	struct ksync_role_args role;
	struct ksync_tag_args tag;
	struct ksync_cond_wait_args cond_wait;
	struct ksync_signal_args signal;
	struct ksync_barrier_wait_args barrier_wait;
	struct ksync_ticket_args ticket;
	struct ksync_flock_args flock;
	struct ksync_attr attr;
	struct ksync_attach_args attach;
};

/* What the samples point to. */
struct pointees {
	char name[KSYNC_NAME_MAX + 1];		/* PROP_MUTEX's */
	char new_name[KSYNC_NAME_MAX + 1];
	struct ksync_kind kinds[STAGE_KINDS];
	uint64_t amounts[STAGE_KINDS];
	struct ksync_item items[STAGE_ITEMS];
	struct ksync_msg msgs[STAGE_BATCH];
	char data[STAGE_BATCH][STAGE_MSG_SIZE];
	struct ksync_info info;
	struct ksync_party parties[2];
	struct ksync_edge edges[2];
};

/* A file, and a shared mapping of it. */
struct mapped_file {
	int fd;
	char *memory;				/* NULL if left out */
};

struct stage {
	struct ksync *props[NR_PROPS];		/* NULL if left out */
	unsigned int flags;
	uint64_t held_mutex_id, setter_id;
	uint64_t loans[NR_STAGE_LOANS];
	int granted_ticket, queued_ticket;
	struct mapped_file file;		/* PROP_BY_FILE's and PROP_BY_ADDRESS's */
	struct mapped_file new_file;		/* has no object, but a flock(2) lock */
	struct pointees *pointees;
};

enum field_role {
	FIELD_NONE,
	FIELD_INPUT,	/* a pointer that the module reads through */
	FIELD_OUTPUT,	/* one that it writes through */
	FIELD_ADDRESS,	/* one that it only looks up */
	FIELD_HANDLE,
	FIELD_FILE,	/* any other descriptor */
	FIELD_CHOICE,	/* 32 bits of flags, an enumeration, padding or a bounded count */
};

struct field {
	enum field_role role;
	size_t offset;
	const char *name;
};

static inline bool is_pointer(const struct field *field)
{
	return field->role == FIELD_INPUT || field->role == FIELD_OUTPUT ||
	       field->role == FIELD_ADDRESS;
}

struct sample {
	const char *name;
	enum prop prop;
	unsigned long request;
	union request_args args;
	long result;		/* unless it returns a descriptor */
	unsigned int also_uses;	/* a set of props */
	bool by_setter;		/* else any thread will do */
	const struct field *fields;
};

/* flags: KSYNC_ISOLATED or zero. */
void set_stage(struct stage *stage, unsigned int props, unsigned int flags,
	       struct pointees *pointees);
/* Sets no more of a stage than the sample of this index needs. False if there is none. */
bool set_stage_for(struct stage *stage, struct sample *sample, unsigned int index,
		   unsigned int flags);
/* Resets the pointees to what the samples expect, but for the names. */
void fill_pointees(const struct stage *stage);
void clear_stage(struct stage *stage);
int prop_fd(const struct stage *stage, enum prop prop);
/* A hash of all that a failed call must leave alone. For the thread that set the stage. */
uint64_t stage_fingerprint(const struct stage *stage);

unsigned int list_samples(const struct stage *stage, struct sample samples[SAMPLES_MAX]);
bool returns_descriptor(unsigned long request);
/* Whether the result is the sample's. Closes a descriptor. */
bool sample_succeeded(const struct sample *sample, long result);
/* Whether the request could ever give this result. */
bool is_plausible(unsigned long request, long result);
/* Gives a call that can wait KSYNC_TRY or KSYNC_DEADLINE. */
void limit_wait(unsigned long request, union request_args *args, uint32_t flag,
		uint64_t deadline_ns);

/* Memory for bad pointers: two writable pages, a hole, a read-only page, a hole. */
struct minefield {
	char *writable, *hole, *read_only;
};

struct minefield lay_minefield(void);

/* Attaches the calling thread and maps the object's page, or returns NULL if it has none. */
struct ksync_page *map_page(int fd, struct ksync_attach_args *attach);
/* For an actor: attaches it to the call's object, and returns its token. */
long op_token(const struct call *call);

#endif /* SUPPORT_STAGE_H */
