/* SPDX-License-Identifier: MIT */
/* How ksync run treats a command that is told of an abandoned object. */
#ifndef CLI_COMMANDS_REPAIR_H
#define CLI_COMMANDS_REPAIR_H

#include "base/base.h"

/* Notes an abandoned object that this process holds, and not just as a reader. */
void expect_repair(struct ksync *obj, const char *name);
bool repair_expected(void);
/* Whether the command is "ksync run", by this very program. */
bool is_nested_run(char *const *command);
/*
 * Forks, and returns in the child, which is to execute the command. The parent clears
 * the marks if the child exits with 0, and then ends just as the child did.
 */
void supervise_repair(void);

#endif
