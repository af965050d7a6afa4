/* SPDX-License-Identifier: MIT */
/* The kernel clears up after a death in the background, and seizes pages as it does. */
#ifndef SUPPORT_REAPER_H
#define SUPPORT_REAPER_H

#include "actor.h"

/* actor_process(), for one that await_reaper() is to wait for. */
struct actor *mortal_process(void);
/* Returns once the kernel has finished with all of those, which must be dead. */
void await_reaper(void);

#endif /* SUPPORT_REAPER_H */
