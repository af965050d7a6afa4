// SPDX-License-Identifier: MIT
/* What /proc says about a process. */
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <time.h>
#include <unistd.h>

#include "base/proc.h"

bool proc_is_usable(void)
{
	char self[16] = "";

	return readlink("/proc/self", self, sizeof(self) - 1) > 0 &&
	       strtol(self, NULL, 10) == getpid();
}

char *read_proc(pid_t pid, const char *name)
{
	char path[PATH_MAX], *content = NULL;
	size_t room = 0;
	FILE *file;

	snprintf(path, sizeof(path), "/proc/%d/%s", pid, name);
	file = fopen(path, "re");
	if (!file)
		return NULL;
	if (getdelim(&content, &room, '\0', file) < 0) {
		free(content);
		content = NULL;
	}
	fclose(file);
	return content;
}

/* fields: those of /proc/PID/stat after the session, of which the 16th is the time of the start. */
static uint64_t age_ns(const char *fields)
{
	uint64_t tick_ns = NS_PER_SECOND / (uint64_t)sysconf(_SC_CLK_TCK);
	struct timespec now;

	for (int i = 1; i < 16 && *fields; i++)
		fields += strcspn(fields + 1, " ") + 1;
	clock_gettime(CLOCK_BOOTTIME, &now);
	return (uint64_t)now.tv_sec * NS_PER_SECOND + (uint64_t)now.tv_nsec -
	       strtoull(fields, NULL, 10) * tick_ns;
}

bool read_proc_stat(pid_t pid, struct proc_stat *stat)
{
	char *line = read_proc(pid, "stat");
	/* "PID (COMM) STATE PARENT GROUP SESSION ...", where COMM can have parentheses too. */
	char *start = line ? strchr(line, '(') : NULL, *end = line ? strrchr(line, ')') : NULL;
	bool valid = start && end && strlen(end) > 3;

	if (valid) {
		snprintf(stat->comm, sizeof(stat->comm), "%.*s", (int)(end - start - 1), start + 1);
		stat->parent = (pid_t)strtol(end + 3, &end, 10);
		end += strcspn(end + 1, " ") + 1;
		stat->session = (pid_t)strtol(end, &end, 10);
		stat->age_ns = age_ns(end);
	}
	free(line);
	return valid;
}

bool is_ancestor(pid_t pid)
{
	struct proc_stat stat = { .parent = getppid() };

	while (stat.parent && stat.parent != pid)
		if (!proc_is_usable() || !read_proc_stat(stat.parent, &stat))
			return false;
	return stat.parent;
}
