// SPDX-License-Identifier: MIT
/* Root's holder, waiter and messages, which must come through unchanged. */

#include "actor.h"
#include "fuzz.h"
#include "observe.h"

struct bystanders bystanders;

static struct ksync *mutex, *buffer;
static struct actor *holder, *waiter;
static unsigned int message;

void start_bystanders(void)
{
	struct ksync_party party;

	mutex = create_object(BYSTANDER_NAME, (struct ksync_attr){ .mode = 0644 });
	buffer = NEW_OBJECT(KSYNC_BUFFER, .mode = 0644);
	holder = actor_process();
	waiter = actor_process();
	MUST(ASK(holder, op_acquire, mutex));
	MUST(ASK(holder, op_put, buffer, .n = ++message));
	if (!BLOCKS(waiter, op_acquire, mutex))
		die("the bystander does not wait");

	bystanders.token = ASK(holder, op_token, mutex);
	bystanders.pid = holder->pid;
	bystanders.ids[0] = info_of(mutex).id;
	bystanders.ids[1] = info_of(buffer).id;
	find_holder(mutex, holder->tid, &party);
	bystanders.ids[2] = party.id;
	find_waiter(mutex, waiter->tid, &party);
	bystanders.ids[3] = party.id;
}

void forget_bystanders(void)
{
	ksync_close(mutex);
	ksync_close(buffer);
}

void check_bystanders(void)
{
	const struct ksync_info info = info_of(mutex);
	const long received = ASK(holder, op_get, buffer, .flags = KSYNC_TRY);

	if (info.state || info.nr_handles != 1 || info.stats.acquisitions != 1 ||
	    info.nr_holders != 1 || !is_holder(mutex, holder->tid) ||
	    info.nr_waiters != 1 || queue_position(mutex, waiter->tid) || actor_done(waiter)) {
		log_object(mutex);
		die("the bystanders' mutex was disturbed");
	}
	if (received != message || info_of(buffer).value)
		die("the bystanders' buffer was disturbed");
	MUST(ASK(holder, op_put, buffer, .n = ++message));
}

void dismiss_bystanders(void)
{
	if (ASK(holder, op_release, mutex) || actor_result(waiter))
		die("the bystanders' mutex does not pass on");
	actor_exit(holder);
	actor_exit(waiter);
}
