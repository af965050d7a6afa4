/* SPDX-License-Identifier: GPL-2.0 */
/* Cleaning up after threads and processes that have died. */
#ifndef _KSYNC_CORE_REAPER_H
#define _KSYNC_CORE_REAPER_H

#include "core/owner.h"

void ksync_reaper_exit(void);
void ksync_owner_retire(struct ksync_owner *owner);

#endif /* _KSYNC_CORE_REAPER_H */
