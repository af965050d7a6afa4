/* SPDX-License-Identifier: MIT */
/* The ways in which a real machine takes a process out of its system call for a while. */
#ifndef SUPPORT_DISTURB_H
#define SUPPORT_DISTURB_H

#include "actor.h"

/* Each works on an actor that is a process of its own. */
struct disturbance {
	/* Optional; before the actor starts its call. Returns why it cannot be done here, or NULL. */
	const char *(*prepare)(struct actor *actor);
	/* Returns once the actor is out of its call. It stays out until @end. */
	void (*begin)(struct actor *actor);
	void (*end)(struct actor *actor);
};

/* A handler with SA_RESTART; SIGSTOP; a debugger; the freezers of cgroup v1 and v2. */
extern const struct disturbance by_handler, by_stop, by_debugger, by_freezer_v1, by_freezer_v2;

/* Calls add(fixture, name, initializers) for each; the variant has a member "disturbance". */
#define FOR_EACH_DISTURBANCE(add, fixture)					\
	add(fixture, handler, .disturbance = &by_handler);			\
	add(fixture, stop, .disturbance = &by_stop);				\
	add(fixture, debugger, .disturbance = &by_debugger);			\
	add(fixture, freezer_v1, .disturbance = &by_freezer_v1);		\
	add(fixture, freezer_v2, .disturbance = &by_freezer_v2)

#define PREPARE_OR_SKIP(disturbance, actor)						\
	do {										\
		const char *why_ = (disturbance)->prepare ? (disturbance)->prepare(actor) : NULL; \
											\
		if (why_)								\
			SKIP(return, "%s", why_);					\
	} while (0)

#endif /* SUPPORT_DISTURB_H */
