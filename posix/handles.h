/* SPDX-License-Identifier: MIT */
/* Lends a descriptor of a site's object, for the length of a call into the kernel. */
#ifndef POSIX_HANDLES_H
#define POSIX_HANDLES_H

#include "site.h"

/* The object is process-shared in name only, since its memory is private. */
#define NOT_SHARED (-EINVAL)

struct handle {
	struct ksync object; /* enough of one for the library's ioctls */
	struct slot *slot; /* or NULL */
};

/* Opens or creates the object. Returns 0, NOT_SHARED or another -errno. */
int handle_get(struct handle *handle, struct site site);
void handle_put(const struct handle *handle);
/* Closes what is open for that address, once nobody uses it. */
void handles_forget(const void *address);
/* KSYNC_IOC_BREAK. */
int revoke_hold(uint64_t object, uint64_t party);

#endif /* POSIX_HANDLES_H */
