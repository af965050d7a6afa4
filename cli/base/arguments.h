/* SPDX-License-Identifier: MIT */
/* Reads another process's arguments, without hanging if that process does. */
#ifndef CLI_BASE_ARGUMENTS_H
#define CLI_BASE_ARGUMENTS_H

#include <sys/types.h>

#include "base/base.h"

/* Returns the words, each with its NUL, to free(). *size is 0 where /proc does not tell. */
char *read_arguments(pid_t pid, size_t *size);

#endif
