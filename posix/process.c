// SPDX-License-Identifier: MIT
/*
 * State that starts afresh in a forked child. pthread_atfork() would not do: a program's own
 * handlers lock mutexes before and after ours, and _Fork() runs none.
 */

#include <sys/syscall.h>
#include <unistd.h>

#include "process.h"
#include "site.h"

void *map_unforked(size_t size)
{
	void *memory = glibc.mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	if (memory == MAP_FAILED)
		return NULL;
	if (!madvise(memory, size, MADV_WIPEONFORK))
		return memory;
	glibc.munmap(memory, size);
	return NULL;
}

struct process *this_process(void)
{
	static struct process *process;
	struct process *known = __atomic_load_n(&process, __ATOMIC_RELAXED), *fresh;

	if (known)
		return known;
	fresh = map_unforked(sizeof(*fresh));
	if (!fresh || __atomic_compare_exchange_n(&process, &known, fresh, false, __ATOMIC_RELAXED,
						  __ATOMIC_RELAXED))
		return fresh;
	glibc.munmap(fresh, sizeof(*fresh));
	return known;
}

uint32_t incarnation(struct process *process)
{
	uint32_t known = __atomic_load_n(&process->incarnation, __ATOMIC_RELAXED), fresh;
	struct timespec now;

	if (known)
		return known;
	clock_gettime(CLOCK_MONOTONIC, &now);
	fresh = hash_bits((now.tv_sec * NSEC_PER_SEC + now.tv_nsec) ^ (uintptr_t)process, 32) | 1;
	return __atomic_compare_exchange_n(&process->incarnation, &known, fresh, false,
					   __ATOMIC_RELAXED, __ATOMIC_RELAXED) ? fresh : known;
}
