/* SPDX-License-Identifier: MIT */
#ifndef SUPPORT_REQUEST_H
#define SUPPORT_REQUEST_H

#include <ksync.h>
#include <stdbool.h>

/*
 * Does through the library what the ioctl would do, so that a generated call
 * can take either route. The thread's route must not be ROUTE_IOCTL. mutex is
 * for conditions. -ENOTTY: the request is not an operation on objects, or it begins
 * or ends a loan, for which the library needs a struct that outlasts the call.
 */
long library_request(struct ksync *obj, struct ksync *mutex, unsigned long request, void *arg);

bool takes_deadline(unsigned long request);

#endif /* SUPPORT_REQUEST_H */
