/* SPDX-License-Identifier: GPL-2.0 */
/* Deadlock detection, as the core and the module see it. */
#ifndef _KSYNC_DEADLOCK_DETECT_H
#define _KSYNC_DEADLOCK_DETECT_H

#include "core/hooks.h"
#include "core/owner.h"

extern const struct ksync_detector ksync_deadlock_detector;
extern struct ksync_owner_extension ksync_detections;

#endif /* _KSYNC_DEADLOCK_DETECT_H */
