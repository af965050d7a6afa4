/* SPDX-License-Identifier: MIT */
#ifndef PROPERTY_PERFORM_H
#define PROPERTY_PERFORM_H

#include "call.h"
#include "scene.h"

/* In memory that the actor shares. */
struct performance {
	const struct scene *scene;
	struct ksync *objects[OBJECTS_MAX];	/* the handles for this step */
	uint32_t hold_flags;		/* KSYNC_PROCESS or zero */
	bool by_ioctl;
	struct step step;
	struct ksync_msg msgs[BATCH_MAX];
	uint8_t data[BATCH_MAX][MSG_SIZE + 1];
};

/* The call's arg is a struct performance. */
long op_perform(const struct call *call);
/* On the step's first object, by the library or by ioctl. */
long make_call(const struct performance *performance, unsigned long request, void *args);

/* perform_ticket.c */
long perform_with_ticket(const struct performance *performance);

#endif
