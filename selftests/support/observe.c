// SPDX-License-Identifier: MIT
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

#include "call.h"
#include "observe.h"
#include "util.h"

struct ksync_info info_of(struct ksync *obj)
{
	struct ksync_info info;

	MUST(ksync_query(obj, 0, &info, NULL));
	return info;
}

bool is_visible(uint64_t id)
{
	struct ksync_info info;
	const struct ksync_query_args args = { .id = id, .info = ptr_to_u64(&info) };
	const int ret = raw_ioctl(device_fd(), KSYNC_IOC_QUERY, &args);

	return ret != -ENOENT && MUST(ret) == 0;
}

static int find_party(struct ksync *obj, bool waiting, pid_t id, struct ksync_party *party)
{
	const struct ksync_party *group;
	struct ksync_party *parties;
	struct ksync_info info;
	int found = -1, count;

	MUST(ksync_query(obj, 0, &info, &parties));
	group = waiting ? parties + info.nr_holders : parties;
	count = waiting ? info.nr_waiters : info.nr_holders;
	for (int i = 0; i < count && found < 0; i++) {
		if ((group[i].tid ?: group[i].pid) == id)
			found = i;
	}
	if (found >= 0 && party)
		*party = group[found];
	free(parties);
	return found;
}

bool find_holder(struct ksync *obj, pid_t id, struct ksync_party *party)
{
	return find_party(obj, false, id, party) >= 0;
}

int find_waiter(struct ksync *obj, pid_t tid, struct ksync_party *party)
{
	return find_party(obj, true, tid, party);
}

static bool log_unless(bool met, struct ksync *obj)
{
	if (!met)
		log_object(obj);
	return met;
}

bool await_waiters(struct ksync *obj, unsigned int nr_waiters)
{
	return log_unless(EVENTUALLY(info_of(obj).nr_waiters == nr_waiters), obj);
}

bool await_holder(struct ksync *obj, pid_t id)
{
	return log_unless(EVENTUALLY(is_holder(obj, id)), obj);
}

struct ksync_page *page_of(struct ksync *obj, struct ksync_attach_args *args)
{
	struct ksync_page *page;

	*args = (struct ksync_attach_args){ .layout = KSYNC_PAGE_LAYOUT };
	MUST(raw_ioctl(ksync_fd(obj), KSYNC_IOC_ATTACH, args));
	page = mmap(NULL, args->map_size, PROT_READ | PROT_WRITE, MAP_SHARED, ksync_fd(obj), 0);
	if (page == MAP_FAILED)
		die("cannot map the page: %s", strerror(errno));
	return page;
}

void log_object(struct ksync *obj)
{
	struct ksync_party *parties;
	struct ksync_info info;

	MUST(ksync_query(obj, 0, &info, &parties));
	fprintf(stderr, "# object %llu: type=%u state=%#x value=%u\n", info.id, info.attr.type,
		info.state, info.value);
	for (unsigned int i = 0; i < info.nr_holders + info.nr_waiters; i++) {
		const struct ksync_party *party = &parties[i];

		fprintf(stderr, "#   %s: pid=%d tid=%d what=%u count=%u flags=%#x\n",
			i < info.nr_holders ? "holder" : "waiter", party->pid, party->tid,
			party->what, party->count, party->flags);
	}
	free(parties);
}
