/* SPDX-License-Identifier: MIT */
/*
 * What the library's files share: handles, attachments and access to the page
 * that an object shares with the kernel. <linux/ksync_page.h> has the protocol.
 *
 * A fast path either succeeds, or changes nothing and leaves the call to an
 * ioctl. So a refusal that depends on the object's state comes from the kernel.
 */
#ifndef KSYNC_INTERNAL_H
#define KSYNC_INTERNAL_H

#include <errno.h>
#include <pthread.h>
#include <stdbool.h>
#include <sys/ioctl.h>

#include <linux/ksync_page.h>

#include "ksync.h"

#define likely(x)	__builtin_expect(!!(x), 1)
#define unlikely(x)	__builtin_expect(!!(x), 0)
#define noinline	__attribute__((noinline))

#define NSEC_PER_SEC	1000000000

#pragma GCC visibility push(hidden)

struct ksync {
	uint64_t serial; /* tells it from earlier handles that had this descriptor */
	int fd;
	unsigned int index; /* of its entry in each thread's table */
	struct ksync_attr attr;
	struct ksync_page *page; /* mapped by the first thread that attaches */
	size_t map_size;
	__u64 *permits; /* plain semaphore: its word, which any thread can use unattached */
	uint64_t copy_id; /* which copy of the library made it */
	unsigned int role; /* buffer: what was declared through this handle */
	pid_t role_pid; /* by which process, or 0 */
	unsigned int stall_yields; /* buffer: made for the thread that now stalls its ring */
	bool may_spin; /* there is another CPU for the other side to run on */
	bool attach_failed; /* plain semaphore: a post found no page, so later ones do not ask */
};

/* Which fast path a thread has on an object. */
enum path {
	PATH_NONE,
	PATH_MUTEX,
	PATH_RWLOCK,
	PATH_SEM,
	PATH_OWNED_SEM,
	PATH_BUFFER,
	PATH_COND,
};

/*
 * What one thread needs for the fast path on one handle. The kernel supplies it
 * at the thread's first operation there.
 */
struct attachment {
	uint64_t serial;
	struct ksync_page *page;
	__u64 *slot; /* the thread's own word in the page, or NULL if it has none */
	__u64 *entries; /* a buffer's */
	char *cells;
	uint32_t path;
	uint32_t token; /* names the thread in a word; shifted into place */
	uint32_t busy; /* names its slot in KSYNC_WORD_BUSY; likewise */
	uint32_t cell_mask;
	uint32_t cell_size;
	bool may_spin; /* the handle's */
} __attribute__((aligned(64))); /* one cache line, found by a shift */

/* The thread's attachments, by descriptor. A forked child finds them zeroed. */
struct attachment_table {
	struct attachment *entries;
	size_t length;
};

/*
 * Not initial-exec: that needs room in static TLS, which a late dlopen() does not get.
 * mk/library.mk has the flags that make the general model nearly as fast.
 */
extern __thread struct attachment_table ksync_attachments;

void ksync_register_handle(struct ksync *obj);
void ksync_unregister_handle(const struct ksync *obj);
struct attachment *ksync_table_entry(const struct ksync *obj);
const struct attachment *ksync_find_without_tls(const struct ksync *obj);
const struct attachment *ksync_attach(struct ksync *obj);
void ksync_attach_into(struct attachment *att, struct ksync *obj);
int ksync_open_device(void);
void ksync_close_fd(int fd);
int ksync_device_call(unsigned long request, void *args);
int ksync_wait_args(unsigned int flags, const struct timespec *deadline, __u32 *args_flags,
		    __u64 *deadline_ns);
int ksync_acquire_ioctl(struct ksync *obj, unsigned int n, const uint64_t *amounts,
			unsigned int flags, const struct timespec *deadline);

#pragma GCC visibility pop

static __always_inline const struct attachment *find_in_table(const struct attachment_table *table,
							      const struct ksync *obj)
{
	size_t index = obj->index;

	if (likely(index < table->length && table->entries[index].serial == obj->serial))
		return &table->entries[index];
	return NULL;
}

/* NULL before the thread's first operation on the handle. */
static __always_inline const struct attachment *find_attachment(const struct ksync *obj)
{
	return find_in_table(&ksync_attachments, obj);
}

static __always_inline const struct attachment *attachment_of(struct ksync *obj)
{
	const struct attachment *att = find_attachment(obj);

	return likely(att) ? att : ksync_attach(obj);
}

static inline int call(int fd, unsigned long request, void *args)
{
	int ret = ioctl(fd, request, args);

	return ret < 0 ? -errno : ret;
}

/* open() and close() are cancellation points, and ioctl() is none. Returns the old state. */
static inline int disable_cancellation(void)
{
	int state;

	pthread_setcancelstate(PTHREAD_CANCEL_DISABLE, &state);
	return state;
}

static inline void restore_cancellation(int state)
{
	pthread_setcancelstate(state, &state);
}

/* Keeps stores in order for a ksync_sem_post() in a signal handler of this thread. */
static inline void signal_barrier(void)
{
	__atomic_signal_fence(__ATOMIC_SEQ_CST);
}

static inline __u64 user_ptr(const void *ptr)
{
	return (uintptr_t)ptr;
}

static __always_inline bool valid_deadline(const struct timespec *deadline)
{
	return likely(!deadline) || (unsigned long)deadline->tv_nsec < NSEC_PER_SEC;
}

/* Pairs with the release in swap_word(), or in the kernel's ksync_line_publish(). */
static __always_inline __u64 load_word(const __u64 *word)
{
	return __atomic_load_n(word, __ATOMIC_ACQUIRE);
}

/* Acquires and releases: pairs with each load_word() and swap_word(), and ksync_line_read(). */
static __always_inline bool swap_word(__u64 *word, __u64 expected, __u64 desired)
{
	return __atomic_compare_exchange_n(word, &expected, desired, false, __ATOMIC_SEQ_CST,
					   __ATOMIC_RELAXED);
}

/* Whether an acquire may use the word: it is published, and has allowance left. */
static __always_inline bool word_open(__u64 word)
{
	return likely(!(word & KSYNC_WORD_SLOW)) && likely(word >= KSYNC_WORD_TURN);
}

/* What an acquire returns once its swap has succeeded. */
static __always_inline int acquired(const struct attachment *att)
{
	return __atomic_load_n(&att->page->abandoned, __ATOMIC_RELAXED) ? KSYNC_ABANDONED : 0;
}

/*
 * How often a caller retries a fast path before it enters the kernel. It has no
 * place in the queue meanwhile, so it waits like this only where order may bend.
 */
#define SPIN_TRIES 64

static __always_inline void cpu_relax(void)
{
#if defined(__x86_64__) || defined(__i386__)
	__builtin_ia32_pause();
#elif defined(__aarch64__)
	__asm__ volatile("yield");
#endif
}

/* Without a flag for the CPU, gcc turns a prefetch for writing into one for reading. */
static __always_inline void prefetch_to_write(const char *address)
{
#ifdef __x86_64__
	__asm__ volatile("prefetchw %0" : : "m"(*address));
#else
	__builtin_prefetch(address, 1);
#endif
}

/* Pauses, and says whether the word is worth another try. */
static __always_inline bool keep_spinning(const struct attachment *att, unsigned int *tries)
{
	if (!att->may_spin || ++*tries > SPIN_TRIES ||
	    (load_word(&att->page->state.word) & KSYNC_WORD_SLOW))
		return false;
	cpu_relax();
	return true;
}

#endif /* KSYNC_INTERNAL_H */
