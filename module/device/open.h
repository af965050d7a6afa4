/* SPDX-License-Identifier: GPL-2.0 */
/* The three ways to open, and KSYNC_IOC_UNLINK. */
#ifndef _KSYNC_DEVICE_OPEN_H
#define _KSYNC_DEVICE_OPEN_H

#include "core/args.h"

int ksync_open(struct ksync_args uargs);
int ksync_open_file(struct ksync_args uargs);
int ksync_open_address(struct ksync_args uargs);
int ksync_unlink(struct ksync_args uargs);

#endif /* _KSYNC_DEVICE_OPEN_H */
