/* SPDX-License-Identifier: GPL-2.0 */
/* KSYNC_IOC_TRACE. */
#ifndef _KSYNC_OBSERVE_TRACER_H
#define _KSYNC_OBSERVE_TRACER_H

#include "core/args.h"

int ksync_tracer_open(struct ksync_args uargs);

#endif /* _KSYNC_OBSERVE_TRACER_H */
