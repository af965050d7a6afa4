/* SPDX-License-Identifier: GPL-2.0 */
/* Who may see, open and manage an object. */
#ifndef _KSYNC_CORE_ACCESS_H
#define _KSYNC_CORE_ACCESS_H

#include <linux/uidgid.h>

struct ipc_namespace;

/* Who may use an object. @ipc_ns is only ever compared. */
struct ksync_perm {
	const struct ipc_namespace *ipc_ns;
	kuid_t uid;
	kgid_t gid;
	umode_t mode;
};

int ksync_perm_init(struct ksync_perm *perm, kuid_t uid, umode_t mode, u32 gid);
bool ksync_may_see(const struct ksync_perm *perm);
bool ksync_may_open(const struct ksync_perm *perm);
bool ksync_mode_opens(const struct ksync_perm *perm);
bool ksync_may_manage(const struct ksync_perm *perm);

#endif /* _KSYNC_CORE_ACCESS_H */
