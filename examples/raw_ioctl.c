// SPDX-License-Identifier: MIT
/* A mutex that outlives its holder, with nothing but the kernel's header. */
#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/ioctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include <linux/ksync.h>

static void expect(const char *step, int result, int expected)
{
	if (result < 0)
		err(EXIT_FAILURE, "%s", step);
	if (result != expected)
		errx(EXIT_FAILURE, "%s gave %d, not %d", step, result, expected);
	printf("  %s gives %d\n", step, result);
}

int main(void)
{
	const struct ksync_open_args anonymous_mutex = {
		.flags = KSYNC_OPEN_CREATE,
		.attr.type = KSYNC_MUTEX,
	};
	const struct ksync_acquire_args without_waiting = { .flags = KSYNC_TRY };
	int device, mutex;
	pid_t child;

	setlinebuf(stdout);
	puts("abandoned: the next holder learns that the last one died");

	device = open(KSYNC_DEVICE, O_RDWR | O_CLOEXEC);
	if (device < 0)
		err(EXIT_FAILURE, KSYNC_DEVICE);
	mutex = ioctl(device, KSYNC_IOC_OPEN, &anonymous_mutex);
	if (mutex < 0)
		err(EXIT_FAILURE, "KSYNC_IOC_OPEN");

	child = fork();
	if (!child) {
		expect("the child's lock", ioctl(mutex, KSYNC_IOC_LOCK, 0), 0);
		raise(SIGKILL);
	}
	if (child < 0 || waitpid(child, NULL, 0) < 0)
		err(EXIT_FAILURE, "child");

	expect("once it is killed, a try",
	       ioctl(mutex, KSYNC_IOC_ACQUIRE, &without_waiting), KSYNC_ABANDONED);
	expect("marking the data repaired", ioctl(mutex, KSYNC_IOC_REPAIRED, 0), 0);
	expect("the unlock", ioctl(mutex, KSYNC_IOC_UNLOCK, 0), 0);
	expect("the next lock", ioctl(mutex, KSYNC_IOC_LOCK, 0), 0);

	puts("ok abandoned");
	return EXIT_SUCCESS;
}
