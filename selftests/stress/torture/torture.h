/* SPDX-License-Identifier: MIT */
/*
 * Workers use a fixed set of objects at random while a supervisor kills, stops,
 * freezes, traces and signals them. They record what they do in a shared arena. A
 * record is made after the acquire and struck before the release, and a victim is
 * marked before it is hit, so a check can miss a fault but cannot invent one.
 */
#ifndef TORTURE_H
#define TORTURE_H

#include <signal.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>

#include <ksync.h>

#include "dice.h"
#include "call.h"
#include "request.h"

#define NR_WORKERS	7
#define NR_PAIRS	4	/* the first workers have two threads */
#define NR_THREADS	(NR_WORKERS + NR_PAIRS)
#define SUPERVISOR	NR_THREADS
#define NR_RECORDS	(NR_THREADS + 1)
#define OBJECTS_MAX	52
#define NR_HOT		8
#define NR_KINDS	3
#define PERMITS_AT_ONCE	3
#define PARTIES_MAX	3
#define NR_SPOTS	2
#define FATE_WINDOW	256
#define MSG_SIZE_MAX	6000
#define STALL_NS	(30 * NS_PER_S)

/* Both are ignored by default, so a worker survives them in the midst of exec. */
#define SIG_INTERRUPT	SIGURG
#define SIG_RESTART	SIGWINCH

enum role {
	ROLE_HELD,	/* anything with holders */
	ROLE_MONITOR,	/* a mutex; the next object is its condition */
	ROLE_CONDITION,
	ROLE_PERMITS,	/* a plain semaphore */
	ROLE_BUFFER,
	ROLE_BARRIER,
};

enum finder { BY_NAME, BY_FILE, BY_ADDRESS };

struct spec {
	const char *name;
	enum role role;
	struct ksync_attr attr;
	/* A monitor that is also signalled from outside, and revoked. */
	bool unruly;
	enum finder found;
};

/* Amounts, a byte for each kind. Everything but a pool has one kind. */
typedef uint32_t share_t;

static inline unsigned int share_of(share_t share, unsigned int kind)
{
	return (share >> (8 * kind)) & 0xff;
}

struct hold {
	share_t share;
	uint16_t epoch;		/* the object's, before the acquire began */
	uint16_t version;
} __attribute__((aligned(8)));

struct message {
	uint8_t bytes[MSG_SIZE_MAX];
};

enum fate_state { FATE_NEW, FATE_LENT, FATE_RETURNED, FATE_DONE };

/* What has become of a message. It has no padding, as it is compared and swapped whole. */
struct fate {
	uint32_t number;	/* among its sender's */
	uint16_t life;		/* the borrower's */
	uint16_t borrower : 6;
	uint16_t deliveries : 7;
	uint16_t state : 2;
	uint16_t retried : 1;	/* it has been set aside */
} __attribute__((aligned(8)));

enum counter {
	COUNT_OPERATIONS,
	COUNT_IOCTLS,
	COUNT_HOLDS,
	COUNT_PROCESS_HOLDS,
	COUNT_ALL,
	COUNT_ANY,
	COUNT_GRANTS,
	COUNT_PAIRS,
	COUNT_RETURNED_PAIRS,
	COUNT_ARRIVALS,
	COUNT_RETURNS,
	COUNT_CONDITION_RETURNS,
	COUNT_SEVERAL_RETURNS,
	COUNT_ABSENCES,
	COUNT_TICKET_HOLDS,
	COUNT_TICKET_GRANTS,
	COUNT_TICKET_RIVALS,
	COUNT_TICKET_PERMITS,
	COUNT_TICKET_TIMEOUTS,
	COUNT_TICKETS_UNREAD,
	COUNT_TICKETS_ABANDONED,
	COUNT_TICKETS_KILLED,
	COUNT_TICKETS_PASSED,
	COUNT_TICKETS_FLOCKED,
	COUNT_TICKET_REPAIRS,
	COUNT_TICKET_BREAKS,
	COUNT_TICKET_REVOKES,
	COUNT_FILE_HOLDS,
	COUNT_ADDRESS_HOLDS,
	COUNT_SPOT_VISITS,
	COUNT_SPOT_MARKS,
	COUNT_BARRIER_PASSES,
	COUNT_BARRIER_DEATHS,
	COUNT_MESSAGES,
	COUNT_COMMITS,
	COUNT_DONES,
	COUNT_GIVEN_BACK,
	COUNT_LOANS_RECOVERED,
	COUNT_SET_ASIDE,
	COUNT_JOINS,
	COUNT_WAKEUPS,
	COUNT_SIBLING_WAITS,
	COUNT_SIBLING_LOANS,
	COUNT_SIBLING_HALTS,
	COUNT_POLLS,
	COUNT_SNAPSHOTS,
	COUNT_TIMEOUTS,
	COUNT_INTERRUPTS,
	COUNT_DEADLOCKS,
	COUNT_MISRANKED,
	COUNT_KILLS,
	COUNT_THREAD_EXITS,
	COUNT_EXECS,
	COUNT_FORKS,
	COUNT_ORPHANED,
	COUNT_REPAIRS,
	COUNT_STOPS,
	COUNT_FREEZES_V1,
	COUNT_FREEZES_V2,
	COUNT_TRACES,
	COUNT_INTERRUPTING_SIGNALS,
	COUNT_RESTARTING_SIGNALS,
	COUNT_BREAKS,
	COUNT_REVOKES,
	COUNT_UNLINKS,
	COUNT_AUDITS,
	NR_COUNTERS
};

/* What a thread waits for without limit, and no holder owes it. */
enum need { NEED_NOTHING, NEED_SUPPLY, NEED_ROOM, NEED_DRAINING };

/* One thread's place in the arena; its replacements inherit it. */
struct record {
	_Atomic pid_t tid;
	atomic_bool leaving;		/* an exec is about to end it */
	atomic_uint resting;		/* the audit that it last stopped for */
	atomic_uint call;		/* odd during a call that can wait */
	atomic_uint call_object;
	atomic_uint restarts;		/* how often the SA_RESTART handler has run */
	atomic_uint settled;		/* how many of its worker's disturbances are behind it */
	atomic_uint ticketed_object;	/* what it holds as a volunteer */
	atomic_uint life;		/* how many threads have had the record before */
	atomic_uint borrowing;		/* a buffer plus one, until the loan is recorded */
	uint32_t last_sent;
	_Atomic uint32_t joined[OBJECTS_MAX];	/* last_sent at its last join */
	_Atomic struct hold holds[OBJECTS_MAX];
	_Atomic enum need needs[OBJECTS_MAX];
	uint64_t counts[NR_COUNTERS];
};

/* What is known of one object. */
struct shadow {
	atomic_uint epoch;		/* odd while a hold is being revoked */
	atomic_uint in_use;		/* an exclusive holder's epoch plus one */
	/* Bounds on the permits, or messages not yet done; a kill can only widen them. */
	atomic_long at_least, at_most;
	_Atomic struct fate fates[NR_RECORDS][FATE_WINDOW];
	atomic_bool missed_loans;	/* a thread has died in a borrow since the last audit */
	/* Under a monitor's mutex. */
	atomic_uint entries, wakeups, handed_over_at;
	/* Of a barrier, since the last audit. An arrival is taken back if it fails. */
	atomic_uint arrivals, numbers_given[PARTIES_MAX];
	atomic_bool members[NR_WORKERS];
};

/* Signals and halts, which take a waiter out of its queue. */
struct disturbances {
	atomic_uint begun, ended;
};

/* Values of arena->unseating, besides the number of the thread that a doorman has chosen. */
enum { NO_DOORMAN = -2, DOORMAN_WANTED = -1 };

/* Likewise of arena->volunteer, besides the number of a thread that holds by ticket. */
enum { NO_VOLUNTEER = -2, VOLUNTEER_WANTED = -1 };

struct arena {
	uint64_t seed;
	pid_t supervisor;
	/* Descriptors that every worker has, also after an exec. */
	int files[OBJECTS_MAX];		/* of the objects that are not found by name */
	int spot_file;
	int mailbox[2];			/* tickets on their way to the supervisor */
	bool has_flocks;		/* KSYNC_FEATURE_FLOCK */
	atomic_bool spot_in_use[NR_SPOTS];
	atomic_uint births;
	atomic_uint audit;		/* odd while workers must rest */
	atomic_uint breaks;		/* odd while a wait is being broken */
	atomic_uint burials;		/* rises before the dead cease to be excused */
	atomic_bool calm;		/* nobody dies in mid-operation */
	atomic_bool frantic;		/* see off_fast_path() */
	atomic_uint hot[NR_HOT];
	atomic_bool doomed[NR_WORKERS];
	struct disturbances disturbances[NR_WORKERS];
	atomic_int unseating, volunteer;
	atomic_bool failed, explained;
	char failure[512];
	struct record records[NR_RECORDS];
	struct shadow shadows[OBJECTS_MAX];
};

extern struct arena *arena;
extern int arena_fd;
extern __thread struct record *self;

static inline void tally(enum counter counter)
{
	self->counts[counter]++;
}

/*
 * A chance of one in n for something slow. In a frantic round it is far less, so
 * that threads are mostly preempted, and killed, in the midst of a fast path.
 */
static inline bool off_fast_path(unsigned int n)
{
	return one_in(arena->frantic ? 60 * n : n);
}

static inline unsigned int worker_of(const struct record *record)
{
	return (record - arena->records) % NR_WORKERS;
}

static inline struct record *second_thread(unsigned int worker)
{
	return &arena->records[NR_WORKERS + worker];
}

static inline bool is_in_call(unsigned int call)
{
	return call % 2;
}

/* objects.c */
extern const struct spec specs[];
extern const unsigned int nr_objects;
extern struct ksync *handles[OBJECTS_MAX];

/* A thread's record as a query began. */
struct caller {
	pid_t tid;
	unsigned int call;	/* 0 unless one call lasted throughout the query */
	unsigned int object, restarts, settled;
	int party;		/* that call's index among the parties, or -1 */
};

struct snapshot {
	struct ksync_info info;
	struct ksync_party parties[4 * NR_RECORDS];
	unsigned int nr_parties;
	uint64_t began_ns, ended_ns;
	struct caller callers[NR_THREADS];
};

void name_object(char name[KSYNC_NAME_MAX + 1], const char *suffix);
void create_files(void);
void open_objects(int oflags);
void close_objects(void);
void replace_descriptor(unsigned int object);
int descriptor(unsigned int object);
unsigned int pick_object(void);
share_t whole(unsigned int object);
bool has_holders(unsigned int object);
long operate(unsigned int object, unsigned long request, void *arg);
void take_snapshot(unsigned int object, unsigned int flags, struct snapshot *snapshot);

/* checks.c */
/* How long a call may wait. */
struct terms {
	uint32_t flags;
	uint64_t deadline_ns;
	unsigned int breaks;
};

extern const struct terms at_once;

__attribute__((noreturn, format(printf, 1, 2))) void fail(const char *format, ...);
#define require(condition, ...) do { if (!(condition)) fail(__VA_ARGS__); } while (0)
struct terms pick_terms(bool may_be_endless);
void check_refusal(unsigned int object, const struct terms *terms, long result);
bool is_excused(const struct record *record);
void check_snapshot(unsigned int object, const struct snapshot *snapshot);

/* calls.c */
void begin_disturbance(unsigned int worker);
void end_disturbance(unsigned int worker);
bool is_undisturbed(const struct record *record, unsigned int settled);
void begin_call(unsigned int object);
void end_call(unsigned int object, long result);
bool may_have_place(unsigned int object);
void catch_signals(void);

/* order.c */
bool keeps_strict_order(unsigned int object);
void note_callers(struct snapshot *snapshot);
void match_callers(struct snapshot *snapshot);
void check_queue(unsigned int object, const struct snapshot *snapshot);
bool check_grant(unsigned int object, const struct snapshot *before);
void check_absence(const struct record *record, pid_t tid);

/* ledger.c */
share_t held(unsigned int object);
bool maybe_revoked(unsigned int object);
void record_hold(unsigned int object, share_t share, unsigned int epoch);
void strike_hold(unsigned int object, share_t share);
unsigned int strike_all(struct record *record);
void enter(unsigned int object, share_t share, unsigned int epoch, long result);
void enter_by_ticket(unsigned int object, share_t share, unsigned int epoch, long result,
		     int ticket);
void waive_warning(unsigned int object, share_t share);
void leave(unsigned int object, share_t share);

/* holds.c */
void use_held(unsigned int object);
void hold_nested(unsigned int object);
void release(unsigned int object, share_t share);
void release_inherited(void);

/* tickets.c */
bool takes_tickets(unsigned int object);
int take_ticket(unsigned int object, uint32_t count, const struct terms *terms);
int await_ticket(unsigned int object, int ticket, const struct terms *terms);
void hold_by_ticket(unsigned int object, share_t share, uint32_t flags, bool holds_others);
void withdraw_volunteer(const struct record *record);
void receive_tickets(void);

/* barriers.c */
void use_barrier(unsigned int barrier);
void endanger_barriers(void);
void check_barriers_broke(unsigned int worker);
void mend_barriers(void);
void feed_barrier(unsigned int barrier);
void disband_barriers(void);

/* spots.c */
void visit_spot(void);

/* monitor.c */
void use_monitor(unsigned int mutex, bool nested);
void feed_monitor(unsigned int mutex);
void release_siblings_monitors(void);

/* flow.c */
uint32_t pick_length(uint32_t most);
void announce(unsigned int object, long n, const struct terms *terms);
void account(unsigned int object, long n, long moved);
void use_flow(unsigned int object);
void feed_flow(unsigned int object, enum need need);
void audit_flow(unsigned int object, const struct ksync_info *info);

/* loans.c */
void use_loans(unsigned int buffer);
void join_buffer(unsigned int buffer, const struct terms *terms);
bool sort_out_aside(unsigned int buffer, bool may_retry);

/* fates.c */
void compose(void *message, uint32_t len);
void note_got(unsigned int buffer, uint32_t id);
void note_borrowed(unsigned int buffer, uint32_t id, unsigned int deliveries);
void note_loan_ended(unsigned int buffer, uint32_t id, unsigned int deliveries, bool done);
void note_set_aside(unsigned int buffer, uint32_t id);
void note_discarded(unsigned int buffer, uint32_t id);
void check_not_joined(unsigned int buffer, uint32_t id);
void forfeit_loans(struct record *record);

/* worker.c */
__attribute__((noreturn)) void run_worker(unsigned int worker);
__attribute__((noreturn)) void resume_worker(unsigned int worker, bool has_process_holds);
bool is_single_threaded(void);
bool forked_child_lives(void);
void live_dangerously(unsigned int object, bool has_process_holds);
void live_on_loan(unsigned int buffer);

/* errands.c */
void run_errand(void);
void unlink_scratch_names(void);

/* chaos.c */
void start_workers(void);
void stop_workers(void);
void check_workers(void);
void disturb(void);
void kill_several(void);

/* unseat.c */
void unseat_waiters(const pid_t pids[NR_WORKERS]);
void serve_as_doorman(unsigned int mutex, bool shares_hold);

/* halts.c */
void signal_thread(const struct record *record, pid_t pid, int signo);
void halt_thread(const struct record *record, pid_t pid);
void continue_worker(unsigned int worker);
void continue_workers(void);

/* freezer.c */
extern struct freezer freezer_v1, freezer_v2;

void open_freezers(void);
void close_freezers(void);
bool has_freezer(const struct freezer *freezer);
bool freeze(struct freezer *freezer, unsigned int worker, pid_t pid);
void thaw(const struct freezer *freezer, unsigned int worker);

/* counts.c */
void print_counts(void);
const char *find_unexercised(void);
void aim_at_unexercised(void);

/* audit.c */
void feed_waiters(void);
void audit(void);
void end_audit(void);
void audit_objects(void);
void audit_leaks(void);

#endif
