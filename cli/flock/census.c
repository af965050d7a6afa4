// SPDX-License-Identifier: MIT
/*
 * Reads locks and waits from /proc.
 *
 * A flock(2) lock belongs to an open file description, and /proc/PID/fdinfo shows it in every
 * process that shares the description. Nothing there says what a process waits for, and the
 * module's listing neither gives the inode nor covers a wait inside flock(2). So a waiter
 * keeps an empty memfd open, whose name says what it wants.
 */
#include <dirent.h>
#include <errno.h>
#include <inttypes.h>
#include <search.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include "flock/census.h"

#define WISH_NAME	"ksync-flock"
#define WISH_LINK	"/memfd:" WISH_NAME " "
#define WISH_MAX	160

int publish_wish(const struct flock_request *request)
{
	char name[WISH_MAX];
	struct stat file;

	if (fstat(request->fd, &file))
		return -1;
	snprintf(name, sizeof(name), WISH_NAME " %ju %ju %d %d %d %" PRIu64, (uintmax_t)file.st_dev,
		 (uintmax_t)file.st_ino, request->fd, request->mode, !!request->deadline_ns,
		 monotonic_ns());
	return memfd_create(name, MFD_CLOEXEC);
}

static void parse_wish(struct wish *wish, char *numbers)
{
	wish->file.device = strtoull(numbers, &numbers, 10);
	wish->file.inode = strtoull(numbers, &numbers, 10);
	wish->fd = (int)strtol(numbers, &numbers, 10);
	wish->mode = (int)strtol(numbers, &numbers, 10);
	wish->timed = strtol(numbers, &numbers, 10);
	wish->since_ns = strtoull(numbers, NULL, 10);
}

/* Fills in all but the file, from a line like "lock: 1: FLOCK  ADVISORY  WRITE 312 ...". */
static bool read_lock(pid_t pid, int fd, struct held_lock *lock)
{
	char name[32], *info, *at;

	snprintf(name, sizeof(name), "fdinfo/%d", fd);
	info = read_proc(pid, name);
	at = info ? strstr(info, ": FLOCK ") : NULL;
	if (at) {
		at += strlen(": FLOCK ");
		at += strspn(at, " ");
		at += strcspn(at, " ");
		at += strspn(at, " ");
		lock->fd = fd;
		lock->mode = *at == 'W' ? LOCK_EX : LOCK_SH;
		lock->locker = (pid_t)strtol(at + strcspn(at, " "), NULL, 10);
	}
	free(info);
	return at;
}

int own_lock_mode(int fd)
{
	struct held_lock lock;

	return read_lock(getpid(), fd, &lock) ? lock.mode : 0;
}

static void read_descriptor(struct process *process, int directory, const char *name)
{
	char target[sizeof(WISH_LINK) + WISH_MAX] = "";
	struct held_lock lock;
	struct stat file;

	if (readlinkat(directory, name, target, sizeof(target) - 1) < 0) {
		/* ENOENT: it has been closed since. */
		process->readable &= errno == ENOENT;
		return;
	}
	if (!strncmp(target, WISH_LINK, strlen(WISH_LINK))) {
		parse_wish(&process->wish, target + strlen(WISH_LINK));
	} else if (*target == '/' && read_lock(process->pid, (int)strtol(name, NULL, 10), &lock) &&
		   !fstatat(directory, name, &file, 0)) {
		lock.file = (struct file_id) { file.st_dev, file.st_ino };
		process->locks = grown(process->locks, process->nr_locks, sizeof(lock));
		process->locks[process->nr_locks++] = lock;
	}
}

static void read_process(struct process *process)
{
	struct dirent *entry;
	char path[32];
	DIR *fds;

	snprintf(path, sizeof(path), "/proc/%d/fd", process->pid);
	fds = read_proc_stat(process->pid, &process->stat) ? opendir(path) : NULL;
	if (!fds)
		return;
	process->readable = true;
	while (process->readable && (entry = readdir(fds)))
		if (entry->d_name[0] != '.')
			read_descriptor(process, dirfd(fds), entry->d_name);
	closedir(fds);
}

static int compare_pids(const void *a, const void *b)
{
	return COMPARE(((const struct process *)a)->pid, ((const struct process *)b)->pid);
}

struct process *find_process(const struct census *census, pid_t pid)
{
	const struct process key = { .pid = pid };
	struct process **found = (struct process **)tfind(&key, &census->by_pid, compare_pids);

	return found ? *found : NULL;
}

struct process *add_process(struct census *census, pid_t pid)
{
	struct process *process = find_process(census, pid);

	if (process)
		return process;
	process = allocated(calloc(1, sizeof(*process)));
	process->pid = pid;
	read_process(process);
	allocated(tsearch(process, &census->by_pid, compare_pids));
	census->processes = grown(census->processes, census->count, sizeof(struct process *));
	census->processes[census->count++] = process;
	return process;
}

bool add_all_processes(struct census *census)
{
	DIR *proc = opendir("/proc");
	struct dirent *entry;

	if (!proc)
		return false;
	while ((entry = readdir(proc))) {
		pid_t pid = (pid_t)strtol(entry->d_name, NULL, 10);

		if (pid > 0)
			add_process(census, pid);
	}
	closedir(proc);
	return true;
}

static uint64_t status_number(const char *status, const char *label)
{
	const char *at = status ? strstr(status, label) : NULL;

	return at ? strtoull(at + strlen(label), NULL, 10) : 0;
}

/* The count of sleeps is read first: if it is the same later, the rest has held since. */
void read_children(struct process *process)
{
	char *status = read_proc(process->pid, "status");
	char *sleeps_in = read_proc(process->pid, "wchan");
	char name[48], *list = NULL;
	pid_t child;

	process->nr_sleeps = status_number(status, "\nvoluntary_ctxt_switches:");
	snprintf(name, sizeof(name), "task/%d/children", process->pid);
	if (status_number(status, "\nThreads:") == 1 && sleeps_in &&
	    !strncmp(sleeps_in, "do_wait", strlen("do_wait")))
		list = read_proc(process->pid, name);
	for (char *at = list; at && (child = (pid_t)strtol(at, &at, 10));) {
		process->children = grown(process->children, process->nr_children, sizeof(child));
		process->children[process->nr_children++] = child;
	}
	free(list);
	free(sleeps_in);
	free(status);
}

static void free_process(void *node)
{
	struct process *process = node;

	free(process->locks);
	free(process->children);
	free(process);
}

void free_census(struct census *census)
{
	tdestroy(census->by_pid, free_process);
	free(census->processes);
}
