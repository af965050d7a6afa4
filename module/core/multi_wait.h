/* SPDX-License-Identifier: GPL-2.0 */
/* KSYNC_IOC_ACQUIRE_ALL and KSYNC_IOC_ACQUIRE_ANY. */
#ifndef _KSYNC_CORE_MULTI_WAIT_H
#define _KSYNC_CORE_MULTI_WAIT_H

#include "core/wait.h"

int ksync_acquire_multi(struct ksync_args uargs, enum ksync_wait_mode mode);

#endif /* _KSYNC_CORE_MULTI_WAIT_H */
