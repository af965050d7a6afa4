// SPDX-License-Identifier: MIT
/* ksync run: takes a process hold, which survives the exec and ends with the command. */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "base/describe.h"
#include "base/fail.h"
#include "base/proc.h"
#include "base/text.h"
#include "commands/commands.h"
#include "commands/repair.h"
#include "objects/explain.h"
#include "objects/snapshot.h"
#include "output/table.h"
#include "parse/options.h"
#include "parse/values.h"
#include "parse/wait_options.h"

struct request {
	const char *name;
	char **command;
	struct wait_options wait;
	unsigned int flags;
	uint32_t permits;	/* the semaphore's size */
	uint32_t mode;
	uint32_t count;		/* permits to take */
	struct kind_list take, claim;
	bool verbose;
};

/* What follows the name: COMMAND..., -- COMMAND... or -c SCRIPT. */
static char **parse_command(char **words, const char *name)
{
	if (*words && (!strcmp(*words, "-c") || !strcmp(*words, "--command"))) {
		if (!words[1] || words[2])
			usage_error("%s takes exactly one argument; put it in quotes", *words);
		return shell_command(words[1]);
	}
	if (*words && !strcmp(*words, "--"))
		words++;
	else if (*words && **words == '-')
		usage_error("options such as %s go before the name", *words);
	if (*words)
		return words;
	if (*name && !name[strspn(name, "0123456789")])
		usage_error("the command is missing; to lock a descriptor, use 'ksync flock'");
	usage_error("the command is missing");
}

static void parse_request(struct request *request, int argc, char **argv)
{
	int option;

	while ((option = next_waiting_option(argc, argv, run_syntax.letters, run_syntax.options,
					     &request->wait)) != -1) {
		switch (option) {
		case 's':
			request->flags |= KSYNC_SHARED;
			break;
		case 'x':
		case 'e':
			request->flags &= ~KSYNC_SHARED;
			break;
		case 'u':
			usage_error("there is nothing to unlock: a hold ends with its command");
		case 'o':
		case 'F':
			/* flock's options for what holds here anyway: no child keeps the hold. */
			break;
		case 'c':
			request->command = shell_command(optarg);
			break;
		case RUN_VERBOSE:
			request->verbose = true;
			break;
		case RUN_PERMITS:
			request->permits = parse_amount("--permits", optarg, 1, KSYNC_VALUE_MAX);
			break;
		case RUN_TAKE:
			if (strchr(optarg, '='))
				parse_kinds(optarg, 0, &request->take);
			else
				request->count = parse_amount("--take", optarg, 1, KSYNC_VALUE_MAX);
			break;
		case RUN_CLAIM:
			parse_kinds(optarg, 0, &request->claim);
			break;
		case RUN_MODE:
			request->mode = parse_mode(optarg);
			break;
		case RUN_NO_DETECT:
			request->flags |= KSYNC_NO_DETECT;
			break;
		}
	}
	request->name = next_operand(argc, argv, "the name");
	if (request->command)
		no_more_operands(argc, argv);
	else
		request->command = parse_command(argv + optind, request->name);
	request->flags |= KSYNC_PROCESS | request->wait.flags;
}

static bool is_open_to_all(uint32_t mode)
{
	return (mode & 0006) == 0006;
}

static bool is_private(uint32_t mode)
{
	return (mode & 0060) != 0060 && !is_open_to_all(mode);
}

/*
 * Root can open anything, and so would queue behind whoever chose the same name for a lock
 * of their own. A run that cannot create has only asked to open, which root may, so that
 * gets a warning.
 */
static void check_owner(struct ksync *obj, const struct request *request, bool can_create)
{
	bool wants_private = request->mode && is_private(request->mode);
	struct ksync_info info;
	int result;

	if (!wants_private && (!is_private(ksync_get_attr(obj)->mode) || is_open_to_all(request->mode)))
		return;
	result = ksync_query(obj, 0, &info, NULL);
	if (result < 0)
		fail(result, "open", request->name);
	if (info.uid == geteuid())
		return;
	if (can_create || wants_private)
		errx(EX_NOINPUT,
		     "cannot open %s: it belongs to the user %s, and %s; use another name, or --mode 666 to join that user",
		     quoted(request->name), user_name(info.uid),
		     wants_private ? "--mode asks for a private one" : "is private");
	warnx("warning: %s belongs to the user %s, and is private; --mode 666 says that you mean to join that user",
	      quoted(request->name), user_name(info.uid));
}

static struct ksync *open_or_create(const struct request *request)
{
	const struct ksync_attr attr = {
		.type = request->permits ? KSYNC_SEM : KSYNC_RWLOCK,
		.flags = request->permits ? KSYNC_OWNED : 0,
		.value = request->permits,
		.mode = request->mode,
	};
	/* The size of a pool or a semaphore cannot be guessed from what is taken of it. */
	bool can_create = request->permits || !(request->count || request->take.count);
	struct ksync *obj;
	int error;

	/*
	 * Open first, and create only then. With O_CREAT and a private mode, the module
	 * would refuse an object that another user has made and shared.
	 */
	do {
		error = ksync_open(&obj, request->name, 0, NULL);
		if (!error)
			check_owner(obj, request, can_create);
		if (error == -ENOENT && can_create)
			error = ksync_open(&obj, request->name, O_CREAT | O_EXCL, &attr);
	} while (error == -EEXIST);
	if (error)
		fail(error, "open", request->name);
	return obj;
}

/* Why the request makes no sense for this object, or NULL. */
static const char *mismatch(const struct request *request, const struct ksync_attr *attr)
{
	bool is_sem = attr->type == KSYNC_SEM, is_pool = attr->type == KSYNC_POOL;

	if (attr->type == KSYNC_BUFFER || attr->type == KSYNC_COND || attr->type == KSYNC_BARRIER)
		return "cannot be held; use another name";
	if (is_sem && !(attr->flags & KSYNC_OWNED))
		return "would not get its permit back; create it with --owned, or use wait and post";
	if ((request->flags & KSYNC_SHARED) && attr->type != KSYNC_RWLOCK)
		return "cannot be shared; -s needs a rwlock";
	if (is_pool && (!request->take.count || request->count))
		return "needs --take KIND=AMOUNT; 'ksync show' lists its kinds";
	if (!is_pool && (request->take.count || request->claim.count))
		return "has no kinds; KIND=AMOUNT needs a pool";
	if (!is_sem && (request->permits || request->count))
		return "has no permits; --permits and --take N need a semaphore";
	if (request->permits && request->permits != attr->value)
		return text("has %u permits, not %u; --permits is the size, --take how many to take",
			    attr->value, request->permits);
	if (request->count > attr->value)
		return text("has only %u permits, so %u can never be taken", attr->value,
			    request->count);
	return NULL;
}

static unsigned int kind_index(const struct ksync_info *pool, const char *name)
{
	const char *known = "";

	for (unsigned int i = 0; i < pool->attr.nr_kinds; i++) {
		const char *kind = kind_name(pool->kinds, i);

		if (!strcmp(kind, name))
			return i;
		known = joined(known, ", ", printable(kind));
	}
	errx(EX_DATAERR, "the pool %s has no kind %s, only: %s", quoted(pool->name), quoted(name),
	     known);
}

/* Raises each of amounts to what the list gives for its kind. */
static void raise_amounts(uint64_t *amounts, const struct kind_list *list,
			  const struct ksync_info *pool)
{
	for (const struct ksync_kind *kind = list->kinds; kind < list->kinds + list->count; kind++) {
		unsigned int i = kind_index(pool, kind->name);

		if (kind->total > pool->kinds[i].total)
			errx(EX_DATAERR, "the pool %s has only %s=%s, so %s can never be taken",
			     quoted(pool->name), printable(kind->name),
			     amount_text(pool->kinds[i].total), amount_text(kind->total));
		if (kind->total > amounts[i])
			amounts[i] = kind->total;
	}
}

static void warn_of_small_claim(const struct kind_list *claim, const uint64_t *take,
				const struct ksync_info *pool)
{
	for_each(kind, claim->kinds, claim->count) {
		uint64_t taken = take[kind_index(pool, kind->name)];

		if (kind->total < taken)
			warnx("warning: --claim %s=%s is less than --take, and is raised to %s; a claim includes what is taken",
			      printable(kind->name), amount_text(kind->total), amount_text(taken));
	}
}

/* Whether the request must wait for as long as these holds, added up, last. */
static bool is_kept_out(const struct request *request, const uint64_t *take,
			const struct ksync_info *info, const struct ksync_party *held)
{
	switch (info->attr.type) {
	case KSYNC_POOL:
		for (unsigned int i = 0; take && i < info->attr.nr_kinds; i++)
			if (take[i] > info->kinds[i].total - held->amounts[i])
				return true;
		return false;
	case KSYNC_SEM:
		return held->count + (request->count ? request->count : 1) > info->attr.value;
	default:
		/* A reader joins other readers, unless it has to queue behind a writer. */
		return !(request->flags & KSYNC_SHARED) || held->what != KSYNC_WHAT_SHARED ||
		       (info->nr_waiters && info->attr.policy != KSYNC_RW_READER_FIRST);
	}
}

/*
 * An ancestor is usually waiting for this process, which the module cannot see. But it may
 * have started it in the background, so this is only a warning. take: for a pool, or NULL.
 */
static void warn_of_ancestor(struct ksync *obj, const struct request *request, const uint64_t *take)
{
	struct ksync_party *parties, held = { 0 };
	const char *ancestors = "";
	struct ksync_info info;

	if (request->flags & KSYNC_TRY || ksync_query(obj, 0, &info, &parties) < 0)
		return;
	for_each(party, parties, info.nr_holders) {
		if (!is_holder(party) || !is_ancestor(party->pid))
			continue;
		ancestors = joined(ancestors, " and ", party_text(party));
		held.what = party->what;
		held.count += party->count;
		for (unsigned int i = 0; i < info.attr.nr_kinds; i++)
			held.amounts[i] += party->amounts[i];
	}
	if (*ancestors && is_kept_out(request, take, &info, &held))
		warnx("warning: waiting for %s, held by this process's own ancestor %s",
		      quoted(request->name), ancestors);
	free(parties);
}

static int take_lock_or_permits(struct ksync *obj, struct request *request)
{
	warn_of_ancestor(obj, request, NULL);
	return ksync_acquire(obj, request->count ? request->count : 1, request->flags,
			     wait_deadline(&request->wait));
}

static int take_from_pool(struct ksync *pool, struct request *request)
{
	uint64_t take[KSYNC_KINDS_MAX] = { 0 }, claim[KSYNC_KINDS_MAX] = { 0 };
	struct ksync_info info;
	int result = ksync_query(pool, 0, &info, NULL);

	if (result < 0)
		return result;
	raise_amounts(take, &request->take, &info);
	if (!memcmp(take, claim, sizeof(take)))
		usage_error("--take asks for nothing");
	raise_amounts(claim, &request->take, &info);
	raise_amounts(claim, &request->claim, &info);
	if (!(info.attr.flags & KSYNC_NO_AVOIDANCE)) {
		warn_of_small_claim(&request->claim, take, &info);
		result = ksync_pool_claim(pool, claim, KSYNC_PROCESS);
		/* EBUSY: this process holds resources from an outer run, whose claim stays. */
		if (result < 0 && result != -EBUSY)
			return result;
	}
	warn_of_ancestor(pool, request, take);
	result = ksync_pool_request(pool, take, request->flags, wait_deadline(&request->wait));
	if (result == -EINVAL)
		errx(EX_DATAERR,
		     "nested runs take more of %s than was claimed; give the outermost a --claim for the sum",
		     quoted(request->name));
	return result;
}

static _Noreturn void refused(struct ksync *obj, const struct request *request, int error)
{
	const struct wait_options *wait = &request->wait;

	if (error == -EDEADLK) {
		explain_deadlock(obj, request->name);
		/* With -n or -w, flock would have given up, and scripts test for that. */
		exit(wait->flags || wait->timeout_ns ? wait->status : EXIT_DEADLOCK);
	}
	if (!gave_up(error))
		fail(error, "take", request->name);
	if (request->verbose)
		warnx("%s %s", error == -EAGAIN ? "failed to get" : "timeout while waiting for",
		      quoted(request->name));
	exit(wait->status);
}

static void pass_on_abandonment(struct ksync *obj, const struct request *request)
{
	warnx("warning: %s was abandoned by a holder; what it guards may be half changed",
	      quoted(request->name));
	if (setenv("KSYNC_ABANDONED", "1", 1))
		err(EX_OSERR, "cannot set KSYNC_ABANDONED");
	/* A reader repairs nothing. */
	if (!(request->flags & KSYNC_SHARED))
		expect_repair(obj, request->name);
}

/* Takes what the command line asks for, and returns its command. */
static char **acquire(int argc, char **argv)
{
	struct request request = { .wait = WAIT_FOREVER };
	const struct ksync_attr *attr;
	struct ksync *obj;
	const char *why;
	uint64_t start;
	int result;

	parse_request(&request, argc, argv);
	obj = open_or_create(&request);
	attr = ksync_get_attr(obj);
	why = mismatch(&request, attr);
	if (why)
		errx(EX_DATAERR, "%s is a %s that %s", quoted(request.name),
		     word_for(type_words, attr->type), why);

	start = monotonic_ns();
	if (attr->type == KSYNC_POOL)
		result = take_from_pool(obj, &request);
	else
		result = take_lock_or_permits(obj, &request);
	if (result < 0)
		refused(obj, &request, result);
	if (request.verbose)
		warnx("getting %s took %s; executing %s", quoted(request.name),
		      duration_text(monotonic_ns() - start), printable(request.command[0]));
	if (result == KSYNC_ABANDONED)
		pass_on_abandonment(obj, &request);
	return request.command;
}

static int count_words(char *const *words)
{
	int count = 0;

	while (words[count])
		count++;
	return count;
}

static _Noreturn void cannot_execute(const char *program)
{
	int error = errno;

	warn("failed to execute %s", program);
	if (error == ENOENT && strpbrk(program, " \t\n;|&<>$"))
		warnx("that was taken as one program's name; to have a shell run it, put -c before it");
	exit(error == ENOMEM ? EX_OSERR : EX_UNAVAILABLE);
}

static int run_main(int argc, char **argv)
{
	char **command = acquire(argc, argv);

	/*
	 * A nested run in a child would be a second holder, unknown to ranks, claims and
	 * deadlock detection. So before a repair, this process takes its object too.
	 */
	while (repair_expected() && is_nested_run(command)) {
		command[1] = argv[0];
		optind = 0;
		command = acquire(count_words(command + 1), command + 1);
	}
	if (repair_expected())
		supervise_repair();
	execvp(command[0], command);
	cannot_execute(command[0]);
}

const struct command run_command = {
	.name = "run",
	.summary = "run a command while holding a lock, permits or resources",
	.main = run_main,
	.help =
	"Usage: ksync run [OPTION...] NAME [--] COMMAND [ARGUMENT...]\n"
	"       ksync run [OPTION...] NAME -c SCRIPT\n\n"
	"Holds NAME for exactly as long as COMMAND runs, and makes a rwlock of that name\n"
	"if there is none. NAME is not a file: to lock one, or to replace flock(1), use\n"
	"'ksync flock'.\n\n"
	"  -x, --exclusive      be the only holder; the default\n"
	"  -s, --shared         share a rwlock with other readers\n"
	WAIT_OPTIONS_HELP
	"      --permits N      NAME is a semaphore of N permits; take one\n"
	"      --take N         take N permits instead\n"
	"      --take KIND=AMOUNT,...\n"
	"                       take these from a pool\n"
	"      --claim KIND=AMOUNT,...\n"
	"                       the most that this and nested runs take from the pool\n"
	"      --mode OCTAL     the mode if NAME is made now; default 600. Root needs\n"
	"                       666 to join another user's private NAME. A private\n"
	"                       mode refuses any NAME of another user\n"
	"      --no-detect      wait even if that closes a deadlock\n"
	"      --verbose        say how long the wait took, or why it failed\n"
	"  -c, --command SCRIPT run SCRIPT with $SHELL\n\n"
	"If an earlier holder was killed, COMMAND gets KSYNC_ABANDONED=1, as does each\n"
	"later one until one exits with 0. A wait that would deadlock prints the cycle\n"
	"and exits with 75.\n\n"
	"Examples:\n"
	"  ksync run -n backup -- rsync -a /srv /mnt\n"
	"  ksync run -s -w 2m db -c 'pg_dump shop | gzip >shop.gz'\n"
	"  ksync run --permits 4 builds -- make\n"
	"  ksync run --take gpu=2,mem=16G node -- ./train\n",
};
