/* SPDX-License-Identifier: GPL-2.0 */
/* Deadlock detection, as the core and the module see it. */
#ifndef _KSYNC_DEADLOCK_DETECT_H
#define _KSYNC_DEADLOCK_DETECT_H

#include "core/hooks.h"

extern const struct ksync_detector ksync_deadlock_detector;

int ksync_deadlock_init(void);
void ksync_deadlock_exit(void);

#endif /* _KSYNC_DEADLOCK_DETECT_H */
