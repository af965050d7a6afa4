/* SPDX-License-Identifier: MIT */
/* An actor whose calls can be paused after any number of instructions, with ptrace. */
#ifndef SUPPORT_STEPPER_H
#define SUPPORT_STEPPER_H

#include "actor.h"

struct stepper {
	struct actor *actor;
	struct call call;
	volatile bool on_shortcut;
	volatile bool returned;
};

/* False on a CPU whose atomic operations are loops that a single step restarts for ever. */
bool stepper_works(void);
/* The one before it, if any, must be dead. */
struct stepper *stepper_new(void);
/*
 * Starts a call and pauses it after so many instructions. True if it has
 * returned by then. A sweep counts steps up from 0, with the same call.
 */
bool stepper_pause(struct stepper *stepper, const struct call *call, unsigned int steps);
/* Lets the call run on, as any other call of the actor. */
void stepper_resume(const struct stepper *stepper);

/* Tracks that one instruction commits: not the first, at latest the last, and none undoes it. */
#define ASSERT_COMMITS_ONCE(committed, now, steps, at_end)			\
	do {									\
		const bool now_ = (now);					\
										\
		ASSERT_TRUE(now_ ? (steps) > 0 : !(committed) && !(at_end));	\
		(committed) = now_;						\
	} while (0)

#endif /* SUPPORT_STEPPER_H */
