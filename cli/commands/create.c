// SPDX-License-Identifier: MIT
/* ksync create and rm: persistent objects. */
#include <err.h>
#include <errno.h>
#include <grp.h>
#include <string.h>
#include <unistd.h>

#include "base/describe.h"
#include "base/fail.h"
#include "base/text.h"
#include "commands/commands.h"
#include "objects/buffer.h"
#include "objects/snapshot.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/values.h"

enum {
	OPT_VALUE = FIRST_LONG_OPTION, OPT_MAX, OPT_OWNED, OPT_BYPASS, OPT_CAPACITY, OPT_MSG_SIZE,
	OPT_POLICY, OPT_ALGORITHM, OPT_INHERIT, OPT_NO_AVOIDANCE, OPT_RANK, OPT_MODE, OPT_GROUP,
	OPT_PARTIES, OPT_DELIVERIES, OPT_ISOLATED, OPT_EXIST_OK, OPT_END
};

static const struct option create_options[] = {
	{ "value", required_argument, NULL, OPT_VALUE },
	{ "max", required_argument, NULL, OPT_MAX },
	{ "owned", no_argument, NULL, OPT_OWNED },
	{ "max-bypass", required_argument, NULL, OPT_BYPASS },
	{ "capacity", required_argument, NULL, OPT_CAPACITY },
	{ "msg-size", required_argument, NULL, OPT_MSG_SIZE },
	{ "max-deliveries", required_argument, NULL, OPT_DELIVERIES },
	{ "policy", required_argument, NULL, OPT_POLICY },
	{ "algorithm", required_argument, NULL, OPT_ALGORITHM },
	{ "inherit", no_argument, NULL, OPT_INHERIT },
	{ "no-avoidance", no_argument, NULL, OPT_NO_AVOIDANCE },
	{ "parties", required_argument, NULL, OPT_PARTIES },
	{ "rank", required_argument, NULL, OPT_RANK },
	{ "mode", required_argument, NULL, OPT_MODE },
	{ "group", required_argument, NULL, OPT_GROUP },
	{ "isolated", no_argument, NULL, OPT_ISOLATED },
	{ "exist-ok", no_argument, NULL, OPT_EXIST_OK },
	{ 0 }
};

#define TYPE(name)	(1U << KSYNC_##name)

/* The types that an option is for; 0 is all. */
static const uint32_t option_types[OPT_END] = {
	[OPT_VALUE] = TYPE(SEM) | TYPE(BARRIER),
	[OPT_MAX] = TYPE(SEM),
	[OPT_OWNED] = TYPE(SEM),
	[OPT_BYPASS] = TYPE(MUTEX) | TYPE(SEM) | TYPE(RWLOCK),
	[OPT_CAPACITY] = TYPE(BUFFER),
	[OPT_MSG_SIZE] = TYPE(BUFFER),
	[OPT_DELIVERIES] = TYPE(BUFFER),
	[OPT_POLICY] = TYPE(RWLOCK),
	[OPT_ALGORITHM] = TYPE(SPINLOCK),
	[OPT_INHERIT] = TYPE(MUTEX),
	[OPT_NO_AVOIDANCE] = TYPE(POOL),
	[OPT_PARTIES] = TYPE(BARRIER),
	[OPT_RANK] = TYPE(SPINLOCK) | TYPE(MUTEX) | TYPE(SEM) | TYPE(RWLOCK) | TYPE(POOL),
};

static uint32_t parse_group(const char *input)
{
	const struct group *group = getgrnam(input);
	uint32_t gid;

	if (!group && input[strspn(input, "0123456789")])
		usage_error("--group: there is no group %s", quoted(input));
	gid = group ? group->gr_gid : parse_integer("--group", input, 0, UINT32_MAX - 1);
	/* To the module, 0 means the default. */
	if (!gid && getegid())
		usage_error("--group: group 0 can only be chosen as the effective group; see sg(1)");
	return gid;
}

static void set_attribute(struct ksync_attr *attr, int option, const char *input)
{
	switch (option) {
	case OPT_VALUE:
		attr->value = parse_amount("--value", input, 0, KSYNC_VALUE_MAX);
		break;
	case OPT_PARTIES:
		attr->value = parse_amount("--parties", input, 1, KSYNC_VALUE_MAX);
		break;
	case OPT_MAX:
		attr->max = parse_amount("--max", input, 1, KSYNC_VALUE_MAX);
		break;
	case OPT_BYPASS:
		attr->max_bypass = parse_amount("--max-bypass", input, 0, KSYNC_VALUE_MAX);
		break;
	case OPT_CAPACITY:
		attr->capacity = parse_amount("--capacity", input, 1, KSYNC_CAPACITY_MAX);
		break;
	case OPT_MSG_SIZE:
		attr->msg_size = parse_amount("--msg-size", input, 1, KSYNC_MSG_SIZE_MAX);
		break;
	case OPT_DELIVERIES:
		attr->max_deliveries = parse_amount("--max-deliveries", input, 1, KSYNC_DELIVERIES_MAX);
		break;
	case OPT_POLICY:
		attr->policy = parse_keyword("--policy", input, policy_words);
		break;
	case OPT_ALGORITHM:
		attr->algorithm = parse_keyword("--algorithm", input, algorithm_words);
		break;
	case OPT_RANK:
		attr->rank = parse_integer("--rank", input, 1, UINT32_MAX);
		break;
	case OPT_MODE:
		attr->mode = parse_mode(input);
		break;
	case OPT_GROUP:
		attr->gid = parse_group(input);
		break;
	case OPT_OWNED:
		attr->flags |= KSYNC_OWNED;
		break;
	case OPT_INHERIT:
		attr->flags |= KSYNC_PRIO_INHERIT;
		break;
	case OPT_NO_AVOIDANCE:
		attr->flags |= KSYNC_NO_AVOIDANCE;
		break;
	case OPT_ISOLATED:
		attr->flags |= KSYNC_ISOLATED;
		break;
	}
}

/* Explains the mistakes that the module would answer with a bare EINVAL, or take for a default. */
static void check_attributes(const struct ksync_attr *attr, const bool *given)
{
	bool owned = attr->flags & KSYNC_OWNED;

	for (const struct option *option = create_options; option->name; option++) {
		uint32_t types = option_types[option->val];

		if (given[option->val] && types && !(types & 1U << attr->type))
			usage_error("--%s does not apply to a %s", option->name,
				    word_for(type_words, attr->type));
	}
	if (attr->type == KSYNC_BARRIER && !attr->value)
		usage_error("a barrier needs --parties: how many must arrive, at least 1");
	if (attr->max && attr->value > attr->max)
		usage_error("--value %u is more than --max %u", attr->value, attr->max);
	if (owned && given[OPT_VALUE] && !attr->value)
		usage_error("--owned needs a --value of at least 1, since only holders post");
	if (attr->type == KSYNC_SEM && attr->rank && !owned)
		usage_error("--rank needs --owned: a plain semaphore has no holders");
	if (attr->max_bypass && (attr->flags & KSYNC_PRIO_INHERIT))
		usage_error("--max-bypass and --inherit exclude each other");
	if (attr->max_bypass && attr->policy != KSYNC_RW_FIFO)
		usage_error("--max-bypass needs --policy fifo: the others overtake without limit");
}

static int create_main(int argc, char **argv)
{
	struct ksync_attr attr = { .flags = KSYNC_PERSIST };
	struct kind_list kinds = { 0 };
	bool given[OPT_END] = { false };
	struct ksync *obj;
	const char *name;
	int option, error;

	while ((option = next_option(argc, argv, "", create_options)) != -1) {
		given[option] = true;
		set_attribute(&attr, option, optarg);
	}
	attr.type = parse_keyword("the type", next_operand(argc, argv, "the type"), type_words);
	name = next_operand(argc, argv, "the name");
	if (attr.type == KSYNC_POOL) {
		do
			parse_kinds(next_operand(argc, argv, "KIND=TOTAL"), 1, &kinds);
		while (optind < argc);
		attr.nr_kinds = kinds.count;
		attr.kinds = (uintptr_t)kinds.kinds;
	}
	no_more_operands(argc, argv);
	check_attributes(&attr, given);

	error = ksync_open(&obj, name, given[OPT_EXIST_OK] ? O_CREAT : O_CREAT | O_EXCL, &attr);
	if (error == -EPERM && attr.gid)
		errx(EX_NOPERM, "cannot create %s: you are not in group %u", quoted(name), attr.gid);
	if (error && attr.type == KSYNC_BUFFER)
		fail_if_too_large(error, name, &attr);
	if (error)
		fail(error, "create", name);
	if (attr.type == KSYNC_BUFFER && is_shut_down(obj))
		warnx("%s exists, but is shut down, so every put will fail; 'ksync rm' it to start afresh",
		      quoted(name));
	ksync_close(obj);
	return EX_OK;
}

const struct command create_command = {
	.name = "create",
	.summary = "make an object that lasts until it is removed",
	.main = create_main,
	.help =
	"Usage: ksync create spinlock|mutex|sem|rwlock|buffer|cond NAME [OPTION...]\n"
	"       ksync create barrier NAME --parties N [OPTION...]\n"
	"       ksync create pool NAME KIND=TOTAL... [OPTION...]\n\n"
	"Makes an object that lasts until 'ksync rm'.\n\n"
	"      --mode OCTAL     r lets a user see it, rw use it; default 600\n"
	"      --group GROUP    one of your groups\n"
	"      --isolated       keep all state in the kernel, for users who distrust\n"
	"                       each other\n"
	"      --rank N         refuse to take ranked objects out of rising order\n"
	"      --exist-ok       accept an existing object with these attributes\n"
	"sem:\n"
	"      --value N        permits at first; default 0, or 1 with --owned\n"
	"      --max N          most permits; 1 makes it binary\n"
	"      --owned          permits have holders, as 'ksync run' needs\n"
	"mutex, sem, fifo rwlock:\n"
	"      --max-bypass N   let the first waiter be overtaken N times, for speed\n"
	"mutex:\n"
	"      --inherit        priority inheritance\n"
	"rwlock:\n"
	"      --policy POLICY  fifo (default), reader-first, writer-first\n"
	"spinlock:\n"
	"      --algorithm NAME fifo (default), tas, swap, cas, tas-array, ticket,\n"
	"                       peterson, dekker, bakery\n"
	"buffer:\n"
	"      --capacity N     most messages; default 64\n"
	"      --msg-size SIZE  longest message; default 4K\n"
	"      --max-deliveries N\n"
	"                       set a message aside after N failed tries; default 5\n"
	"barrier:\n"
	"      --parties N      how many make a round; --value is the same\n"
	"pool:\n"
	"      --no-avoidance   grant unsafe requests too, and detect deadlocks\n\n"
	"Examples:\n"
	"  ksync create mutex db --rank 10 --mode 660 --group staff\n"
	"  ksync create sem licences --owned --value 5\n"
	"  ksync create buffer jobs --capacity 100 --msg-size 64K\n"
	"  ksync create pool node gpu=4 mem=64G\n",
};

static int report_not_removed(int error, const char *name)
{
	struct ksync *obj;

	if (error != -ENOENT)
		return report_error(error, "remove", name);
	obj = open_by_file(name);
	warnx("cannot remove %s: %s", quoted(name),
	      obj ? "a file's object has no name, and goes with its last user" :
		    "no such object; 'ksync ls' lists them");
	ksync_close(obj);
	return EX_NOINPUT;
}

/* A buffer's loans and a barrier's members count as holds, but keep nobody out. */
static void warn_if_held(struct ksync *obj, const char *name)
{
	uint32_t type = ksync_get_attr(obj)->type;
	const struct ksync_party *first = NULL;
	struct snapshot snapshot;
	size_t nr_holders = 0;

	if (type == KSYNC_BUFFER || type == KSYNC_BARRIER)
		return;
	snapshot_handle(&snapshot, obj);
	for_each_party(party, snapshot.objects)
		if (is_holder(party) && !nr_holders++)
			first = party;
	if (first)
		warnx("removed %s while %s holds it; the name can now make a new %s, so a second holder can enter",
		      quoted(name),
		      nr_holders == 1 ? party_text(first) :
		      text("%s, with %s,", party_text(first), counted(nr_holders - 1, "other")),
		      word_for(type_words, type));
	free_snapshot(&snapshot);
}

/* The handle is opened first, so that a holder who comes just before the unlink is seen too. */
static int remove_name(const char *name)
{
	struct ksync *obj;
	bool opened = !ksync_open(&obj, name, 0, NULL);
	int error = ksync_unlink(name);

	if (opened) {
		if (!error)
			warn_if_held(obj, name);
		ksync_close(obj);
	}
	return error;
}

static int rm_main(int argc, char **argv)
{
	static const struct option options[] = { { "force", no_argument, NULL, 'f' }, { 0 } };
	int status = EX_OK;
	bool force = false;

	while (next_option(argc, argv, "f", options) != -1)
		force = true;
	do {
		const char *name = next_operand(argc, argv, "the name");
		int error = remove_name(name);

		if (error && !(force && error == -ENOENT))
			status = report_not_removed(error, name);
	} while (optind < argc);
	return status;
}

const struct command rm_command = {
	.name = "rm",
	.summary = "remove names",
	.main = rm_main,
	.help =
	"Usage: ksync rm [-f] NAME...\n\n"
	"Frees each name. Those who hold or wait for the object carry on with it, and it\n"
	"goes with the last of them. So do a buffer's messages, even those set aside.\n"
	"Removing a held lock gives a warning: a new lock of that name does not exclude\n"
	"the old one's holder.\n\n"
	"  -f, --force          ignore a name that does not exist\n\n"
	"Examples:\n"
	"  ksync rm jobs results\n",
};
