/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_TRACER_H
#define _KSYNC_TRACER_H

#include "args.h"
#include "object.h"

extern atomic_t ksync_nr_global_tracers;

static inline bool ksync_traced(const struct ksync_object *obj)
{
	return obj->nr_tracers || atomic_read(&ksync_nr_global_tracers);
}

int ksync_tracer_open(struct ksync_args uargs);

#endif /* _KSYNC_TRACER_H */
