// SPDX-License-Identifier: MIT
/* ksync wrap: runs a program with libksync-posix.so preloaded. */
#include <err.h>
#include <errno.h>
#include <libgen.h>
#include <limits.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/child.h"
#include "base/fail.h"
#include "base/preload.h"
#include "base/text.h"
#include "commands/commands.h"
#include "parse/options.h"

#define LIBRARY "libksync-posix.so"

enum { OPTION_ON_DEATH = FIRST_LONG_OPTION };

/* The one that was installed, or else built, with this command. */
static const char *find_library(void)
{
	static char path[PATH_MAX];
	const char *directory, *installed;

	if (!realpath("/proc/self/exe", path))
		err(EX_UNAVAILABLE, "cannot find " LIBRARY " without /proc/self/exe");
	directory = text("%s", dirname(path));
	installed = text("%s/../lib/ksync/" LIBRARY, directory);
	if (!realpath(installed, path) && !realpath(text("%s/../lib/" LIBRARY, directory), path))
		err(EX_UNAVAILABLE, "cannot find %s, which is installed with this command", installed);
	if (strpbrk(path, " :"))
		errx(EX_UNAVAILABLE, "%s cannot be preloaded, as its path has a space or a colon",
		     quoted(path));
	return path;
}

/* Ours comes first, so that no allocator hides mmap() from it; but a sanitizer insists on that place. */
static const char *preload_list(const char *library)
{
	const char *others = getenv("LD_PRELOAD");

	if (others && (strstr(others, "san.so") || strstr(others, "libclang_rt.")))
		return joined(others, ":", library);
	return joined(library, ":", others ? others : "");
}

static void check_module(void)
{
	struct ksync_version version;
	int error = ksync_get_version(&version);

	if (error)
		fail(error, "wrap a program", NULL);
	if (!(version.features & KSYNC_FEATURE_FILES))
		errx(EX_UNAVAILABLE, "the loaded ksync module is too old to wrap a program; load the new one");
}

static int wrap_main(int argc, char **argv)
{
	static const struct option options[] = {
		{ "all", no_argument, NULL, 'a' },
		{ "on-death", required_argument, NULL, OPTION_ON_DEATH },
		{ 0 },
	};
	const char *on_death = "warn", *program, *obstacle;
	bool all = false;
	int option;

	while ((option = next_option(argc, argv, "+a", options)) != -1) {
		if (option == 'a')
			all = true;
		else
			on_death = optarg;
	}
	if (strcmp(on_death, "warn") != 0 && strcmp(on_death, "abort") != 0)
		usage_error("--on-death takes warn or abort, not %s", quoted(on_death));
	if (optind == argc)
		usage_error("the command is missing");

	check_module();
	program = find_program(argv[optind]);
	obstacle = program ? why_not_preloadable(program) : NULL;
	if (obstacle)
		errx(EX_DATAERR, "cannot wrap %s: %s", quoted(argv[optind]), obstacle);
	if (setenv("LD_PRELOAD", preload_list(find_library()), 1) ||
	    setenv("KSYNC_WRAP_ALL", all ? "1" : "0", 1) || setenv("KSYNC_WRAP_ON_DEATH", on_death, 1))
		err(EX_OSERR, "cannot set the environment");
	execvp(argv[optind], argv + optind);
	err(errno == ENOMEM ? EX_OSERR : EX_UNAVAILABLE, "failed to execute %s", argv[optind]);
}

const struct command wrap_command = {
	.name = "wrap",
	.summary = "run an unchanged program with its pthread objects on ksync",
	.main = wrap_main,
	.help =
	"Usage: ksync wrap [OPTION...] [--] COMMAND [ARGUMENT...]\n\n"
	"Runs COMMAND and its children with their process-shared pthread mutexes, rwlocks,\n"
	"conditions and barriers on ksync. They then survive a death, and show in 'ksync top'\n"
	"and 'ksync graph'. See 'man ksync-wrap'.\n\n"
	"  -a, --all            private ones too, to explain a deadlock between threads\n"
	"      --on-death WHAT  when a lock's holder has died: warn, and take it (the\n"
	"                       default); or abort. A robust mutex gives EOWNERDEAD\n\n"
	"Examples:\n"
	"  ksync wrap php workers.php\n"
	"  ksync wrap --all ./server\n",
};
