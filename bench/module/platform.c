// SPDX-License-Identifier: MIT
/* The benchmark on the loaded module: what it changes on the machine, and puts back. */
#include <sched.h>
#include <sys/resource.h>
#include <unistd.h>

#include "machine.h"
#include "platform.h"

#define DETECTION_PARAMETER	"/sys/module/ksync/parameters/detect_deadlocks"
#define MAX_DESCRIPTORS		32768

const struct platform platform = {
	.summary = "Measures ksync beside its peers. Needs root and the module.",
	.example = "ksync-bench -r 5 -d 100 mutex-fifo 'buffer*'",
};

static int detection_fd = -1;
static char detection_at_start;

static bool set_detection(char value)
{
	return !lseek(detection_fd, 0, SEEK_SET) && write(detection_fd, &value, 1) == 1;
}

static void raise_limit(int resource, rlim_t least, const char *name)
{
	struct rlimit limit;

	checked(getrlimit(resource, &limit), name);
	if (limit.rlim_cur >= least)
		return;
	limit.rlim_cur = least;
	if (limit.rlim_max < least)
		limit.rlim_max = least;
	checked(setrlimit(resource, &limit), name);
}

void platform_prepare(void)
{
	struct ksync_version version;
	const int result = ksync_get_version(&version);

	if (result == -ENODEV)
		fail("the module is not loaded: use 'make bench' for a guest, or 'make load'");
	if (geteuid())
		fail("run as root, which it takes to deepen the peers' queues");
	must(result, KSYNC_DEVICE);

	/* The limits raised here, and any objects left behind, go with the namespace. */
	checked(unshare(CLONE_NEWIPC), "creating an IPC namespace");
	must(write_text("/proc/sys/kernel/msgmax", "65536"), "kernel.msgmax");
	raise_limit(RLIMIT_MSGQUEUE, 16 << 20, "RLIMIT_MSGQUEUE");
	raise_limit(RLIMIT_NOFILE, MAX_DESCRIPTORS, "RLIMIT_NOFILE");

	detection_fd = (int)checked(open(DETECTION_PARAMETER, O_RDWR), DETECTION_PARAMETER);
	checked(read(detection_fd, &detection_at_start, 1), DETECTION_PARAMETER);
}

void platform_begin(const struct row *row, const struct contender *contender)
{
	if (!set_detection(contender->no_detection ? '0' : '1'))
		fail_call(DETECTION_PARAMETER, -errno);
}

void platform_restore(void)
{
	if (detection_at_start && !set_detection(detection_at_start))
		complain("ksync-bench: cannot restore " DETECTION_PARAMETER "\n");
}
