/* SPDX-License-Identifier: MIT */
#ifndef KSYNC_PEEK_H
#define KSYNC_PEEK_H

#include <ksync.h>

#pragma GCC visibility push(hidden)

int peek_value(struct ksync *sem);

#pragma GCC visibility pop

#endif /* KSYNC_PEEK_H */
