/* SPDX-License-Identifier: MIT */
/* What the library says on standard error. */
#ifndef POSIX_REPORT_H
#define POSIX_REPORT_H

#include "site.h"

__attribute__((format(printf, 1, 2))) void warn(const char *format, ...);
/* Says @what of the site's object. */
void report(struct site site, const char *what);
/* Likewise of a death, and the @outcome; or aborts if told to. */
void report_death(struct site site, const char *what, const char *outcome);
/* Says, once for each error, that an object is left to glibc. */
void report_fallback(int err);
/* Prints the cycle behind this thread's last EDEADLK. False if there was none. */
bool report_cycle(int fd);

#endif /* POSIX_REPORT_H */
