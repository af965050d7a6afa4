/* SPDX-License-Identifier: GPL-2.0 */
/* The directory ksync/ in debugfs. */
#ifndef _KSYNC_OBSERVE_DEBUGFS_H
#define _KSYNC_OBSERVE_DEBUGFS_H

void ksync_debugfs_init(void);
void ksync_debugfs_exit(void);

#endif /* _KSYNC_OBSERVE_DEBUGFS_H */
