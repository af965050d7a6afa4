// SPDX-License-Identifier: MIT
/* One fuzzer: its threads, their calls, and the results that they accept. */
#include <errno.h>
#include <poll.h>
#include <pthread.h>
#include <string.h>
#include <sys/eventfd.h>
#include <sys/file.h>
#include <unistd.h>

#include "fuzz.h"
#include "request.h"

#define NR_EXTRAS	6
#define NR_LOANS	2

struct stage stage;
struct minefield minefield;

static struct sample samples[SAMPLES_MAX];
static unsigned int nr_samples;
static bool scribbles;
/* Descriptors that spoiled calls returned. Their numbers stay ours; see keep(). */
static int extras[NR_EXTRAS];
static int stranger;
static __thread struct progress *progress;

static __thread struct {
	union request_args args;
	char tail[_IOC_SIZEMASK];	/* room for what any request number claims */
} padded;

/* The ids in the samples are soon spent, so each thread goes on with those that it is given. */
static __thread struct known_loan {
	int fd;
	uint64_t id;
} loans[NR_LOANS];
static __thread uint64_t aside_id = STAGE_ASIDE_ID;

static enum prop pick_buffer(void)
{
	return one_in(2) ? PROP_BUFFER : PROP_LENT_BUFFER;
}

static int pick_target(void)
{
	return one_in(3) ? PICK(extras) : prop_fd(&stage, roll(NR_TARGETS));
}

/* For a field of a struct, so not always a handle. */
int pick_handle(void)
{
	const int others[] = {
		stranger, stage.file.fd, stage.new_file.fd, -1, AT_FDCWD, 1000, INT32_MAX,
	};

	return one_in(4) ? PICK(others) : pick_target();
}

/* Closes an older descriptor, which the other thread may be using. */
static void keep(unsigned long request, int fd)
{
	/* The stage's own tickets are soon released, and then refuse everything. */
	const bool renews = request == KSYNC_IOC_TICKET && one_in(2);
	const int tickets[] = { stage.granted_ticket, stage.queued_ticket };

	MUST(dup3(fd, renews ? PICK(tickets) : PICK(extras), O_CLOEXEC));
	close(fd);
}

static void count(int fd, long result)
{
	const bool just_busy = result == -EAGAIN || result == -ETIMEDOUT || result == -EINTR;

	progress->results[result < 0 ? -result : 0]++;
	progress->bad_calls += (result < 0 && !just_busy) || is_scribbled(fd);
	progress->calls++;
}

static void judge(const char *route, int fd, unsigned long request, long result)
{
	if (!is_plausible(request, result))
		die("request %#lx by %s gave %ld", request, route, result);
	if (_IOC_TYPE(request) != KSYNC_IOC_MAGIC && result != -ENOTTY)
		die("the foreign request %#lx gave %ld", request, result);
	count(fd, result);
	if (result >= 0 && returns_descriptor(request))
		keep(request, result);
}

/* Gives an older one back, or the buffers would soon be all on loan. */
static void keep_loan(int fd, uint64_t id)
{
	struct known_loan *loan = &PICK(loans);
	const struct ksync_settle_args older = { .id = loan->id };

	if (older.id)
		judge("ioctl", loan->fd, KSYNC_IOC_GIVE_BACK,
		      raw_ioctl(loan->fd, KSYNC_IOC_GIVE_BACK, &older));
	*loan = (struct known_loan){ fd, id };
}

static void learn_id(int fd, unsigned long request, const union request_args *args)
{
	if (request == KSYNC_IOC_RESERVE || request == KSYNC_IOC_BORROW)
		keep_loan(fd, args->loan.id);
	else if (request == KSYNC_IOC_ASIDE)
		aside_id = args->aside.id;
}

/* Returns the descriptor to call. */
static int use_known_id(const struct sample *sample, union request_args *args)
{
	const struct known_loan *loan = &PICK(loans);
	const bool ends_loan = sample->request == KSYNC_IOC_COMMIT ||
			       sample->request == KSYNC_IOC_DONE ||
			       sample->request == KSYNC_IOC_GIVE_BACK;

	if (sample->request == KSYNC_IOC_ASIDE && args->aside.id)
		args->aside.id = aside_id;
	if (!ends_loan || !loan->id || one_in(4))
		return prop_fd(&stage, sample->prop);
	args->settle.id = loan->id;
	return loan->fd;
}

static void spoil_and_call(const struct sample *sample, union request_args *args)
{
	unsigned long request = sample->request;
	int fd = use_known_id(sample, args);
	const void *arg = args;
	long result;

	for (unsigned int faults = roll(3); faults; faults--) {
		const unsigned int fault = roll(16);

		if (fault < 7)
			mutate_args(args, sample);
		else if (fault < 9)
			mutate_pointees();
		else if (fault < 13)
			fd = pick_target();
		else if (fault < 15)
			request = mutate_request(request);
		else
			arg = (void *)(uintptr_t)odd_pointer();
	}
	progress->request = request;
	result = raw_ioctl(fd, request, arg);
	judge("ioctl", fd, request, result);
	if (result >= 0 && arg == args)
		learn_id(fd, request, args);
}

/*
 * The library gets valid arguments only, since a bad pointer may crash its
 * caller. A bad page may not: a message is received right before a hole.
 */
static void call_library(const struct sample *sample, union request_args *args)
{
	char *room = minefield.hole - STAGE_MSG_SIZE;
	struct ksync_msg msg = { .data = ptr_to_u64(room), .size = STAGE_MSG_SIZE };
	long result;

	if (sample->request == KSYNC_IOC_PUT || sample->request == KSYNC_IOC_GET) {
		args->io.data = msg.data;
	} else if (sample->request == KSYNC_IOC_PUT_BATCH || sample->request == KSYNC_IOC_GET_BATCH) {
		args->io.data = ptr_to_u64(&msg);
		args->io.size = 1;
	}
	progress->request = sample->request;
	result = library_request(stage.props[sample->prop], stage.props[PROP_HELD_MUTEX],
				 sample->request, args);
	if (sample->request == KSYNC_IOC_GET && result > STAGE_MSG_SIZE)
		die("the library got %ld bytes into %d", result, STAGE_MSG_SIZE);
	if (result != -ENOTTY)
		judge("the library", prop_fd(&stage, sample->prop), sample->request, result);
}

/* Whatever the page says, before the loan or during it, all of its bytes can be used. */
static void lend_by_library(enum prop prop)
{
	const unsigned long request = one_in(2) ? KSYNC_IOC_RESERVE : KSYNC_IOC_BORROW;
	struct ksync *buffer = stage.props[prop];
	struct ksync_loan loan;
	long result;

	progress->request = request;
	result = request == KSYNC_IOC_BORROW ? ksync_tryborrow(buffer, &loan) :
		 ksync_tryreserve(buffer, roll(STAGE_MSG_SIZE + 1), &loan);
	judge("the library", ksync_fd(buffer), request, result);
	if (result)
		return;
	if (loan.len > STAGE_MSG_SIZE)
		die("the library lent %zu bytes of %d", loan.len, STAGE_MSG_SIZE);
	memset(loan.data, roll(256), loan.len);
	if (scribbles && one_in(4))
		progress->scribbles += scribble(prop);

	if (one_in(3))
		judge("the library", ksync_fd(buffer), KSYNC_IOC_GIVE_BACK,
		      ksync_give_back(buffer, &loan));
	else if (request == KSYNC_IOC_BORROW)
		judge("the library", ksync_fd(buffer), KSYNC_IOC_DONE, ksync_done(buffer, &loan));
	else
		judge("the library", ksync_fd(buffer), KSYNC_IOC_COMMIT, ksync_commit(buffer, &loan));
}

static void call_sample(void)
{
	const struct sample *sample = &samples[roll(nr_samples)];

	/* It cannot be undone, and would end the buffer's part too soon. */
	if (sample->request == KSYNC_IOC_SHUTDOWN && !one_in(30))
		return;
	padded.args = sample->args;
	if (!one_in(8))
		limit_wait(sample->request, &padded.args, KSYNC_TRY, 0);
	else if (!one_in(8))
		limit_wait(sample->request, &padded.args, KSYNC_DEADLINE,
			   now_ns() + roll(300 * NS_PER_US));
	if (sample->prop < NR_PROPS && one_in(4))
		call_library(sample, &padded.args);
	else
		spoil_and_call(sample, &padded.args);
}

/* Keeps the locks moving, so that calls do not all find them taken. */
static void release_something(void)
{
	const int fd = pick_target();

	progress->request = KSYNC_IOC_UNLOCK;
	judge("ioctl", fd, KSYNC_IOC_UNLOCK, raw_ioctl(fd, KSYNC_IOC_UNLOCK, NULL));
}

/* Ends the hold that a ticket has passed to the lock, if any, and makes room for another. */
static void change_flock(void)
{
	static const int operations[] = { LOCK_UN, LOCK_SH, LOCK_EX, LOCK_EX };

	MUST(flock(stage.new_file.fd, PICK(operations) | LOCK_NB));
}

static void misuse_descriptor(void)
{
	struct pollfd pollfd = { .fd = pick_target(), .events = roll(0x10000) };
	char byte = 0;

	progress->request = 0;
	poll(&pollfd, 1, 0);
	if (read(pollfd.fd, &byte, 1) > 0 || write(pollfd.fd, &byte, 1) > 0)
		die("a handle can be read or written");
	count(pollfd.fd, map_oddly(pollfd.fd));
}

static __attribute__((noreturn)) void fuzz(void)
{
	attach_to_pages();
	for (;;) {
		if (one_in(8))
			fill_pointees(&stage);
		if (scribbles && one_in(12))
			progress->scribbles += scribble(one_in(4) ? pick_buffer() : roll(NR_PROPS));
		if (one_in(100))
			misuse_descriptor();
		else if (one_in(100))
			change_flock();
		else if (one_in(25))
			lend_by_library(pick_buffer());
		else if (one_in(8))
			release_something();
		else
			call_sample();
	}
}

struct thread_start {
	uint64_t seed;
	struct progress *progress;
};

static __attribute__((noreturn)) void *run_thread(void *arg)
{
	const struct thread_start *start = arg;

	seed_dice(start->seed);
	progress = start->progress;
	progress->tid = gettid();
	fuzz();
}

void run_fuzzer(uint64_t seed, struct progress progresses[NR_THREADS])
{
	static struct thread_start starts[NR_THREADS];
	pthread_t thread;

	forget_bystanders();
	become_user(FUZZER_UID);
	seed_dice(seed);
	scribbles = one_in(2);
	minefield = lay_minefield();
	set_stage(&stage, ALL_PROPS, !scribbles && one_in(2) ? KSYNC_ISOLATED : 0,
		  (struct pointees *)minefield.writable);
	nr_samples = list_samples(&stage, samples);
	stranger = MUST(eventfd(0, EFD_CLOEXEC));
	for (unsigned int i = 0; i < NR_EXTRAS; i++)
		extras[i] = MUST(dup(device_fd()));

	for (unsigned int i = 0; i < NR_THREADS; i++) {
		starts[i] = (struct thread_start){ roll(UINT32_MAX), &progresses[i] };
		if (i)
			MUST(-pthread_create(&thread, NULL, run_thread, &starts[i]));
	}
	run_thread(&starts[0]);
}
