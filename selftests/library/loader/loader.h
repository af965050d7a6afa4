/* SPDX-License-Identifier: MIT */
/*
 * A program that is not linked with libksync, loads it with dlopen() and runs one
 * scenario. It is built with glibc and with musl, so it uses nothing of support/.
 */
#ifndef LOADER_H
#define LOADER_H

#include <pthread.h>
#include <semaphore.h>
#include <stdbool.h>

#include <ksync.h>

/* One loaded copy of the library. */
struct library {
	void *handle;
	typeof(&ksync_open) open;
	typeof(&ksync_close) close;
	typeof(&ksync_fd) fd;
	typeof(&ksync_query) query;
	typeof(&ksync_lock) lock;
	typeof(&ksync_trylock) trylock;
	typeof(&ksync_unlock) unlock;
	typeof(&ksync_from_fd) from_fd;
	typeof(&ksync_acquire) acquire;
	typeof(&ksync_sem_wait) sem_wait;
	typeof(&ksync_sem_trywait) sem_trywait;
	typeof(&ksync_sem_post) sem_post;
};

/* A thread that lives until it is told to exit, and meanwhile runs what it is given. */
struct worker {
	pthread_t thread;
	sem_t go, done;
	void (*job)(void);
};

#define CHECK(condition) ((condition) ? (void)0 : check_failed(#condition, __FILE__, __LINE__))

_Noreturn void check_failed(const char *condition, const char *file, int line);

/* main.c */

/* The files that the command line names, and the first of them once it is loaded. */
extern char **paths;
extern struct library lib;

/* helpers.c */

struct library load(const char *path);
/* Checks that it is really gone. */
void unload(const struct library *library, const char *path);
struct ksync *create(const struct library *library, struct ksync_attr attr);
/* Checks that this thread can lock and unlock, and that the kernel sees it as the holder. */
void check_locking(const struct library *library, struct ksync *mutex);
/* The same, and that it takes no ioctl to do so again. */
void check_fast_path(const struct library *library, struct ksync *mutex);
/* The bytes that are MADV_WIPEONFORK, which here are only the library's tables. */
unsigned long table_bytes(void);

void worker_start(struct worker *worker);
/* Returns when the job is done. */
void worker_run(struct worker *worker, void (*job)(void));
void worker_exit(struct worker *worker);

/* count.c: how often this thread has made each call. */

extern __thread volatile unsigned long nr_ioctls;
/* Only under glibc. */
extern __thread volatile unsigned long nr_allocations;

/* loading.c */

void use_up_static_tls(const char *filler);
void scenario_fast_path(void);
void scenario_two_copies(void);
void scenario_unload(void);
void scenario_thread_exit(void);
void scenario_no_keys(void);
void scenario_exit_with_handle(void);
void scenario_exit_without_handle(void);

/* cancellation.c */

void scenario_cancellation(void);

/* signals.c; all but the first only on x86-64. */

void scenario_post_first(void);
void scenario_post_during_attach(void);
void scenario_post_in_mid_step(void);

#endif /* LOADER_H */
