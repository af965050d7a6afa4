/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_PROBES_H
#define _KSYNC_PROBES_H

int ksync_probes_init(void);
void ksync_probes_exit(void);

#endif /* _KSYNC_PROBES_H */
