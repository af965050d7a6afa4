// SPDX-License-Identifier: MIT
/* Queries, deadlock reports, breaking a wait or a hold, and tracing. */

#include <stdlib.h>

#include "internal.h"

#define FIRST_ROOM 8

/* An array of parties that grows until a query fits. */
struct party_array {
	struct ksync_party *parties;
	unsigned int room;
};

static int query_whole(int fd, unsigned int flags, uint64_t id, struct ksync_info *info,
		       struct party_array *array)
{
	struct ksync_query_args args = { .flags = flags, .id = id, .info = user_ptr(info) };
	unsigned int needed = FIRST_ROOM;
	int ret;

	do {
		if (array->room < needed) {
			free(array->parties);
			array->room = needed + needed / 2;
			array->parties = calloc(array->room, sizeof(*array->parties));
			if (!array->parties)
				return -ENOMEM;
		}
		args.max_parties = array->room;
		args.parties = user_ptr(array->parties);
		ret = call(fd, KSYNC_IOC_QUERY, &args);
		if (ret < 0)
			return ret;
		needed = info->nr_holders + info->nr_waiters;
	} while (array->room < needed);
	return 0;
}

int ksync_query(struct ksync *obj, unsigned int flags, struct ksync_info *info,
		struct ksync_party **parties)
{
	struct ksync_query_args args = { .flags = flags, .info = user_ptr(info) };
	struct party_array array = { 0 };
	int err;

	if (!parties)
		return call(obj->fd, KSYNC_IOC_QUERY, &args);
	err = query_whole(obj->fd, flags, 0, info, &array);
	if (err)
		free(array.parties);
	else
		*parties = array.parties;
	return err;
}

int ksync_list(unsigned int flags,
	       int (*visit)(const struct ksync_info *info, const struct ksync_party *parties,
			    void *arg),
	       void *arg)
{
	struct party_array array = { 0 };
	struct ksync_info info = { 0 };
	int device = ksync_open_device();
	int err, state, verdict = 0;

	if (device < 0)
		return device;
	/* A cancellation point in visit() would leak the device and the array. */
	state = disable_cancellation();
	do {
		err = query_whole(device, flags | KSYNC_QUERY_NEXT, info.id, &info, &array);
		if (!err)
			verdict = visit(&info, array.parties, arg);
	} while (!err && !verdict);

	free(array.parties);
	ksync_close_fd(device);
	restore_cancellation(state);
	return err && err != -ENOENT ? err : verdict;
}

int ksync_reset_stats(struct ksync *obj)
{
	return call(obj->fd, KSYNC_IOC_RESET_STATS, NULL);
}

/* Asks for the length, then the cycle. Only a new wait by this thread could change it between. */
int ksync_explain(struct ksync_edge **edges)
{
	struct ksync_explain_args args = { 0 };
	int length = ksync_device_call(KSYNC_IOC_EXPLAIN, &args);

	*edges = NULL;
	if (length <= 0)
		return length;
	*edges = calloc(length, sizeof(**edges));
	if (!*edges)
		return -ENOMEM;

	args.max_edges = length;
	args.edges = user_ptr(*edges);
	length = ksync_device_call(KSYNC_IOC_EXPLAIN, &args);
	if (length <= 0) {
		free(*edges);
		*edges = NULL;
	}
	return length;
}

int ksync_break(uint64_t id, uint64_t party, unsigned int action)
{
	struct ksync_break_args args = { .action = action, .id = id, .party = party };

	return ksync_device_call(KSYNC_IOC_BREAK, &args);
}

int ksync_trace(uint64_t id)
{
	struct ksync_trace_args args = { .id = id };

	return ksync_device_call(KSYNC_IOC_TRACE, &args);
}
