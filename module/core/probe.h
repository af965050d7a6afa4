/* SPDX-License-Identifier: GPL-2.0 */
/* Handlers on the kernel's own tracepoints. */
#ifndef _KSYNC_CORE_PROBE_H
#define _KSYNC_CORE_PROBE_H

#include <linux/tracepoint.h>

/* @func handles the tracepoint @name. An array of these ends with an empty one. */
struct ksync_probe {
	const char *name;
	void *func;
	struct tracepoint *tracepoint;
};

int ksync_probes_attach(struct ksync_probe *probes);
void ksync_probes_detach(struct ksync_probe *probes);

#endif /* _KSYNC_CORE_PROBE_H */
