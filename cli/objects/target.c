// SPDX-License-Identifier: MIT
/* Finds or opens the one object that a command line names. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <sys/stat.h>
#include <unistd.h>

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
	return name_opens(info->name, info->state) && !strcmp(info->name, target->name);
}

void parse_target(struct target *target, int argc, char **argv)
{
	if (!target->id)
		target->name = next_operand(argc, argv, "the name");
	no_more_operands(argc, argv);
}

/* Only a plain file or a directory: merely opening a device or a FIFO can set something off. */
static int open_harmlessly(const char *path)
{
	struct stat status;

	if (stat(path, &status) || !(S_ISREG(status.st_mode) || S_ISDIR(status.st_mode)))
		return -1;
	return open(path, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);
}

/* By ioctl, because ksync_open_file() would create the object. Closes the file. */
static struct ksync *object_of_file(int file)
{
	struct ksync_open_file_args args = { .fd = file };
	int device = open(KSYNC_DEVICE, O_RDWR | O_CLOEXEC);
	int handle = ioctl(device, KSYNC_IOC_OPEN_FILE, &args);
	struct ksync *obj = NULL;

	if (handle < 0 && errno == EPROTOTYPE) {
		args.attr.flags = KSYNC_MAPPED;
		handle = ioctl(device, KSYNC_IOC_OPEN_FILE, &args);
	}
	if (handle >= 0 && ksync_from_fd(&obj, handle))
		close(handle);
	close(device);
	close(file);
	return obj;
}

struct ksync *open_by_file(const char *path)
{
	int file = open_harmlessly(path);

	return file < 0 ? NULL : object_of_file(file);
}

static bool is_listed_at(const struct ksync_info *info, const void *path)
{
	return (info->state & (KSYNC_STATE_FILE | KSYNC_STATE_ADDRESS)) && !strcmp(info->name, path);
}

/*
 * A path in a listing is the one that the object's creator saw, and may be another file's
 * here. So it is matched only if the file itself cannot be asked.
 */
static void snapshot_path(struct snapshot *snapshot, const char *path)
{
	int file = open_harmlessly(path);
	struct ksync *obj;
	char *resolved;

	if (file >= 0) {
		obj = object_of_file(file);
		if (!obj)
			errx(EX_NOINPUT, "cannot find %s: no object has that name, and nobody is using the file's",
			     quoted(path));
		snapshot_handle(snapshot, obj);
		ksync_close(obj);
		return;
	}
	resolved = realpath(path, NULL);
	take_snapshot(snapshot, is_listed_at, resolved ? resolved : path);
	free(resolved);
	if (snapshot->count > 1)
		errx(EX_DATAERR, "%zu objects are listed as %s; choose one with --id", snapshot->count,
		     quoted(path));
}

static bool is_number(const char *word)
{
	return *word && !word[strspn(word, "0123456789")];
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
	/* A name wins over a file, even if the caller may not see its object. */
	error = ksync_open(&obj, target->name, 0, NULL);
	if (error == -ENOENT || error == -ENAMETOOLONG || error == -EINVAL)
		snapshot_path(snapshot, target->name);
	if (!snapshot->count && error == -ENOENT && is_number(target->name))
		errx(EX_NOINPUT, "cannot find %s: no such object; for the one with that ID, use --id %s",
		     quoted(target->name), target->name);
	if (!snapshot->count)
		fail(error ? error : -ENOENT, "find", target->name);
	return snapshot->objects;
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
