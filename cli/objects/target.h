/* SPDX-License-Identifier: MIT */
/* The one object that a command line names. */
#ifndef CLI_OBJECTS_TARGET_H
#define CLI_OBJECTS_TARGET_H

#include "objects/snapshot.h"

/* An object as the command line gives it: by its name or its file, or else by id. */
struct target {
	const char *name;
	uint64_t id;
};

#define TARGET_OPTION	{ "id", required_argument, NULL, 'i' }
#define TARGET_HELP	"  -i, --id ID          in place of NAME, the ID that 'ksync ls' shows\n"

/* Takes the name from the operands, unless --id was given. */
void parse_target(struct target *target, int argc, char **argv);
/* A snapshot of just that object; exits if there is none. */
const struct object *snapshot_target(struct snapshot *snapshot, const struct target *target);
/* The object that the file has now, or NULL. It creates none. */
struct ksync *open_by_file(const char *path);
/* Opens an existing object of the given type, or exits. */
struct ksync *open_typed(const char *name, uint32_t type);

#endif
