// SPDX-License-Identifier: MIT
/* A program that knows nothing of ksync. "locker FILE die|pass" locks the mutex in FILE, which it makes. */
#include <err.h>
#include <fcntl.h>
#include <pthread.h>
#include <signal.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

int main(int argc, char **argv)
{
	int fd = argc == 3 ? open(argv[1], O_RDWR | O_CREAT, 0600) : -1;
	int fresh = lseek(fd, 0, SEEK_END) == 0;
	pthread_mutexattr_t attr;
	pthread_mutex_t *mutex;

	if (ftruncate(fd, 128))
		errx(2, "usage: locker FILE die|pass");
	mutex = (void *)((char *)mmap(NULL, 128, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0) + 64);
	pthread_mutexattr_init(&attr);
	pthread_mutexattr_setpshared(&attr, PTHREAD_PROCESS_SHARED);
	if (fresh)
		pthread_mutex_init(mutex, &attr);
	if (pthread_mutex_lock(mutex))
		return 1;
	if (!strcmp(argv[2], "die"))
		raise(SIGKILL);
	return pthread_mutex_unlock(mutex);
}
