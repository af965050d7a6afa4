/* SPDX-License-Identifier: MIT */
/* Finds out whether a message that is given back was set aside, which the module does not say. */
#ifndef CLI_OBJECTS_LOAN_H
#define CLI_OBJECTS_LOAN_H

#include "base/base.h"

/*
 * ksync_give_back(), which also sets *id to the message's among those set aside, or to 0.
 * *newest starts at 0 and is kept between calls, so that no message there is read twice.
 */
int give_back_and_find(struct ksync *buf, struct ksync_loan *loan, uint64_t *newest, uint64_t *id);

#endif
