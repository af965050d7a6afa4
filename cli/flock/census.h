/* SPDX-License-Identifier: MIT */
/* Which processes have which flock(2) locks, and what each of them waits for. */
#ifndef CLI_FLOCK_CENSUS_H
#define CLI_FLOCK_CENSUS_H

#include "base/proc.h"
#include "flock/request.h"

struct file_id {
	uint64_t device, inode;
};

/* A lock on one of a process's descriptors. */
struct held_lock {
	struct file_id file;
	int fd;
	int mode;
	pid_t locker;		/* who called flock(2); tells shared locks of one file apart */
};

/* What a waiting "ksync flock" wants. */
struct wish {
	struct file_id file;
	int fd;
	int mode;		/* 0: the process is no such waiter */
	bool timed;
	uint64_t since_ns;
};

struct process {
	pid_t pid;
	struct proc_stat stat;
	bool readable;		/* if not, it may have locks that are not listed here */
	struct held_lock *locks;
	size_t nr_locks;
	struct wish wish;

	/* Set by read_children(), if it sleeps until a child ends. */
	pid_t *children;
	size_t nr_children;
	uint64_t nr_sleeps;

	/* For the searches. */
	bool visited;
	bool stuck;
	struct process *next;
};

/* The processes that have been asked for, each as it was then. */
struct census {
	struct process **processes;
	size_t count;
	void *by_pid;
};

#define for_each_process(it, census) \
	for (struct process **it##_at = (census)->processes, *(it); \
	     it##_at < (census)->processes + (census)->count && ((it) = *it##_at); it##_at++)

static inline bool same_file(const struct file_id *a, const struct file_id *b)
{
	return a->device == b->device && a->inode == b->inode;
}

/* Shows other processes what this one waits for, until the result is closed. -1 on failure. */
int publish_wish(const struct flock_request *request);
/* The mode of the lock that one of this process's descriptors has, or 0. */
int own_lock_mode(int fd);

/* NULL if it is not in the census. */
struct process *find_process(const struct census *census, pid_t pid);
/* Adds it if need be. One that is gone or hidden comes back as not readable. */
struct process *add_process(struct census *census, pid_t pid);
bool add_all_processes(struct census *census);
void read_children(struct process *process);
void free_census(struct census *census);

#endif
