// SPDX-License-Identifier: MIT
/* Copies the visible objects out of the kernel, and sums up the state of each. */
#include <err.h>
#include <fnmatch.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <unistd.h>

#include <linux/capability.h>

#include "base/describe.h"
#include "base/fail.h"
#include "base/text.h"
#include "objects/snapshot.h"

struct collector {
	struct snapshot *snapshot;
	object_filter *wanted;
	const void *arg;
};

static void *copy_of(const void *source, size_t size)
{
	return size ? memcpy(allocated(malloc(size)), source, size) : NULL;
}

static int collect(const struct ksync_info *info, const struct ksync_party *parties, void *arg)
{
	const struct collector *collector = arg;
	struct snapshot *snapshot = collector->snapshot;
	size_t nr_parties = (size_t)info->nr_holders + info->nr_waiters;

	if (!collector->wanted(info, collector->arg))
		return 0;
	snapshot->objects = grown(snapshot->objects, snapshot->count, sizeof(struct object));
	snapshot->objects[snapshot->count++] = (struct object) {
		.id = info->id,
		.state = info->state,
		.uid = info->uid,
		.value = info->value,
		.nr_handles = info->nr_handles,
		.nr_holders = info->nr_holders,
		.nr_waiters = info->nr_waiters,
		.nr_reserved = info->nr_reserved,
		.nr_borrowed = info->nr_borrowed,
		.nr_set_aside = info->nr_set_aside,
		.nr_producers = info->nr_producers,
		.nr_consumers = info->nr_consumers,
		.attr = info->attr,
		.stats = info->stats,
		.name = allocated(strdup(info->name)),
		.kinds = copy_of(info->kinds, info->attr.nr_kinds * sizeof(info->kinds[0])),
		.available = copy_of(info->available,
				     info->attr.nr_kinds * sizeof(info->available[0])),
		.parties = copy_of(parties, nr_parties * sizeof(*parties)),
	};
	return 0;
}

void take_snapshot(struct snapshot *snapshot, object_filter *wanted, const void *arg)
{
	struct collector collector = { snapshot, wanted, arg };
	int error;

	*snapshot = (struct snapshot) { 0 };
	error = ksync_list(KSYNC_QUERY_DEADLOCKS, collect, &collector);
	if (error)
		fail(error, "list the objects", NULL);
}

void snapshot_handle(struct snapshot *snapshot, struct ksync *obj)
{
	struct ksync_party *parties;
	struct ksync_info info;
	struct collector collector = { snapshot, has_id, &info.id };
	int error = ksync_query(obj, KSYNC_QUERY_DEADLOCKS, &info, &parties);

	if (error < 0)
		fail(error, "query the object", NULL);
	*snapshot = (struct snapshot) { 0 };
	info.nr_handles--;
	collect(&info, parties, &collector);
	free(parties);
}

bool view_is_partial(void)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct sets[_LINUX_CAPABILITY_U32S_3] = { 0 };

	return syscall(SYS_capget, &header, sets) ||
	       !(sets[CAP_TO_INDEX(CAP_IPC_OWNER)].effective & CAP_TO_MASK(CAP_IPC_OWNER));
}

void note_partial_view(void)
{
	if (view_is_partial() && !fflush(stdout))
		warnx("this shows only the objects that you may read; root sees all");
}

void free_snapshot(struct snapshot *snapshot)
{
	for_each_object(object, snapshot) {
		free(object->name);
		free(object->kinds);
		free(object->available);
		free(object->parties);
	}
	free(snapshot->objects);
	*snapshot = (struct snapshot) { 0 };
}

static int compare_id(const void *key, const void *element)
{
	uint64_t id = *(const uint64_t *)key;
	const struct object *object = element;

	return COMPARE(id, object->id);
}

const struct object *find_by_id(const struct snapshot *snapshot, uint64_t id)
{
	if (!snapshot->count)
		return NULL;
	return bsearch(&id, snapshot->objects, snapshot->count, sizeof(struct object), compare_id);
}

bool has_id(const struct ksync_info *info, const void *arg)
{
	return info->id == *(const __u64 *)arg;
}

bool matches_patterns(const struct ksync_info *info, const void *arg)
{
	char *const *patterns = arg;

	for (char *const *pattern = patterns; *pattern; pattern++)
		if (!strcmp(*pattern, info->name) || !fnmatch(*pattern, info->name, 0))
			return true;
	return !*patterns;
}

bool is_in_use(const struct ksync_info *info, const void *unused)
{
	return info->nr_holders || info->nr_waiters;
}

bool is_holder(const struct ksync_party *party)
{
	static const __u64 nothing[KSYNC_KINDS_MAX];

	if (is_waiter(party) || has_role(party))
		return false;
	return party->what != KSYNC_WHAT_RESOURCES ||
	       memcmp(party->amounts, nothing, sizeof(nothing)) != 0;
}

size_t count_parties(const struct object *object, party_filter *wanted)
{
	size_t count = 0;

	for_each_party(party, object)
		count += wanted(party);
	return count;
}

uint64_t longest_elapsed_ns(const struct object *object, party_filter *wanted)
{
	uint64_t longest = 0;

	for_each_party(party, object)
		if (wanted(party) && party->elapsed_ns > longest)
			longest = party->elapsed_ns;
	return longest;
}

bool has_deadlocked_waiter(const struct object *object)
{
	for_each_party(party, object)
		if (is_waiter(party) && is_deadlocked(party))
			return true;
	return false;
}

const char *object_title(const struct object *object)
{
	return object_text(object->attr.type, object->name, object->id);
}

static const char *pool_state(const struct object *pool)
{
	const char *list = "";

	for (unsigned int i = 0; i < pool->attr.nr_kinds; i++)
		list = joined(list, ",", text("%s=%s/%s", printable(kind_name(pool->kinds, i)),
					      part_text(pool->available[i], pool->kinds[i].total),
					      part_text(pool->kinds[i].total, pool->kinds[i].total)));
	return text("%s free", list);
}

static const char *buffer_state(const struct object *buffer)
{
	const char *state = text("%u/%u messages", buffer->value, buffer->attr.capacity);

	if (buffer->nr_reserved)
		state = text("%s,%u reserved", state, buffer->nr_reserved);
	if (buffer->nr_borrowed)
		state = text("%s,%u borrowed", state, buffer->nr_borrowed);
	if (buffer->nr_set_aside)
		state = text("%s,%u aside", state, buffer->nr_set_aside);
	if (buffer->nr_producers)
		state = joined(state, ",", counted(buffer->nr_producers, "producer"));
	if (buffer->nr_consumers)
		state = joined(state, ",", counted(buffer->nr_consumers, "consumer"));
	return state;
}

static const char *plain_state(const struct object *object)
{
	switch (object->attr.type) {
	case KSYNC_SEM:
		if (object->attr.flags & KSYNC_OWNED)
			return text("%u/%u free", object->value, object->attr.value);
		return text("%u free", object->value);
	case KSYNC_BUFFER:
		return buffer_state(object);
	case KSYNC_POOL:
		return pool_state(object);
	case KSYNC_COND:
		return object->nr_waiters ? "awaited" : "idle";
	case KSYNC_BARRIER:
		if (object->state & KSYNC_STATE_ABANDONED)
			return "broken";
		return text("%u/%u arrived", object->nr_waiters, object->attr.value);
	default:
		if (!object->nr_holders)
			return "free";
		return object->parties[0].what == KSYNC_WHAT_SHARED ? "shared" : "held";
	}
}

const char *object_state(const struct object *object)
{
	const char *state = joined(plain_state(object), ",", words_for(state_words, object->state));

	return joined(state, ",", has_deadlocked_waiter(object) ? DEADLOCK_MARK : "");
}

uint64_t percentile_ns(const struct ksync_stats *stats, unsigned int percent)
{
	uint64_t total = 0, below = 0;

	for (unsigned int i = 0; i < KSYNC_HISTOGRAM_BUCKETS; i++)
		total += stats->histogram[i];
	if (!total)
		return 0;
	for (unsigned int i = 0; i < KSYNC_HISTOGRAM_BUCKETS - 1; i++) {
		below += stats->histogram[i];
		if (below * 100 >= total * percent && NS_PER_US << i < stats->wait_max_ns)
			return NS_PER_US << i;
	}
	return stats->wait_max_ns;
}
