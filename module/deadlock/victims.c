// SPDX-License-Identifier: GPL-2.0
/*
 * Remembers the last victims of KSYNC_IOC_BREAK, so that user space can avoid
 * choosing the same job every time. No lock guards the record: each entry is one
 * word, and the count is only advice.
 */

#include <linux/jhash.h>

#include "deadlock/victims.h"

#define NR_VICTIMS 64

static u32 victims[NR_VICTIMS];
static atomic_t nr_victims;

/* A job that is killed comes back as a new process, so its user and name stand for it. Never 0. */
u32 ksync_job_of(const struct ksync_owner *owner)
{
	char comm[TASK_COMM_LEN];
	kuid_t uid = ksync_owner_identify(owner, comm);

	return jhash(comm, sizeof(comm), __kuid_val(uid)) | 1;
}

void ksync_victim_add(u32 job)
{
	unsigned int index = atomic_inc_return(&nr_victims);

	WRITE_ONCE(victims[index % NR_VICTIMS], job);
}

/* Adds what this folder knows to the description of a holder or a waiter. */
void ksync_victim_annotate(struct ksync_party *party, const struct ksync_owner *owner, bool stuck)
{
	u32 job = ksync_job_of(owner);
	unsigned int i;

	for (i = 0; i < NR_VICTIMS; i++)
		party->victimized += READ_ONCE(victims[i]) == job;
	if (stuck)
		party->flags |= KSYNC_PARTY_DEADLOCKED;
}
