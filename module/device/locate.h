/* SPDX-License-Identifier: GPL-2.0 */
/* Turns what a caller gives to an open into the location of an object. */
#ifndef _KSYNC_DEVICE_LOCATE_H
#define _KSYNC_DEVICE_LOCATE_H

#include "core/object.h"

/* On success each owes a ksync_location_put(). */
int ksync_locate_name(struct ksync_location *location, u64 name_ptr);
int ksync_locate_file(struct ksync_location *location, int fd);
int ksync_locate_address(struct ksync_location *location, u64 address);
void ksync_location_put(struct ksync_location *location);

#endif /* _KSYNC_DEVICE_LOCATE_H */
