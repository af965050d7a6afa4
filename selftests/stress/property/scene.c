// SPDX-License-Identifier: MIT
#include <unistd.h>

#include "call.h"
#include "parcel.h"
#include "scene.h"
#include "spot.h"
#include "util.h"

static struct ksync *find(const struct scene *scene, int index, const struct ksync_attr *attr)
{
	struct ksync *obj;

	if (scene->files[index] >= 0)
		MUST(open_by_file(&obj, scene->files[index], attr));
	else
		MUST(open_by_address(&obj, scene->memory, index, attr));
	return obj;
}

struct ksync *find_again(const struct scene *scene, int index)
{
	/* A file's object that has a page opens only for those who ask for one. */
	return find(scene, index, ATTR(.flags = scene->open_flags[index]));
}

static struct ksync *create(struct scene *scene, int index, const struct object *object)
{
	const struct ksync_kind kinds[NR_KINDS] = {
		{ "a", object->total[0] }, { "b", object->total[1] },
	};
	struct ksync_attr attr = object->attr;

	if (attr.type == KSYNC_POOL) {
		attr.nr_kinds = NR_KINDS;
		attr.kinds = ptr_to_u64(kinds);
	}
	if (!is_found_by_place(object))
		return create_object(NULL, attr);
	scene->open_flags[index] =
		scene->files[index] >= 0 && !(attr.flags & KSYNC_ISOLATED) ? KSYNC_MAPPED : 0;
	attr.flags |= scene->open_flags[index];
	return find(scene, index, &attr);
}

void set_scene(struct scene *scene, const struct world *world)
{
	scene->memory = new_spot_file();
	for (int index = 0; index < world->nr_objects; index++) {
		const struct object *object = &world->objects[index];

		scene->files[index] = object->state & KSYNC_STATE_FILE ? new_spot_file() : -1;
		scene->objects[index] = create(scene, index, object);
	}
	for (int i = 0; world->tickets && i < NR_TICKETS; i++)
		open_mailbox(scene->mailboxes[i]);
}

void clear_scene(struct scene *scene, const struct world *world)
{
	for (int i = 0; world->tickets && i < NR_TICKETS; i++) {
		close(scene->mailboxes[i][0]);
		close(scene->mailboxes[i][1]);
	}
	for (int index = 0; index < world->nr_objects; index++) {
		ksync_close(scene->objects[index]);
		if (scene->files[index] >= 0)
			close(scene->files[index]);
	}
	close(scene->memory);
}
