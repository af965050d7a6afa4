/* SPDX-License-Identifier: MIT */
/*
 * A sequential model of every object, as the UAPI header describes it. Each
 * step runs to the point where nothing more can happen without another.
 */
#ifndef PROPERTY_MODEL_H
#define PROPERTY_MODEL_H

#include <stdbool.h>
#include <stdint.h>

#include <ksync.h>

#define NR_ACTORS	5
#define NR_TICKETS	4
/* The parties are the actors, and then the tickets. */
#define NR_PARTIES	(NR_ACTORS + NR_TICKETS)
#define OBJECTS_MAX	4
#define NR_KINDS	2
#define BATCH_MAX	3
#define CAPACITY_MAX	4
#define MSG_SIZE	8
#define NOBODY		(-1)

/* Where a ticket's copies are: with an actor, or in a socket. */
#define COPY(actor)	(1U << (actor))
#define IN_FLIGHT	COPY(NR_ACTORS)

/* In a monitor. */
#define THE_MUTEX	0
#define THE_COND	1

enum verb {
	ACQUIRE, ALL, ANY, RELEASE, REPAIR, DOWNGRADE, UPGRADE, CLAIM,
	PUT, GET, SHUTDOWN, WAIT, SIGNAL,
	ARRIVE, JOIN, LEAVE, ABORT, RESET, DISBAND,
	TAKE_TICKET, READ_TICKET, RELEASE_TICKET, CLOSE_TICKET, REPAIR_TICKET,
	SEND_TICKET, RECEIVE_TICKET, TO_FLOCK, UNFLOCK,
	/* These are done to the actor, which for the last two can be a ticket. */
	KILL, EXIT, INTERRUPT, BREAK, REVOKE,
};

struct item {
	int object;
	bool shared;
	/* A lock's 1, permits, or a pool's kinds. All zero: the whole hold, or no claim. */
	uint64_t amounts[NR_KINDS];
};

struct step {
	enum verb verb;
	int actor;
	uint32_t flags;			/* KSYNC_TRY, or KSYNC_DEADLINE for one that has passed */
	int nr_items;
	struct item items[OBJECTS_MAX];
	uint32_t how;			/* KSYNC_SIGNAL_* */
	int batch;			/* how many messages; 0 for the plain call */
	uint32_t sizes[BATCH_MAX];	/* their lengths, or the room for them */
	uint8_t fill;			/* every byte of the first; one more for each next */
	int ticket;			/* the party that the actor makes or uses */
	bool closes;			/* its copy of that, afterwards */
	bool timed;			/* the ticket has a deadline still to come */
	unsigned int found_again;	/* a bit for the object that is opened just for this */
};

struct message {
	uint32_t len;
	uint8_t fill;
};

struct object {
	struct ksync_attr attr;
	uint64_t total[NR_KINDS];
	uint64_t available[NR_KINDS];	/* of a semaphore or a pool */
	uint64_t held[NR_PARTIES][NR_KINDS];
	uint64_t claim[NR_PARTIES][NR_KINDS];
	bool revoked[NR_PARTIES];
	int writer;
	uint32_t state;			/* KSYNC_STATE_* */
	int queue[NR_PARTIES];
	int nr_queued;
	struct message messages[CAPACITY_MAX];
	int nr_messages;
	uint64_t acquisitions, deaths;
};

struct party {
	bool waiting;
	struct step step;		/* what it waits for */
	int priority;			/* real-time, or 0 */
	int precedence;			/* in the queue: higher goes first */
	uint32_t overtaken;
	bool owed_mutex;		/* it is on its way back into a monitor */
	long wait_result;		/* why, if not for a signal */
	bool owes_signal;		/* one that its death must not swallow */
	unsigned int arrival;		/* numbers its wait among those on the condition */
	unsigned int last_heir;		/* the last of them that its signal may be passed to */
	bool alarmed;			/* the mutex was abandoned meanwhile */
	bool returned;
	long result;
	struct message received[BATCH_MAX];
	/* Of a ticket: */
	unsigned int copies;		/* none if it does not exist */
	bool grant_read, released;
	bool flocked;			/* the copies are now those of a locked file */
};

struct world {
	struct object objects[OBJECTS_MAX];
	int nr_objects;
	struct party parties[NR_PARTIES];
	bool process_holds;
	bool several;			/* whether to try waits for all and for any */
	bool tickets, flocks;		/* likewise tickets, and passing them to flocks */
	long break_result;
	unsigned int nr_waits, nr_deadlocks, nr_cond_waits, nr_queued_tickets;
	/* Says which item a wait for any took, where timing decides among several. */
	int (*chosen_item)(int actor);
};

static inline bool is_nothing(const uint64_t amounts[NR_KINDS])
{
	return !amounts[0] && !amounts[1];
}

static inline bool moves_messages(const struct step *step)
{
	return step->verb == PUT || step->verb == GET;
}

static inline bool uses_ticket(const struct step *step)
{
	return step->verb >= TAKE_TICKET && step->verb <= UNFLOCK;
}

static inline bool is_ticket(int party)
{
	return party >= NR_ACTORS;
}

static inline bool takes_tickets(const struct object *object)
{
	return object->attr.type <= KSYNC_RWLOCK && !object->attr.algorithm;
}

static inline bool is_found_by_place(const struct object *object)
{
	return object->state & (KSYNC_STATE_FILE | KSYNC_STATE_ADDRESS);
}

static inline bool is_lock(const struct object *object)
{
	return object->attr.type != KSYNC_SEM && object->attr.type <= KSYNC_RWLOCK;
}

static inline bool is_plain_sem(const struct object *object)
{
	return object->attr.type == KSYNC_SEM && !(object->attr.flags & KSYNC_OWNED);
}

static inline bool avoids_deadlock(const struct object *object)
{
	return object->attr.type == KSYNC_POOL && !(object->attr.flags & KSYNC_NO_AVOIDANCE);
}

static inline bool holds(const struct object *object, int actor)
{
	return !is_nothing(object->held[actor]);
}

/*
 * model.c. False if the header leaves the outcome open; the world is then
 * spoiled. Otherwise take the real step, and call settle().
 */
bool model_step(struct world *world, const struct step *step);
void lose_holder(struct world *world, struct object *object, int party, bool is_death);
int effective_priority(const struct world *world, int actor);

/* model_queue.c */
void finish(struct world *world, int actor, long result);
void enqueue(struct world *world, int object, int actor);
void leave_queue(struct object *object, int actor);
void dequeue(struct world *world, int actor);
bool may_go_first(const struct world *world, const struct item *item, int actor);
void grant_newcomer(struct world *world, const struct item *item, int actor);
void serve_queues(struct world *world);
void settle(struct world *world);
bool is_deadlocked(const struct world *world, int actor);

/* model_holds.c */
bool fits(const struct object *object, const struct item *item, int actor);
bool passes_waiters(const struct object *object, const struct item *item, int actor);
int warning(const struct object *object);
void take(struct object *object, const struct item *item, int actor);
void drop_hold(struct object *object, int actor);
long not_a_holder(struct object *object, int actor);
long release(struct object *object, const struct item *item, int actor);
long repair(struct object *object, int actor);
long downgrade(struct object *object, int actor);
long upgrade(struct object *object, int actor);
long claim(struct object *object, const struct item *item, int actor);

/* model_buffer.c. -EAGAIN: the call would wait. */
long transfer(struct object *buffer, struct party *party);

/* model_monitor.c */
void cond_wait(struct world *world, const struct step *step);
void cond_signal(struct world *world, const struct step *step);
void queue_for_mutex(struct world *world, int actor, long result, int precedence);
void raise_alarm(struct world *world);
void pass_signal_on(struct world *world, int actor);

/* model_barrier.c */
void barrier_step(struct world *world, struct object *barrier, const struct step *step);
void break_barrier(struct world *world, struct object *barrier);

/* model_ticket.c. ticket_step() returns what model_step() does. */
bool ticket_step(struct world *world, const struct step *step);
bool is_death_a_race(const struct world *world, int actor);
void close_tickets_of(struct world *world, int actor);

/* generate_ticket.c. False if the dice gave nothing that can be done. */
bool pick_ticket_step(const struct world *world, struct step *step);

/* generate.c */
void pick_request(struct item *item, const struct world *world, int index, int actor);
void pick_step(const struct world *world, struct step *step);

/* drive.c. Takes random steps on the model and on real objects, and logs a difference. */
bool agrees_with_model(struct world *world, unsigned int nr_steps);

#endif
