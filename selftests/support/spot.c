// SPDX-License-Identifier: MIT
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "spot.h"
#include "util.h"

const char *spot_file_name(void)
{
	static __thread char name[32];

	snprintf(name, sizeof(name), "spot-of-%d.", getpid());
	return name;
}

int new_spot_file(void)
{
	const int fd = MUST(memfd_create(spot_file_name(), MFD_CLOEXEC));

	MUST(ftruncate(fd, getpagesize()));
	return fd;
}

int open_by_file(struct ksync **obj, int fd, const struct ksync_attr *attr)
{
	char path[48];
	int err;

	snprintf(path, sizeof(path), "/proc/thread-self/fd/%d", fd);
	fd = MUST(open(path, O_RDONLY | O_CLOEXEC));
	err = ksync_open_file(obj, fd, attr);
	close(fd);
	return err;
}

int open_by_address(struct ksync **obj, int fd, size_t offset, const struct ksync_attr *attr)
{
	char *page = mmap(NULL, getpagesize(), PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
	int err;

	if (page == MAP_FAILED)
		die("cannot map a spot: %m");
	err = ksync_open_address(obj, page + offset, attr);
	munmap(page, getpagesize());
	return err;
}
