/* SPDX-License-Identifier: GPL-2.0 */
/* Which objects the device shows to a caller. */
#ifndef _KSYNC_OBSERVE_VISIBLE_H
#define _KSYNC_OBSERVE_VISIBLE_H

#include "core/object.h"

int ksync_check_visible(struct ksync_object *obj);

#endif /* _KSYNC_OBSERVE_VISIBLE_H */
