/* SPDX-License-Identifier: MIT */
/* The objects that the caller may see, each as it was at one instant. */
#ifndef CLI_OBJECTS_SNAPSHOT_H
#define CLI_OBJECTS_SNAPSHOT_H

#include "base/base.h"

/* What top works out from two snapshots. Rates are per second. */
struct activity {
	double acquisitions;
	double contended;
	uint64_t p50_ns;
	uint64_t p99_ns;
};

/* A struct ksync_info without its fixed arrays, which would triple the size. */
struct object {
	uint64_t id;
	uint32_t state;
	uint32_t uid;
	uint32_t value;
	uint32_t nr_handles;
	uint32_t nr_holders;
	uint32_t nr_waiters;
	uint32_t nr_reserved;		/* these five: buffers only */
	uint32_t nr_borrowed;
	uint32_t nr_set_aside;
	uint32_t nr_producers;
	uint32_t nr_consumers;
	struct ksync_attr attr;
	struct ksync_stats stats;
	char *name;
	struct ksync_kind *kinds;	/* pools only */
	__u64 *available;		/* pools only */
	struct ksync_party *parties;	/* the holders, then the waiters */
	struct activity activity;
};

/* In rising order of id. */
struct snapshot {
	struct object *objects;
	size_t count;
};

#define DEADLOCK_MARK	"DEADLOCK"

typedef bool object_filter(const struct ksync_info *info, const void *arg);
typedef bool party_filter(const struct ksync_party *party);

#define for_each_object(it, snapshot)	for_each(it, (snapshot)->objects, (snapshot)->count)

#define for_each_party(it, object) \
	for_each(it, (object)->parties, (object)->nr_holders + (object)->nr_waiters)

void take_snapshot(struct snapshot *snapshot, object_filter *wanted, const void *arg);
/* Of one object, which need not be visible in listings. The handle itself is not counted. */
void snapshot_handle(struct snapshot *snapshot, struct ksync *obj);
/* Whether listings leave out the objects whose mode does not let the caller read them. */
bool view_is_partial(void);
/* If so, says so on standard error, after what has been printed. */
void note_partial_view(void);
void free_snapshot(struct snapshot *snapshot);
const struct object *find_by_id(const struct snapshot *snapshot, uint64_t id);

/* arg: the id. */
bool has_id(const struct ksync_info *info, const void *arg);
/* arg: shell patterns up to a NULL; none at all match everything. */
bool matches_patterns(const struct ksync_info *info, const void *arg);
/* Has holders or waiters. */
bool is_in_use(const struct ksync_info *info, const void *unused);

static inline bool is_waiter(const struct ksync_party *party)
{
	return party->flags & KSYNC_PARTY_WAITING;
}

static inline bool is_deadlocked(const struct ksync_party *party)
{
	return party->flags & KSYNC_PARTY_DEADLOCKED;
}

static inline bool is_ticket(const struct ksync_party *party)
{
	return party->flags & KSYNC_PARTY_TICKET;
}

/* A buffer's declared producer or consumer. */
static inline bool has_role(const struct ksync_party *party)
{
	return party->what == KSYNC_WHAT_PRODUCER || party->what == KSYNC_WHAT_CONSUMER;
}

/* The party is the process or one of its threads. A ticket that it made is neither. */
static inline bool is_of_process(const struct ksync_party *party, uint64_t process_id)
{
	return party->process_id == process_id && !is_ticket(party);
}

/* Whether ksync_open() and ksync_unlink() find an object by the name that it is listed with. */
static inline bool name_opens(const char *name, uint32_t state)
{
	return *name && !(state & (KSYNC_STATE_UNLINKED | KSYNC_STATE_FILE | KSYNC_STATE_ADDRESS));
}

/* Not a waiter, nor one with empty hands: a pool's mere claimant, or a role. */
bool is_holder(const struct ksync_party *party);
size_t count_parties(const struct object *object, party_filter *wanted);
/* The longest of those parties' holds or waits; 0 if there are none. */
uint64_t longest_elapsed_ns(const struct object *object, party_filter *wanted);
bool has_deadlocked_waiter(const struct object *object);
const char *object_title(const struct object *object);
/* held, 3/5 free, 2/64 messages; then marks such as abandoned. */
const char *object_state(const struct object *object);
/* An upper bound on that share of the waits in a histogram; 0 if it is empty. */
uint64_t percentile_ns(const struct ksync_stats *stats, unsigned int percent);

#endif
