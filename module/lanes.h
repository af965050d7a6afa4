/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_LANES_H
#define _KSYNC_LANES_H

#include "transfer.h"

int ksync_lane_transfer(struct ksync_object *obj, u8 what, const struct ksync_user_message *msg,
			bool may_spin);

#endif /* _KSYNC_LANES_H */
