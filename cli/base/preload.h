/* SPDX-License-Identifier: MIT */
/* Whether LD_PRELOAD has any effect on a program. */
#ifndef CLI_BASE_PRELOAD_H
#define CLI_BASE_PRELOAD_H

/* The reason that it has none, or NULL. */
const char *why_not_preloadable(const char *path);

#endif
