/* SPDX-License-Identifier: MIT */
/* For the programs that run as long as they are told to. */
#ifndef SUPPORT_TOOL_H
#define SUPPORT_TOOL_H

#include <stdint.h>

struct number_option {
	const char *name;
	uint64_t *value;
	const char *help;
};

/* Parses "--NAME N" and --help, or exits. The options end with an empty one. */
void parse_numbers(int argc, char **argv, const char *purpose, const struct number_option *options);

/* Copies a file of the module's debugfs directory to standard output. */
void print_debugfs(const char *file);

#endif /* SUPPORT_TOOL_H */
