// SPDX-License-Identifier: MIT
/* Finds or opens the one object that a command line names. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <string.h>

#include "base/describe.h"
#include "base/fail.h"
#include "base/text.h"
#include "objects/snapshot.h"
#include "objects/target.h"
#include "parse/options.h"

static bool is_target(const struct ksync_info *info, const void *arg)
{
	const struct target *target = arg;

	if (!target->name)
		return info->id == target->id;
	return *info->name && !(info->state & KSYNC_STATE_UNLINKED) &&
	       !strcmp(info->name, target->name);
}

void parse_target(struct target *target, int argc, char **argv)
{
	if (!target->id)
		target->name = next_operand(argc, argv, "the name");
	no_more_operands(argc, argv);
}

const struct object *snapshot_target(struct snapshot *snapshot, const struct target *target)
{
	struct ksync *obj;
	int error;

	/* Through the list, because seeing an object takes less permission than opening it. */
	take_snapshot(snapshot, is_target, target);
	if (snapshot->count)
		return snapshot->objects;
	if (!target->name)
		fail(-ENOENT, text("find object %" PRIu64, target->id), NULL);
	error = ksync_open(&obj, target->name, 0, NULL);
	fail(error ? error : -ENOENT, "find", target->name);
}

struct ksync *open_typed(const char *name, uint32_t type)
{
	struct ksync *obj;
	int error = ksync_open(&obj, name, 0, NULL);

	if (error)
		fail(error, "open", name);
	if (ksync_get_attr(obj)->type != type)
		errx(EX_DATAERR, "%s is a %s, not a %s; use another name, or 'ksync rm' it",
		     quoted(name), word_for(type_words, ksync_get_attr(obj)->type),
		     word_for(type_words, type));
	return obj;
}
