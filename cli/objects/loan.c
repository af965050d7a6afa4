// SPDX-License-Identifier: MIT
/* Finds out whether a message that is given back was set aside, which the module does not say. */
#include <stdlib.h>
#include <string.h>

#include "objects/loan.h"

/* Reads the next message set aside after *newest, and moves that on. Returns its length. */
static ssize_t peek_next(struct ksync *buf, uint64_t *newest, char *room)
{
	uint64_t id = *newest + 1;
	ssize_t length = ksync_aside_peek(buf, &id, room, ksync_get_attr(buf)->msg_size);

	if (length >= 0)
		*newest = id;
	return length;
}

int give_back_and_find(struct ksync *buf, struct ksync_loan *loan, uint64_t *newest, uint64_t *id)
{
	size_t length = loan->len;
	char *wanted = memcpy(allocated(malloc(length + 1)), loan->data, length);
	char *room = allocated(malloc(ksync_get_attr(buf)->msg_size));
	ssize_t found;
	int error;

	/* Ids rise, so this one's will be higher than any that is there now. */
	while (peek_next(buf, newest, room) >= 0)
		;
	error = ksync_give_back(buf, loan);
	*id = 0;
	while (!error && !*id && (found = peek_next(buf, newest, room)) >= 0)
		if ((size_t)found == length && !memcmp(room, wanted, length))
			*id = *newest;
	free(room);
	free(wanted);
	return error;
}
