/* SPDX-License-Identifier: MIT */
/* Turns an errno into what is wrong and what to do about it. */
#ifndef CLI_BASE_FAIL_H
#define CLI_BASE_FAIL_H

#include "base/base.h"

/* Says why "cannot ACTION NAME" and what to do about it; name can be NULL. Returns a status. */
int report_error(int error, const char *action, const char *name);
_Noreturn void fail(int error, const char *action, const char *name);
/* Exits with this status, or with EX_IOERR if standard output could not be written. */
_Noreturn void finish(int status);

#endif
