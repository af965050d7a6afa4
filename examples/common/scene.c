// SPDX-License-Identifier: MIT
/* The command line, and each scene in a process of its own. */
#include <getopt.h>
#include <signal.h>
#include <stdio.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stage.h"

#define EXIT_USAGE	2
#define EXIT_SKIP	4

static const char *watch_command;
static bool wants_timeline;

void check_at(bool holds, const char *text, const char *file, int line)
{
	if (holds)
		return;
	fprintf(stderr, "%s:%d: not true: %s\n", file, line, text);
	exit(EXIT_FAILURE);
}

long must_at(long result, const char *text, const char *file, int line)
{
	if (result >= 0)
		return result;
	fprintf(stderr, "%s:%d: %s: %s\n", file, line, text, strerror(-result));
	exit(EXIT_FAILURE);
}

void watch(void)
{
	/* NOLINTNEXTLINE(cert-env33-c): the user asked for this shell command */
	if (watch_command && system(watch_command))
		fprintf(stderr, "The command '%s' failed.\n", watch_command);
}

bool is_watched(void)
{
	return watch_command;
}

void skip_scene(const char *why)
{
	say("%s", why);
	exit(EXIT_SKIP);
}

pid_t fork_dependent(void)
{
	pid_t parent = getpid(), child = fork();

	check(child >= 0);
	if (!child && (prctl(PR_SET_PDEATHSIG, SIGKILL) || getppid() != parent))
		_exit(EXIT_FAILURE);
	return child;
}

/* Returns false if the scene failed. */
static bool play(const struct scene *scene)
{
	int status;
	pid_t pid;

	printf("%s: %s\n", scene->name, scene->claim);
	pid = fork_dependent();
	if (!pid) {
		if (wants_timeline)
			start_timeline();
		look_for_tracer();
		scene->play();
		if (wants_timeline)
			finish_timeline();
		kill_actors();
		_exit(EXIT_SUCCESS);
	}
	check(waitpid(pid, &status, 0) == pid);
	if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_SKIP) {
		printf("skipped %s\n", scene->name);
		return true;
	}
	printf("%s %s\n", status ? "FAILED" : "ok", scene->name);
	return !status;
}

static void usage(FILE *out)
{
	fprintf(out, "Usage: %s [--timeline] [--watch COMMAND] [SCENE...]\n\n",
		program_invocation_short_name);
	fputs("Plays these scenes, or all. COMMAND runs at the key moment of each.\n"
	      "--timeline draws each one at its end, and needs root.\n\n", out);
	for (size_t i = 0; scenes[i].name; i++)
		fprintf(out, "  %-18s %s\n", scenes[i].name, scenes[i].claim);
}

static const struct scene *find_scene(const char *name)
{
	for (size_t i = 0; scenes[i].name; i++)
		if (!strcmp(name, scenes[i].name))
			return &scenes[i];
	fprintf(stderr, "There is no scene '%s'.\n", name);
	usage(stderr);
	exit(EXIT_USAGE);
}

int main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "watch", required_argument, NULL, 'w' },
		{ "timeline", no_argument, NULL, 't' },
		{ "help", no_argument, NULL, 'h' },
		{}
	};
	struct ksync_version version;
	bool passed = true;
	int option, err;

	while ((option = getopt_long(argc, argv, "w:th", options, NULL)) != -1) {
		if (option == 'w') {
			watch_command = optarg;
		} else if (option == 't') {
			wants_timeline = true;
		} else {
			usage(option == 'h' ? stdout : stderr);
			return option == 'h' ? EXIT_SUCCESS : EXIT_USAGE;
		}
	}
	for (int i = optind; i < argc; i++)
		find_scene(argv[i]);

	err = ksync_get_version(&version);
	if (err) {
		fprintf(stderr, "%s: %s. Try: scripts/vm -- %s\n",
			KSYNC_DEVICE, strerror(-err), argv[0]);
		return EXIT_FAILURE;
	}

	setlinebuf(stdout);
	for (size_t i = 0; optind == argc && scenes[i].name; i++)
		passed &= play(&scenes[i]);
	for (int i = optind; i < argc; i++)
		passed &= play(find_scene(argv[i]));
	return passed ? EXIT_SUCCESS : EXIT_FAILURE;
}
