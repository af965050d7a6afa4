/* SPDX-License-Identifier: GPL-2.0 */
/* A thread's place in a queue, kept while a signal has it out of the kernel. */
#ifndef _KSYNC_CORE_PLACE_H
#define _KSYNC_CORE_PLACE_H

#include "core/wait.h"

extern struct ksync_owner_extension ksync_places;

void ksync_place_keep(const struct ksync_wait *wait);
void ksync_place_regain(struct ksync_wait *wait);
void __ksync_place_forget(struct ksync_object *obj, u8 what);

/* The calling thread has got @what of the object without waiting, so it needs no place. */
static inline void ksync_place_forget(struct ksync_object *obj, u8 what)
{
	if (unlikely(atomic_read(&obj->nr_away)))
		__ksync_place_forget(obj, what);
}

/* Whether a thread that got -EINTR may be about to repeat its call. */
static inline bool ksync_repeat_expected(const struct ksync_object *obj)
{
	return atomic_read(&obj->nr_away) && ktime_get() < READ_ONCE(obj->away_until);
}

#endif /* _KSYNC_CORE_PLACE_H */
