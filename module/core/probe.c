// SPDX-License-Identifier: GPL-2.0
/*
 * Attaches handlers to tracepoints that the kernel does not export, by finding them by
 * name. It runs only while the module loads and unloads, so it needs no lock.
 */

#define pr_fmt(fmt) KBUILD_MODNAME ": " fmt

#include <linux/printk.h>
#include <linux/string.h>

#include "core/probe.h"

static void match_tracepoint(struct tracepoint *tracepoint, void *data)
{
	struct ksync_probe *probe = data;

	if (!strcmp(tracepoint->name, probe->name))
		probe->tracepoint = tracepoint;
}

/* On return no handler is running any more. */
void ksync_probes_detach(struct ksync_probe *probes)
{
	struct ksync_probe *probe;

	for (probe = probes; probe->tracepoint; probe++)
		tracepoint_probe_unregister(probe->tracepoint, probe->func, NULL);
	tracepoint_synchronize_unregister();
}

/* Attaches all, or none. */
int ksync_probes_attach(struct ksync_probe *probes)
{
	struct ksync_probe *probe;

	for (probe = probes; probe->name; probe++) {
		int err = -ENOENT;

		for_each_kernel_tracepoint(match_tracepoint, probe);
		if (probe->tracepoint)
			err = tracepoint_probe_register(probe->tracepoint, probe->func, NULL);
		if (err) {
			pr_err("cannot attach to tracepoint %s: %d\n", probe->name, err);
			probe->tracepoint = NULL;
			ksync_probes_detach(probes);
			return err;
		}
	}
	return 0;
}
