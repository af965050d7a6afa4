// SPDX-License-Identifier: MIT
#include <errno.h>
#include <fcntl.h>
#include <linux/userfaultfd.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "trap.h"
#include "util.h"

int trap_set(struct trap *trap)
{
	const size_t page_size = getpagesize();
	struct uffdio_register missing = { .mode = UFFDIO_REGISTER_MODE_MISSING };
	struct uffdio_api api = { .api = UFFD_API };
	char *pages;

	trap->uffd = syscall(SYS_userfaultfd, O_CLOEXEC);
	if (trap->uffd < 0)
		return -errno;
	pages = mmap(NULL, 2 * page_size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS,
		     -1, 0);
	if (pages == MAP_FAILED)
		die("cannot map a trap: %s", strerror(errno));
	trap->page = pages + page_size;
	missing.range = (struct uffdio_range){ .start = ptr_to_u64(trap->page), .len = page_size };
	MUST(ioctl(trap->uffd, UFFDIO_API, &api));
	return MUST(ioctl(trap->uffd, UFFDIO_REGISTER, &missing));
}

void trap_await(const struct trap *trap)
{
	struct uffd_msg fault;

	MUST(read(trap->uffd, &fault, sizeof(fault)));
}

void trap_lift(const struct trap *trap, const void *bytes, size_t len)
{
	char *contents = shared_alloc(getpagesize());
	struct uffdio_copy copy = {
		.dst = ptr_to_u64(trap->page),
		.src = ptr_to_u64(contents),
		.len = getpagesize(),
	};

	memcpy(contents, bytes, len);
	MUST(ioctl(trap->uffd, UFFDIO_COPY, &copy));
	munmap(contents, copy.len);
}
