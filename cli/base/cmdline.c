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

#include "base/cmdline.h"
#include "base/proc.h"
#include "base/text.h"

#define SCRIPT_BYTES_SHOWN	20

/* The subcommands of the form "[OPTION...] NAME COMMAND...", and their options that take a value. */
static const struct wrapper {
	const char *name;
	const char *letters;
	const char *words[9];
} wrappers[] = {
	{ "run", "wEc", { "timeout", "wait", "conflict-exit-code", "command", "permits", "take",
			  "claim", "mode" } },
	{ "flock", "wEc", { "timeout", "wait", "conflict-exit-code", "command", "start", "length" } },
	{ "work", "wEj", { "timeout", "wait", "conflict-exit-code", "jobs" } },
	{ "wait", "wE", { "timeout", "wait", "conflict-exit-code" } },
};

struct cmdline {
	char *bytes;
	char **words;		/* up to a NULL */
};

static struct cmdline read_cmdline(pid_t pid)
{
	FILE *file = pid && proc_is_usable() ? fopen(text("/proc/%d/cmdline", pid), "re") : NULL;
	struct cmdline cmdline = { 0 };
	size_t size = 0, room = 0;
	char *word = NULL;

	while (file && getdelim(&word, &room, '\0', file) > 0)
		if (argz_add(&cmdline.bytes, &size, word))
			allocated(NULL);
	if (file)
		fclose(file);
	free(word);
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

/* If *words call a wrapper, returns it and moves them on to its arguments. */
static const struct wrapper *enter_wrapper(char ***words)
{
	char **at = *words;
	const char *name;

	if (!*at || !is_ksync_name(basename(*at)))
		return NULL;
	name = strcmp(basename(*at), "ksync") ? "flock" : *++at;
	for_each(wrapper, wrappers, ARRAY_SIZE(wrappers)) {
		if (name && !strcmp(name, wrapper->name)) {
			*words = at + 1;
			return wrapper;
		}
	}
	return NULL;
}

/* Moves *words past one word of options and any value. Returns the value if it is a script. */
static const char *skip_option(const struct wrapper *wrapper, char ***words)
{
	const char *option = *(*words)++, *value = NULL;
	bool takes_value = false, is_script = false;

	if (option[1] == '-') {
		size_t length = strcspn(option + 2, "=");

		/* It can be abbreviated. But flock's --s stands for --shared, and not for --start. */
		for (const char *const *word = wrapper->words; *word; word++)
			takes_value |= !strncmp(*word, option + 2, length) && strcmp(option, "--s") != 0;
		is_script = takes_value && !strncmp("command", option + 2, length);
		value = option[2 + length] ? option + 3 + length : NULL;
	} else {
		const char *letter = strpbrk(option, wrapper->letters);

		takes_value = letter;
		is_script = letter && *letter == 'c';
		value = letter && letter[1] ? letter + 1 : NULL;
	}
	if (takes_value && !value && **words)
		value = *(*words)++;
	return is_script ? value : NULL;
}

/* Moves *words on to the next operand. Returns the script of a -c on the way, or NULL. */
static const char *skip_options(const struct wrapper *wrapper, char ***words)
{
	const char *script = NULL;

	while (!script && **words && (**words)[0] == '-' && (**words)[1]) {
		if (!strcmp(**words, "--")) {
			++*words;
			break;
		}
		script = skip_option(wrapper, words);
	}
	return script;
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
	return printable(program);
}

static const char *parent_name(pid_t pid)
{
	struct proc_stat stat;

	return read_proc_stat(pid, &stat) && read_proc_stat(stat.parent, &stat) ?
	       printable(stat.comm) : "";
}

static const char *find_job(pid_t pid, char **words)
{
	const struct wrapper *wrapper = enter_wrapper(&words);

	while (wrapper) {
		const char *script = skip_options(wrapper, &words);

		if (!script && *words) {
			words++;
			script = skip_options(wrapper, &words);
		}
		if (script)
			return script_name(script);
		/* "ksync flock 9" locks a descriptor of the script that called it. */
		if (!*words)
			return strcmp(wrapper->name, "flock") ? "" : parent_name(pid);
		/* The count of "ksync wait". */
		if (!strcmp(wrapper->name, "wait") && **words >= '0' && **words <= '9')
			return "";
		wrapper = enter_wrapper(&words);
		if (!wrapper)
			return is_ksync_name(basename(*words)) ? "" : program_name(words);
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
