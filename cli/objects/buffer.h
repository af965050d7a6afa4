/* SPDX-License-Identifier: MIT */
/* What the commands say about a buffer: why it cannot be made, or why one side has ended. */
#ifndef CLI_OBJECTS_BUFFER_H
#define CLI_OBJECTS_BUFFER_H

#include "base/base.h"

/*
 * A text's last line that has no newline looks the same as a job. So before "ksync put" sends
 * either, it says which in the buffer's tag. These are "text" and "jobs" in ASCII.
 */
#define TAG_OPEN_TEXT	0x74657874
#define TAG_JOBS	0x6a6f6273

/* Exits with an explanation if the error, from creating the buffer, is due to its size. */
void fail_if_too_large(int error, const char *name, const struct ksync_attr *attr);
/* Exits if it cannot. */
void declare_role(struct ksync *buf, const char *name, unsigned int role);
/* All zero if the query fails. */
struct ksync_info buffer_info(struct ksync *buf);
bool is_shut_down(struct ksync *buf);
/* Whether the error means that the buffer is shut down, or that its other side is gone. */
bool is_end(int error);
int end_status(int error);
/* What such an error says of those with this role, if there was no shutdown. */
const char *gone_text(int error, unsigned int role);
/* Says why no more messages will come, unless that is a shutdown. Returns a status. */
int report_drained(struct ksync *buf, const char *name, int error);

#endif
