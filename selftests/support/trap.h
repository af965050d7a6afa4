/* SPDX-License-Identifier: MIT */
/* Memory that stalls whoever touches it, in user space or in the kernel. */
#ifndef SUPPORT_TRAP_H
#define SUPPORT_TRAP_H

#include <stddef.h>

/* Belongs to the process that set it. The page before @page is ordinary memory. */
struct trap {
	int uffd;
	char *page;
};

/* Returns -errno where userfaultfd is not available. */
int trap_set(struct trap *trap);
/* Waits until a thread is stalled on the page. */
void trap_await(const struct trap *trap);
/* Lets it go on, with a page that starts with these bytes. */
void trap_lift(const struct trap *trap, const void *bytes, size_t len);

#endif /* SUPPORT_TRAP_H */
