// SPDX-License-Identifier: MIT
/*
 * Finds the job in the command line of a running ksync command.
 *
 * Until it has its lock, "ksync run db rsync" is just "ksync" to the kernel. It does not
 * rename itself, since pgrep and pkill would then take it for an rsync that has begun.
 */
#include <argz.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/arguments.h"
#include "base/cmdline.h"
#include "base/proc.h"
#include "base/syntax.h"
#include "base/text.h"

#define SCRIPT_BYTES_SHOWN	20

struct cmdline {
	char *bytes;
	char **words;		/* up to a NULL */
};

static struct cmdline read_cmdline(pid_t pid)
{
	struct cmdline cmdline;
	size_t size;

	cmdline.bytes = read_arguments(pid, &size);
	cmdline.words = allocated(calloc(argz_count(cmdline.bytes, size) + 1, sizeof(char *)));
	argz_extract(cmdline.bytes, size, cmdline.words);
	return cmdline;
}

static void free_cmdline(struct cmdline *cmdline)
{
	free(cmdline->words);
	free(cmdline->bytes);
}

static void put_shell_word(FILE *out, const char *word)
{
	if (*word && !strpbrk(word, " !\"#$&'()*;<>?[\\]`{|}~")) {
		fputs(word, out);
		return;
	}
	fputc('\'', out);
	for (; *word; word++) {
		if (*word == '\'')
			fputs("'\\''", out);
		else
			fputc(*word, out);
	}
	fputc('\'', out);
}

const char *command_line(pid_t pid)
{
	struct cmdline cmdline = read_cmdline(pid);
	const char *result;
	char *line;
	size_t size;
	FILE *out = allocated(open_memstream(&line, &size));

	for (char **word = cmdline.words; *word; word++) {
		fputs(word == cmdline.words ? "" : " ", out);
		put_shell_word(out, printable(*word));
	}
	if (fclose(out))
		allocated(NULL);
	result = text("%s", line);
	free(line);
	free_cmdline(&cmdline);
	return result;
}

bool is_ksync_name(const char *name)
{
	return !strcmp(name, "ksync") || !strcmp(name, "flock");
}

/* If *words call a subcommand that runs a job, returns it and moves them on to its name. */
static const struct syntax *enter_wrapper(char ***words)
{
	static const struct syntax *const wrappers[] = {
		&run_syntax, &flock_syntax, &work_syntax, &wait_syntax
	};
	char **at = *words;

	if (!*at || !is_ksync_name(basename(*at)))
		return NULL;
	if (!strcmp(basename(*at), "ksync"))
		at++;
	for_each(wrapper, wrappers, ARRAY_SIZE(wrappers)) {
		if (*at && !strcmp(basename(*at), (*wrapper)->name)) {
			*words = at;
			return *wrapper;
		}
	}
	return NULL;
}

/* Moves *words from the subcommand's name to its operands. Returns the value of any -c. */
static const char *skip_options(const struct syntax *syntax, char ***words)
{
	const char *letters = syntax->letters, *script = NULL;
	const struct option *options = syntax->options;
	int own_optind = optind, count = 0, option;
	struct option room[MAX_OPTIONS];

	if (syntax->takes_waiting_options) {
		letters = text("%s" WAITING_LETTERS, letters);
		options = both_options(room, options, waiting_options);
	}
	while ((*words)[count])
		count++;
	optind = 0;
	opterr = 0;
	while ((option = getopt_long(count, *words, letters, options, NULL)) != -1)
		if (option == 'c')
			script = optarg;
	*words += optind;
	/* The caller may be partway through its own operands. */
	optind = own_optind;
	opterr = 1;
	return script;
}

/* Moves *words past the object's name and any "--". Returns the script of a -c there, or NULL. */
static const char *skip_name(char ***words)
{
	const char *next = **words ? *++*words : NULL;

	if (next && !strcmp(next, "--"))
		++*words;
	return next && (!strcmp(next, "-c") || !strcmp(next, "--command")) ? (*words)[1] : NULL;
}

static const char *script_name(const char *script)
{
	script += strspn(script, " \t\n");
	return text("'%s'", excerpt(script, strcspn(script, "\n"), SCRIPT_BYTES_SHOWN));
}

static const char *program_name(char *const *words)
{
	static const char *const shells[] = { "sh", "ash", "bash", "dash", "ksh", "zsh" };
	const char *program = basename(words[0]);

	for_each(shell, shells, ARRAY_SIZE(shells))
		if (!strcmp(program, *shell) && words[1] && !strcmp(words[1], "-c") && words[2])
			return script_name(words[2]);
	/* "ksync:ksync" would say nothing, so that goes by its subcommand. */
	return printable(!strcmp(program, "ksync") && words[1] ? words[1] : program);
}

static const char *parent_name(pid_t pid)
{
	struct proc_stat stat;

	return read_proc_stat(pid, &stat) && read_proc_stat(stat.parent, &stat) ?
	       printable(stat.comm) : "";
}

static const char *find_job(pid_t pid, char **words)
{
	const struct syntax *wrapper = enter_wrapper(&words);

	while (wrapper) {
		const char *script = skip_options(wrapper, &words);

		if (!script)
			script = skip_name(&words);
		if (script)
			return script_name(script);
		/* "ksync flock 9" locks a descriptor of the script that called it. */
		if (!*words)
			return wrapper == &flock_syntax ? parent_name(pid) : "";
		/* The count of "ksync wait". */
		if (wrapper == &wait_syntax && **words >= '0' && **words <= '9')
			return "";
		wrapper = enter_wrapper(&words);
		if (!wrapper)
			return program_name(words);
	}
	return "";
}

const char *job_name(pid_t pid)
{
	struct cmdline cmdline = read_cmdline(pid);
	const char *name = find_job(pid, cmdline.words);

	free_cmdline(&cmdline);
	return name;
}
