// SPDX-License-Identifier: MIT
/* Draws a scene's timeline, and shows in it what no ksync object would. */
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stage.h"

#define READY "ksync: tracing;"

static bool traced;
static struct ksync *activity;
static pid_t tracer;
static FILE *tracer_errors;

void start_timeline(void)
{
	char line[256] = "";
	int errors[2];

	check(!pipe2(errors, O_CLOEXEC));
	tracer = fork_dependent();
	if (!tracer) {
		/* A scene that fails still gets its timeline. */
		prctl(PR_SET_PDEATHSIG, SIGTERM);
		signal(SIGTERM, SIG_DFL);
		dup2(errors[1], STDERR_FILENO);
		execlp("ksync", "ksync", "trace", "--format", "text", "--scale", "order",
		       "--buffer-size", "256K", NULL);
		perror("--timeline needs the ksync command");
		_exit(EXIT_FAILURE);
	}
	close(errors[1]);
	tracer_errors = fdopen(errors[0], "r");
	check(tracer_errors);
	if (!fgets(line, sizeof(line), tracer_errors) || strncmp(line, READY, strlen(READY)) != 0) {
		fputs(line, stderr);
		exit(EXIT_FAILURE);
	}
}

void finish_timeline(void)
{
	char line[256];
	int status;

	putchar('\n');
	check(!kill(tracer, SIGTERM));
	while (fgets(line, sizeof(line), tracer_errors))
		fputs(line, stderr);
	check(waitpid(tracer, &status, 0) == tracer && status == 0);
	putchar('\n');
	traced = false;
}

void look_for_tracer(void)
{
	struct ksync_info info;
	struct ksync *probe;

	must(ksync_open(&probe, NULL, O_CREAT, &(struct ksync_attr){ .type = KSYNC_MUTEX }));
	must(ksync_query(probe, 0, &info, NULL));
	traced = info.state & KSYNC_STATE_TRACED;
	ksync_close(probe);
}

bool is_traced(void)
{
	return traced;
}

void begin_activity(const char *name)
{
	char unique[KSYNC_NAME_MAX + 1];

	if (!traced)
		return;
	check(!activity);
	snprintf(unique, sizeof(unique), "%d/%s", getppid(), name);
	must(ksync_open(&activity, unique, O_CREAT, &(struct ksync_attr){ .type = KSYNC_RWLOCK }));
	must(ksync_rdlock(activity, NULL));
}

void end_activity(void)
{
	if (!activity)
		return;
	must(ksync_unlock(activity));
	ksync_close(activity);
	activity = NULL;
}
