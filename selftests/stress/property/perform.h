/* SPDX-License-Identifier: MIT */
#ifndef PROPERTY_PERFORM_H
#define PROPERTY_PERFORM_H

#include "call.h"
#include "model.h"

/* In memory that the actor shares. */
struct performance {
	struct ksync *const *objects;
	uint32_t hold_flags;		/* KSYNC_PROCESS or zero */
	bool by_ioctl;
	struct step step;
	struct ksync_msg msgs[BATCH_MAX];
	uint8_t data[BATCH_MAX][MSG_SIZE + 1];
};

/* The call's arg is a struct performance. */
long op_perform(const struct call *call);

#endif
