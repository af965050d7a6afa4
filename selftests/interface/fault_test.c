// SPDX-License-Identifier: MIT
/*
 * Fails each allocation and user copy of each call in turn. The call must get
 * by without it, or return an errno, change nothing and work when repeated.
 */

#include "dice.h"
#include "harness.h"
#include "request.h"
#include "spot.h"
#include "stage.h"

#define FAIL_NTH	"/proc/thread-self/fail-nth"
#define TIMEOUT_S	400

/* By default, allocations that may sleep are exempt, and each fault logs a stack. */
static struct knob {
	const char *path;
	char *saved;
} knobs[] = {
	{ .path = "/sys/kernel/debug/failslab/ignore-gfp-wait" },
	{ .path = "/sys/kernel/debug/failslab/verbose" },
	{ .path = "/sys/kernel/debug/fail_page_alloc/ignore-gfp-wait" },
	{ .path = "/sys/kernel/debug/fail_page_alloc/ignore-gfp-highmem" },
	{ .path = "/sys/kernel/debug/fail_page_alloc/min-order" },
	{ .path = "/sys/kernel/debug/fail_page_alloc/verbose" },
	{ .path = "/sys/kernel/debug/fail_usercopy/verbose" },
};

static void turn_knobs(bool restore)
{
	for (struct knob *knob = knobs; knob < knobs + LENGTH_OF(knobs); knob++) {
		if (!restore)
			knob->saved = read_text("%s", knob->path);
		MUST(write_text(knob->path, "%s", restore ? knob->saved : "0"));
	}
}

static bool can_inject(void)
{
	for (unsigned int i = 0; i < LENGTH_OF(knobs); i++)
		if (access(knobs[i].path, W_OK))
			return false;
	return true;
}

/* A call whose nth chance to fail is taken. It reports whether there were that many. */
struct trial {
	struct call call;
	unsigned int nth;
	bool injected;
};

#define FIRST_TRIAL	{ .nth = 1, .injected = true }

static long op_trial(const struct call *call)
{
	struct trial *trial = call->arg;
	const int fd = MUST(open(FAIL_NTH, O_RDWR));
	char text[16];
	long result;

	MUST(write(fd, text, sprintf(text, "%u", trial->nth)));
	result = run_call(&trial->call);
	/* These two copy as well, so either can take a fault that is still due. */
	trial->injected = read(fd, text, sizeof(text)) > 0 && text[0] == '0';
	if (write(fd, "0", 1) < 0 && errno != EFAULT)
		die("cannot disarm %s", FAIL_NTH);
	close(fd);
	return result;
}

static bool is_fault(long result)
{
	return result == -ENOMEM || result == -EFAULT;
}

FIXTURE(fault) {
	bool knobs_turned;
};

FIXTURE_VARIANT(fault) {
	enum route route;
};

VARIANTS_BY_ROUTE(fault, by);

FIXTURE_SETUP(fault)
{
	SKIP_UNLESS_GUEST();
	if (!can_inject())
		SKIP(return, "needs a kernel with fault injection");
	turn_knobs(false);
	self->knobs_turned = true;
	use_route(variant->route);
}

FIXTURE_TEARDOWN(fault)
{
	if (self->knobs_turned)
		turn_knobs(true);
}

struct performance {
	struct stage stage;
	struct sample sample;
};

static long op_sample(const struct call *call)
{
	const struct performance *performance = call->arg;
	const struct sample *sample = &performance->sample;
	struct ksync *const *props = performance->stage.props;
	union request_args args = sample->args;
	long result = -ENOTTY;

	if (current_route() == ROUTE_LIBRARY && sample->prop < NR_PROPS)
		result = library_request(props[sample->prop], props[PROP_HELD_MUTEX],
					 sample->request, &args);
	if (result == -ENOTTY)
		result = raw_ioctl(prop_fd(&performance->stage, sample->prop), sample->request,
				   &args);
	return result;
}

/* Whether the buffer lost or gained just the messages that the call accounts for. */
static bool buffer_adds_up(const struct performance *performance, long result)
{
	const unsigned long request = performance->sample.request;
	struct ksync *buffer = performance->stage.props[PROP_BUFFER];
	const bool takes_one = request == KSYNC_IOC_GET || request == KSYNC_IOC_BORROW;
	const long taken = request == KSYNC_IOC_GET_BATCH ? result : takes_one;
	const long added = request == KSYNC_IOC_PUT_BATCH ? result : request == KSYNC_IOC_PUT;

	return info_of(buffer).value == STAGE_MESSAGES + added - taken &&
	       RUN(op_get, buffer, .flags = KSYNC_TRY) == 1 + taken;
}

static bool is_short_batch(const struct sample *sample, long result)
{
	return (sample->request == KSYNC_IOC_PUT_BATCH || sample->request == KSYNC_IOC_GET_BATCH) &&
	       result > 0 && result < sample->result;
}

/* On a fresh stage and, if the call allows, in a thread that the module has never seen. */
static bool try_sample(struct __test_metadata *_metadata, unsigned int index, struct trial *trial,
		       unsigned int *nr_refusals)
{
	const unsigned int flags = current_route() == ROUTE_ISOLATED ? KSYNC_ISOLATED : 0;
	struct performance performance;
	const struct sample *sample = &performance.sample;
	const struct call *call = CALL(op_trial, NULL, .arg = trial);
	struct actor *actor = NULL;
	uint64_t before;
	long result;

	if (!set_stage_for(&performance.stage, &performance.sample, index, flags))
		return false;
	/* The route makes no difference to these. */
	if (sample->prop >= NR_PROPS && current_route() != ROUTE_IOCTL) {
		clear_stage(&performance.stage);
		trial->injected = false;
		return true;
	}
	trial->call = *CALL(op_sample, NULL, .arg = &performance);
	if (!sample->by_setter)
		actor = actor_thread();

	before = stage_fingerprint(&performance.stage);
	result = actor ? actor_call(actor, call) : run_call(call);
	if (trial->injected && is_fault(result)) {
		++*nr_refusals;
		EXPECT_EQ(before, stage_fingerprint(&performance.stage))
			TH_LOG("%s, fault %u: the state changed", sample->name, trial->nth);
		result = actor ? actor_call(actor, &trial->call) : run_call(&trial->call);
	}
	EXPECT_TRUE(sample_succeeded(sample, result) ||
		    (trial->injected && is_short_batch(sample, result)))
		TH_LOG("%s, fault %u: got %ld", sample->name, trial->nth, result);
	if (sample->prop == PROP_BUFFER) {
		EXPECT_TRUE(buffer_adds_up(&performance, result))
			TH_LOG("%s, fault %u", sample->name, trial->nth);
	}

	if (actor)
		actor_exit(actor);
	clear_stage(&performance.stage);
	return true;
}

TEST_F_TIMEOUT(fault, every_call, TIMEOUT_S)
{
	unsigned int index = 0, nr_faults = 0, nr_refusals = 0;
	struct trial trial = FIRST_TRIAL;

	while (try_sample(_metadata, index, &trial, &nr_refusals)) {
		nr_faults += trial.injected;
		index += !trial.injected;
		trial.nth = trial.injected ? trial.nth + 1 : 1;
	}
	TH_LOG("%u calls, %u faults, %u of them refusals", index, nr_faults, nr_refusals);
	EXPECT_LT(index / 2, nr_refusals);
}

/* Starts the trial, and waits until it has queued or failed. */
static bool trial_settles(struct actor *actor, struct trial *trial)
{
	START(actor, op_trial, NULL, .arg = trial);
	return EVENTUALLY(actor_done(actor) || queue_position(trial->call.obj, actor->tid) >= 0);
}

/* The waiter holds a lock, so the search for a deadlock runs too. */
TEST_F(fault, waiter_leaves_no_trace)
{
	for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
		struct ksync *mutex = NEW_OBJECT(KSYNC_MUTEX, .flags = KSYNC_PRIO_INHERIT);
		struct ksync *outer = NEW_OBJECT(KSYNC_RWLOCK);
		struct actor *waiter = actor_thread();
		long result;

		trial.call = *CALL(op_acquire, mutex);
		ASSERT_EQ(0, RUN(op_acquire, mutex));
		ASSERT_EQ(0, ASK(waiter, op_acquire, outer));
		ASSERT_TRUE(trial_settles(waiter, &trial));
		ASSERT_EQ(0, RUN(op_release, mutex));
		result = actor_result(waiter);
		EXPECT_TRUE(!result || (trial.injected && is_fault(result)));
		EXPECT_EQ(!result, info_of(mutex).nr_holders);
		EXPECT_EQ(0, info_of(mutex).nr_waiters);
		actor_exit(waiter);
	}
}

static long op_arrive(const struct call *call)
{
	return ksync_barrier_wait(call->obj, NULL);
}

/* A party that fails to arrive must not count toward the round. */
TEST_F(fault, barrier_counts_only_arrivals)
{
	for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
		struct ksync *barrier = NEW_OBJECT(KSYNC_BARRIER, .value = 2);
		struct actor *waiter = actor_thread();
		long last, first;

		trial.call = *CALL(op_arrive, barrier);
		ASSERT_TRUE(trial_settles(waiter, &trial));
		last = ksync_barrier_trywait(barrier);
		first = actor_result(waiter);
		EXPECT_TRUE(!first || (trial.injected && is_fault(first)));
		EXPECT_EQ(first ? -EAGAIN : 1, last);
		EXPECT_EQ(!first, info_of(barrier).nr_holders);
		actor_exit(waiter);
		ksync_close(barrier);
	}
}

static long op_close(const struct call *call)
{
	return close(call->n);
}

/* Nobody could be told if the last close lost the mark for want of memory. */
TEST_F(fault, mark_survives_a_dead_ticket_on_a_file)
{
	for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
		const int file = new_spot_file();
		struct ksync *mutex;
		int ticket;

		ASSERT_EQ(0, ksync_open_file(&mutex, file, NULL));
		ticket = MUST(ksync_ticket(mutex, 1, 0, NULL));
		ASSERT_EQ(0, ksync_ticket_result(ticket));
		ksync_close(mutex);
		trial.call = *CALL(op_close, NULL, .n = ticket);
		ASSERT_EQ(0, RUN(op_trial, NULL, .arg = &trial));

		ASSERT_EQ(0, ksync_open_file(&mutex, file, NULL));
		EXPECT_EQ(KSYNC_STATE_FILE | KSYNC_STATE_ABANDONED, info_of(mutex).state)
			TH_LOG("fault %u", trial.nth);
		ksync_close(mutex);
		close(file);
	}
}

/* Lack of memory must not let the wait through, to hang. */
TEST_F(fault, deadlock_is_still_refused)
{
	for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
		struct ksync *first = NEW_OBJECT(KSYNC_MUTEX), *second = NEW_OBJECT(KSYNC_MUTEX);
		struct actor *closer = actor_thread(), *other = actor_thread();
		long result;

		trial.call = *CALL(op_acquire, second);
		ASSERT_EQ(0, ASK(closer, op_acquire, first));
		ASSERT_EQ(0, ASK(other, op_acquire, second));
		ASSERT_TRUE(BLOCKS(other, op_acquire, first));
		result = ASK(closer, op_trial, NULL, .arg = &trial);
		EXPECT_TRUE(result == -EDEADLK || (trial.injected && is_fault(result)));
		ASSERT_EQ(0, ASK(closer, op_release, first));
		EXPECT_EQ(0, actor_result(other));
		actor_exit(closer);
		actor_exit(other);
	}
}

/* The first consumer's turn comes, and its copy fails. */
TEST_F(fault, message_passes_to_the_next_consumer)
{
	for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
		struct ksync *buffer = NEW_OBJECT(KSYNC_BUFFER);
		struct actor *first = actor_thread(), *second = actor_thread();
		long result;

		trial.call = *CALL(op_get, buffer);
		ASSERT_TRUE(trial_settles(first, &trial));
		ASSERT_TRUE(BLOCKS(second, op_get, buffer));
		ASSERT_EQ(0, RUN(op_put, buffer, .n = 1));
		result = actor_result(first);
		EXPECT_TRUE(result == 1 || (trial.injected && is_fault(result)));
		ASSERT_EQ(0, RUN(op_put, buffer, .n = 2));
		EXPECT_EQ(result == 1 ? 2 : 1, actor_result(second));
		actor_exit(first);
		actor_exit(second);
	}
}

static long op_borrow_and_keep(const struct call *call)
{
	return ksync_borrow(call->obj, call->arg, NULL);
}

/* A borrow that fails has delivered nothing, so it must not count against the message. */
TEST_F(fault, loan_passes_to_the_next_borrower)
{
	for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
		struct ksync *buffer = NEW_OBJECT(KSYNC_BUFFER, .max_deliveries = 1);
		struct actor *first = actor_thread();
		struct ksync_loan loan, spare;
		long result;

		trial.call = *CALL(op_borrow_and_keep, buffer, .arg = &loan);
		ASSERT_TRUE(trial_settles(first, &trial));
		ASSERT_EQ(0, RUN(op_put, buffer, .n = 1));
		result = actor_result(first);
		EXPECT_TRUE(!result || (trial.injected && is_fault(result)));
		ASSERT_EQ(result ? 0 : -EAGAIN, ksync_tryborrow(buffer, result ? &loan : &spare));
		EXPECT_EQ(1, loan.deliveries);
		EXPECT_EQ(1, *(unsigned int *)loan.data);
		EXPECT_EQ(1, info_of(buffer).nr_borrowed);
		actor_exit(first);
	}
}

static long op_give_loan_back(const struct call *call)
{
	return ksync_give_back(call->obj, call->arg);
}

/* With no memory to set it aside, it stays in the buffer. */
TEST_F(fault, message_survives_its_last_delivery)
{
	for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
		struct ksync *buffer = NEW_OBJECT(KSYNC_BUFFER, .max_deliveries = 1);
		struct ksync_loan loan;
		long result;

		ASSERT_EQ(0, RUN(op_put, buffer, .n = 7));
		ASSERT_EQ(0, ksync_tryborrow(buffer, &loan));
		trial.call = *CALL(op_give_loan_back, buffer, .arg = &loan);
		result = RUN(op_trial, NULL, .arg = &trial);
		if (trial.injected && is_fault(result))
			result = run_call(&trial.call);
		ASSERT_EQ(0, result);
		result = ksync_aside_retry(buffer, 1);
		EXPECT_TRUE(!result || (trial.injected && result == -ENOENT));
		EXPECT_EQ(7, RUN(op_get, buffer, .flags = KSYNC_TRY));
		EXPECT_EQ(0, ksync_tryjoin(buffer));
	}
}

static long op_read_debugfs(const struct call *call)
{
	const int fd = open(call->arg, O_RDONLY);
	char text[4096];
	long len;

	if (fd < 0)
		return -errno;
	do
		len = read(fd, text, sizeof(text));
	while (len > 0);
	len = len < 0 ? -errno : 0;
	close(fd);
	return len;
}

TEST_F(fault, debugfs)
{
	static char *const paths[] = {
		"/sys/kernel/debug/ksync/objects",
		"/sys/kernel/debug/ksync/graph",
		"/sys/kernel/debug/ksync/deadlocks",
	};
	static struct pointees pointees;
	struct stage stage;
	uint64_t before;

	set_stage(&stage, ALL_PROPS, 0, &pointees);
	before = stage_fingerprint(&stage);
	for (unsigned int i = 0; i < LENGTH_OF(paths); i++) {
		for (struct trial trial = FIRST_TRIAL; trial.injected; trial.nth++) {
			long result;

			trial.call = *CALL(op_read_debugfs, NULL, .arg = paths[i]);
			result = RUN(op_trial, NULL, .arg = &trial);
			EXPECT_TRUE(!result || (trial.injected && is_fault(result)))
				TH_LOG("%s, fault %u: got %ld", paths[i], trial.nth, result);
		}
	}
	EXPECT_EQ(before, stage_fingerprint(&stage));
}

KSYNC_TEST_MAIN
