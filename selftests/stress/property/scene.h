/* SPDX-License-Identifier: MIT */
/* The real things behind a world. Actors inherit them. */
#ifndef PROPERTY_SCENE_H
#define PROPERTY_SCENE_H

#include "model.h"

struct scene {
	struct ksync *objects[OBJECTS_MAX];
	/* Those found by address share one file, and lie a byte apart. */
	int files[OBJECTS_MAX], memory;
	uint32_t open_flags[OBJECTS_MAX];
	int mailboxes[NR_TICKETS][2];
};

void set_scene(struct scene *scene, const struct world *world);
/* Another handle for an object that is found by a file or an address. */
struct ksync *find_again(const struct scene *scene, int index);
void clear_scene(struct scene *scene, const struct world *world);

#endif
