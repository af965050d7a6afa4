/* SPDX-License-Identifier: MIT */
/* What release_test tells a peer to do. The peer answers each order with a long. */
#ifndef PEER_H
#define PEER_H

#include <stdint.h>

enum peer_op {
	PEER_CREATE,	/* and PEER_OPEN: the object, by name */
	PEER_OPEN,
	PEER_ACQUIRE,	/* a lock, a permit or one of a pool's resources */
	PEER_RELEASE,
	PEER_REPAIRED,
	PEER_COUNT,	/* n times: acquire, add one to the shared counter, release */
	PEER_PUT,	/* messages number 0 to n - 1 */
	PEER_GET,	/* checks them until shutdown, and returns how many came */
	PEER_SHUTDOWN,
	PEER_COND_WAIT,	/* on the second object, with the first as its mutex */
	PEER_COND_SIGNAL,
	PEER_BORROW,	/* and keep the loan */
	PEER_SEVER,	/* from now on every ioctl on the object fails with ENOTTY */
};

/* For PEER_PUT and PEER_GET: a peer whose library has loans uses them for two messages in three. */
#define PEER_BY_LOANS 1

#define PEER_MSG_SIZE 100

struct peer_order {
	enum peer_op op;
	unsigned int flags;	/* of the acquire, of the new object, or PEER_BY_LOANS */
	unsigned int n;		/* for PEER_CREATE, the type */
	char name[64];
};

/* In a file that both peers map. Nothing but the object under test guards it. */
struct peer_memory {
	volatile uint64_t counter;
};

#endif /* PEER_H */
