/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_TRANSFER_H
#define _KSYNC_TRANSFER_H

#include "args.h"
#include "object.h"

int ksync_transfer(struct ksync_object *obj, struct ksync_args uargs, u8 what, bool batch);

#endif /* _KSYNC_TRANSFER_H */
