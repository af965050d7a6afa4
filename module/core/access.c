// SPDX-License-Identifier: GPL-2.0
/* Checks the current task against an object's owner, group and mode, which never change. */

#include <linux/cred.h>
#include <linux/fs.h>
#include <linux/ipc_namespace.h>
#include <linux/nsproxy.h>

#include "core/access.h"

static bool privileged(void)
{
	return ns_capable(current->nsproxy->ipc_ns->user_ns, CAP_IPC_OWNER);
}

int ksync_perm_init(struct ksync_perm *perm, kuid_t uid, umode_t mode, u32 gid)
{
	perm->ipc_ns = current->nsproxy->ipc_ns;
	perm->uid = uid;
	perm->gid = gid ? make_kgid(current_user_ns(), gid) : current_egid();
	perm->mode = mode;

	if (!gid_valid(perm->gid))
		return -EINVAL;
	return in_egroup_p(perm->gid) || privileged() ? 0 : -EPERM;
}

static bool mode_permits(const struct ksync_perm *perm, umode_t wanted)
{
	umode_t mode = perm->mode;

	if (uid_eq(perm->uid, current_euid()))
		mode >>= 6;
	else if (in_egroup_p(perm->gid))
		mode >>= 3;
	return (mode & wanted) == wanted;
}

static bool permits(const struct ksync_perm *perm, umode_t wanted)
{
	return perm->ipc_ns == current->nsproxy->ipc_ns &&
	       (mode_permits(perm, wanted) || privileged());
}

/*
 * Whether the caller is one of the object's own users, with no need of privilege. Such
 * a caller may lock it, since it could stall the other users by holding it anyway.
 */
bool ksync_mode_opens(const struct ksync_perm *perm)
{
	return perm->ipc_ns == current->nsproxy->ipc_ns && mode_permits(perm, MAY_READ | MAY_WRITE);
}

bool ksync_may_see(const struct ksync_perm *perm)
{
	return permits(perm, MAY_READ);
}

bool ksync_may_open(const struct ksync_perm *perm)
{
	return permits(perm, MAY_READ | MAY_WRITE);
}

bool ksync_may_manage(const struct ksync_perm *perm)
{
	return perm->ipc_ns == current->nsproxy->ipc_ns &&
	       (uid_eq(perm->uid, current_euid()) || privileged());
}
