/* SPDX-License-Identifier: GPL-2.0 */
/* Tickets: files that queue for an object, and then hold it. */
#ifndef _KSYNC_DEVICE_TICKET_H
#define _KSYNC_DEVICE_TICKET_H

#include "core/object.h"

int ksync_ticket_open(struct ksync_object *obj, struct ksync_args uargs);

#endif /* _KSYNC_DEVICE_TICKET_H */
