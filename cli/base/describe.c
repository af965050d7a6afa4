// SPDX-License-Identifier: MIT
/* The words for ksync's constants, objects and parties. */
#include <inttypes.h>

#include "base/cmdline.h"
#include "base/describe.h"
#include "base/proc.h"
#include "base/text.h"

/* Where a value has two words, the first is the one printed. */
const struct keyword type_words[] = {
	{ "spinlock", KSYNC_SPINLOCK },
	{ "mutex", KSYNC_MUTEX },
	{ "sem", KSYNC_SEM },
	{ "semaphore", KSYNC_SEM },
	{ "rwlock", KSYNC_RWLOCK },
	{ "buffer", KSYNC_BUFFER },
	{ "cond", KSYNC_COND },
	{ "pool", KSYNC_POOL },
	{ "barrier", KSYNC_BARRIER },
	{ 0 }
};

const struct keyword policy_words[] = {
	{ "fifo", KSYNC_RW_FIFO },
	{ "reader-first", KSYNC_RW_READER_FIRST },
	{ "writer-first", KSYNC_RW_WRITER_FIRST },
	{ 0 }
};

const struct keyword algorithm_words[] = {
	{ "fifo", KSYNC_SPIN_FIFO },
	{ "tas", KSYNC_SPIN_TAS },
	{ "swap", KSYNC_SPIN_SWAP },
	{ "cas", KSYNC_SPIN_CAS },
	{ "tas-array", KSYNC_SPIN_TAS_ARRAY },
	{ "ticket", KSYNC_SPIN_TICKET },
	{ "peterson", KSYNC_SPIN_PETERSON },
	{ "dekker", KSYNC_SPIN_DEKKER },
	{ "bakery", KSYNC_SPIN_BAKERY },
	{ 0 }
};

const struct keyword what_words[] = {
	{ "exclusive", KSYNC_WHAT_EXCLUSIVE },
	{ "shared", KSYNC_WHAT_SHARED },
	{ "permits", KSYNC_WHAT_PERMITS },
	{ "resources", KSYNC_WHAT_RESOURCES },
	{ "put", KSYNC_WHAT_PUT },
	{ "get", KSYNC_WHAT_GET },
	{ "signal", KSYNC_WHAT_SIGNAL },
	{ "member", KSYNC_WHAT_MEMBER },
	{ "round", KSYNC_WHAT_ROUND },
	{ "reserve", KSYNC_WHAT_RESERVE },
	{ "borrow", KSYNC_WHAT_BORROW },
	{ "join", KSYNC_WHAT_JOIN },
	{ "loans", KSYNC_WHAT_LOANS },
	{ "producer", KSYNC_WHAT_PRODUCER },
	{ "consumer", KSYNC_WHAT_CONSUMER },
	{ 0 }
};

const struct keyword attr_flag_words[] = {
	{ "persist", KSYNC_PERSIST },
	{ "isolated", KSYNC_ISOLATED },
	{ "owned", KSYNC_OWNED },
	{ "inherit", KSYNC_PRIO_INHERIT },
	{ "no-avoidance", KSYNC_NO_AVOIDANCE },
	{ "mapped", KSYNC_MAPPED },
	{ 0 }
};

const struct keyword state_words[] = {
	{ "abandoned", KSYNC_STATE_ABANDONED },
	{ "shutdown", KSYNC_STATE_SHUTDOWN },
	{ "unlinked", KSYNC_STATE_UNLINKED },
	{ "traced", KSYNC_STATE_TRACED },
	{ "unsafe", KSYNC_STATE_UNSAFE },
	{ "file", KSYNC_STATE_FILE },
	{ "address", KSYNC_STATE_ADDRESS },
	{ "producers-gone", KSYNC_STATE_PRODUCERS_GONE },
	{ "producer-died", KSYNC_STATE_PRODUCER_DIED },
	{ "consumers-gone", KSYNC_STATE_CONSUMERS_GONE },
	{ "consumer-died", KSYNC_STATE_CONSUMER_DIED },
	{ 0 }
};

const struct keyword party_flag_words[] = {
	{ "process", KSYNC_PARTY_PROCESS },
	{ "ticket", KSYNC_PARTY_TICKET },
	{ "flock", KSYNC_PARTY_FLOCK },
	{ "maker-stopped", KSYNC_PARTY_MAKER_STOPPED },
	{ "all", KSYNC_PARTY_ALL },
	{ "any", KSYNC_PARTY_ANY },
	{ "unsafe", KSYNC_PARTY_UNSAFE },
	{ "deadlocked", KSYNC_PARTY_DEADLOCKED },
	{ 0 }
};

const char *word_for(const struct keyword *keywords, uint32_t value)
{
	for (; keywords->word; keywords++)
		if (keywords->value == value)
			return keywords->word;
	return "unknown";
}

const char *words_for(const struct keyword *keywords, uint32_t bits)
{
	const char *words = "";

	for (; keywords->word; keywords++)
		if (bits & keywords->value)
			words = joined(words, ",", keywords->word);
	return words;
}

const char *object_text(uint32_t type, const char *name, uint64_t id)
{
	return text("%s %s", word_for(type_words, type),
		    *name ? quoted(name) : text("#%" PRIu64, id));
}

const char *comm_text(const struct ksync_party *party)
{
	return printable(text("%.*s", (int)sizeof(party->comm), party->comm));
}

/*
 * The party's pid, or 0. A ticket can outlive its maker, and a process that is younger than
 * the ticket has only been given the same pid. The margin is for the coarse clocks of both.
 */
static pid_t living_pid(const struct ksync_party *party)
{
	struct proc_stat stat;

	if (!(party->flags & KSYNC_PARTY_TICKET))
		return party->pid;
	return read_proc_stat(party->pid, &stat) && stat.age_ns + NS_PER_SECOND > party->elapsed_ns ?
	       party->pid : 0;
}

const char *job_text(const struct ksync_party *party)
{
	return is_ksync_name(comm_text(party)) ? job_name(living_pid(party)) : "";
}

const char *command_text(const struct ksync_party *party)
{
	return joined(comm_text(party), ":", job_text(party));
}

const char *command_line_text(const struct ksync_party *party)
{
	return command_line(living_pid(party));
}

static const char *task_text(const struct ksync_party *party)
{
	if (!party->pid)
		return text("%s[?]", comm_text(party));
	if (party->tid && party->tid != party->pid)
		return text("%s[%d/%d]", command_text(party), party->pid, party->tid);
	return text("%s[%d]", command_text(party), party->pid);
}

const char *party_text(const struct ksync_party *party)
{
	return text("%s%s", party->flags & KSYNC_PARTY_TICKET ? "ticket of " : "", task_text(party));
}

const char *kind_name(const struct ksync_kind *kinds, unsigned int index)
{
	return kinds && *kinds[index].name ? kinds[index].name : text("%u", index);
}

const char *amounts_text(const struct ksync_kind *kinds, const __u64 *amounts)
{
	const char *list = "";

	for (unsigned int i = 0; i < KSYNC_KINDS_MAX; i++)
		if (amounts[i])
			list = joined(list, ",", text("%s=%s", printable(kind_name(kinds, i)),
						      part_text(amounts[i],
								kinds ? kinds[i].total : amounts[i])));
	return *list ? list : "nothing";
}

const char *share_text(const struct ksync_party *party, const struct ksync_kind *kinds)
{
	if (party->what == KSYNC_WHAT_RESOURCES)
		return amounts_text(kinds, party->amounts);
	if (party->what == KSYNC_WHAT_PERMITS)
		return counted(party->count, "permit");
	if (party->what == KSYNC_WHAT_LOANS)
		return counted(party->count, "loan");
	if (party->what == KSYNC_WHAT_SHARED && party->count > 1)
		return text("shared %u times", party->count);
	return word_for(what_words, party->what);
}
