/* SPDX-License-Identifier: MIT */
/*
 * Loans of unsigned ints, by the calling thread's route. Each operation uses the struct
 * ksync_loan at the call's arg or, without that, one that the thread has for itself.
 */
#ifndef SUPPORT_LOAN_H
#define SUPPORT_LOAN_H

#include "call.h"

/* Reserves a place, and fills it with the call's n. */
long op_reserve(const struct call *call);
long op_commit(const struct call *call);
/* Returns the message. */
long op_borrow(const struct call *call);
long op_done(const struct call *call);
/* ksync_give_back() or, if the call has KSYNC_UNTRIED, ksync_give_back_untried(). */
long op_undo_loan(const struct call *call);
long op_join(const struct call *call);

/* The call's n is the role. These two always use the library. */
long op_declare(const struct call *call);
long op_withdraw(const struct call *call);

#endif /* SUPPORT_LOAN_H */
