// SPDX-License-Identifier: MIT
/* Reads a semaphore's count, for a plain one mostly without a system call. */

#include "internal.h"
#include "peek.h"

/* The free permits, or -errno. */
int peek_value(struct ksync *sem)
{
	const struct attachment *att = attachment_of(sem);
	__u64 word = att->path == PATH_SEM ? load_word(&att->page->state.word) : KSYNC_WORD_SLOW;
	struct ksync_info info;
	int err;

	if (!(word & KSYNC_WORD_SLOW))
		return (int)((word & KSYNC_WORD_VALUE) >> KSYNC_WORD_VALUE_SHIFT);
	err = ksync_query(sem, 0, &info, NULL);
	return err < 0 ? err : (int)info.value;
}
