/* SPDX-License-Identifier: MIT */
/* Reaching an object by a file, or by a spot in shared memory, as an unrelated process would. */
#ifndef SUPPORT_SPOT_H
#define SUPPORT_SPOT_H

#include <ksync.h>

/* A file of one page that has no name, so that nothing is left of it afterwards. */
int new_spot_file(void);
/* What listings show as part of the path of such a file, if this process made it. */
const char *spot_file_name(void);
/* ksync_open_file() on a new, read-only open file of what fd refers to. That is closed again. */
int open_by_file(struct ksync **obj, int fd, const struct ksync_attr *attr);
/* ksync_open_address() on a byte of a new mapping of fd's first page. That is unmapped again. */
int open_by_address(struct ksync **obj, int fd, size_t offset, const struct ksync_attr *attr);

#endif /* SUPPORT_SPOT_H */
