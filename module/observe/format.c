// SPDX-License-Identifier: GPL-2.0
/* Turns snapshots and reports into the text of the debugfs files. It needs no lock. */

#include <linux/ctype.h>
#include <linux/math64.h>
#include <linux/slab.h>

#include "observe/format.h"

static const char *const what_names[] = {
	[KSYNC_WHAT_EXCLUSIVE] = "exclusive", [KSYNC_WHAT_SHARED] = "shared",
	[KSYNC_WHAT_PERMITS] = "permits", [KSYNC_WHAT_RESOURCES] = "resources",
	[KSYNC_WHAT_PUT] = "put", [KSYNC_WHAT_GET] = "get", [KSYNC_WHAT_SIGNAL] = "signal",
	[KSYNC_WHAT_MEMBER] = "member", [KSYNC_WHAT_ROUND] = "round",
	[KSYNC_WHAT_RESERVE] = "reserve", [KSYNC_WHAT_BORROW] = "borrow",
	[KSYNC_WHAT_JOIN] = "join", [KSYNC_WHAT_LOANS] = "loans",
	[KSYNC_WHAT_PRODUCER] = "producer", [KSYNC_WHAT_CONSUMER] = "consumer",
};

/* By bit number. */
static const char *const flag_names[] = {
	"persist", "isolated", "owned", "inherit", "no-avoidance", "mapped", NULL
};

static const char *const state_names[] = {
	"abandoned", "shutdown", "unlinked", "traced", "unsafe", "file", "address",
	"producers-gone", "producer-died", "consumers-gone", "consumer-died", NULL
};

static const char *const party_names[] = {
	"process", "deadlocked", "all", "any", "unsafe", "ticket", "timed", "flock", "maker-stopped",
	NULL
};

static void put_bits(struct seq_file *m, u32 bits, const char *const *names, const char *first,
		     const char *between)
{
	for (; *names; names++, bits >>= 1) {
		if (bits & 1) {
			seq_printf(m, "%s%s", first, *names);
			first = between;
		}
	}
}

/* The length of the printable UTF-8 character beyond ASCII at @s, or 0. */
static int printable_utf8(const u8 *s)
{
	static const u32 lowest[] = { [2] = 0xa0, [3] = 0x800, [4] = 0x10000 };
	int i, len = *s >= 0xf0 ? 4 : *s >= 0xe0 ? 3 : 2;
	u32 code = *s & (0x7f >> len);

	if (*s < 0xc0 || *s > 0xf4)
		return 0;
	for (i = 1; i < len; i++) {
		if ((s[i] & 0xc0) != 0x80)
			return 0;
		code = code << 6 | (s[i] & 0x3f);
	}
	return code < lowest[len] || code > 0x10ffff || (code & ~0x7ff) == 0xd800 ? 0 : len;
}

static void put_quoted(struct seq_file *m, const char *text)
{
	const u8 *s = (const u8 *)text;

	seq_putc(m, '"');
	while (*s) {
		int len = isascii(*s) ? isprint(*s) && *s != '"' && *s != '\\' : printable_utf8(s);

		if (len)
			seq_write(m, s, len);
		else
			seq_printf(m, "\\x%02x", *s);
		s += len ?: 1;
	}
	seq_putc(m, '"');
}

static u64 to_us(u64 ns)
{
	return div_u64(ns, NSEC_PER_USEC);
}

static void put_vector(struct seq_file *m, const char *label, const u64 *values, u32 count)
{
	u32 i;

	for (i = 0; i < count; i++)
		seq_put_decimal_ull(m, i ? "," : label, values[i]);
}

/* What a party's count is a count of. */
static const char *count_name(u32 what)
{
	if (what == KSYNC_WHAT_PUT || what == KSYNC_WHAT_RESERVE)
		return "bytes";
	if (what == KSYNC_WHAT_GET || what == KSYNC_WHAT_BORROW)
		return "max_bytes";
	return "count";
}

static void put_party(struct seq_file *m, const char *role, const struct ksync_party *party,
		      u32 nr_kinds)
{
	seq_printf(m, "  %s: pid=%d tid=%d comm=", role, party->pid, party->tid);
	put_quoted(m, party->comm);
	seq_printf(m, " what=%s %s=%u elapsed_us=%llu", what_names[party->what],
		   count_name(party->what), party->count, to_us(party->elapsed_ns));
	put_vector(m, " amounts=", party->amounts, nr_kinds);
	put_vector(m, " claim=", party->claim, nr_kinds);
	put_bits(m, party->flags / KSYNC_PARTY_PROCESS, party_names, " ", " ");
	seq_putc(m, '\n');
}

static void put_title(struct seq_file *m, u64 id, const char *type, const char *name)
{
	seq_printf(m, "object %llu %s ", id, type);
	put_quoted(m, name);
}

static void put_attributes(struct seq_file *m, const struct ksync_type_ops *ops,
			   const struct ksync_info *info)
{
	const struct ksync_attr *attr = &info->attr;
	u32 i;

	seq_printf(m, " uid=%u gid=%u mode=%04o handles=%u", info->uid, attr->gid, attr->mode,
		   info->nr_handles);
	put_bits(m, attr->flags, flag_names, " flags=", ",");
	for (i = 0; i < attr->nr_kinds; i++) {
		seq_puts(m, i ? "," : " kinds=");
		put_quoted(m, info->kinds[i].name);
	}
	if (ops->show_attr)
		ops->show_attr(m, info);
	if (attr->max_bypass)
		seq_printf(m, " max_bypass=%u", attr->max_bypass);
	if (attr->rank)
		seq_printf(m, " rank=%u", attr->rank);
	seq_putc(m, '\n');
}

static void put_state(struct seq_file *m, const struct ksync_type_ops *ops,
		      const struct ksync_info *info)
{
	seq_puts(m, "  state:");
	if (ops->show_state)
		ops->show_state(m, info);
	else
		seq_puts(m, info->nr_holders ? " held" : " free");
	put_bits(m, info->state, state_names, " ", " ");
	seq_putc(m, '\n');
}

static void put_stats(struct seq_file *m, const struct ksync_stats *stats)
{
	int i, last = KSYNC_HISTOGRAM_BUCKETS - 1;

	seq_printf(m, "  stats: acquisitions=%llu contended=%llu timeouts=%llu deaths=%llu",
		   stats->acquisitions, stats->contended, stats->timeouts, stats->deaths);
	seq_printf(m, " deadlocks=%llu wait_total_us=%llu wait_max_us=%llu", stats->deadlocks,
		   to_us(stats->wait_total_ns), to_us(stats->wait_max_ns));
	seq_printf(m, " spins=%llu overtaken_max=%llu", stats->spins, stats->overtaken_max);
	if (stats->searches_dropped)
		seq_printf(m, " searches_dropped=%llu", stats->searches_dropped);
	seq_putc(m, '\n');

	seq_puts(m, "  histogram:");
	for (i = 0; i < last; i++) {
		if (stats->histogram[i])
			seq_printf(m, " <%uus=%llu", 1U << i, stats->histogram[i]);
	}
	if (stats->histogram[last])
		seq_printf(m, " >=%uus=%llu", 1U << (last - 1), stats->histogram[last]);
	seq_putc(m, '\n');
}

/* @brief: only what the resource-allocation graph has. */
void ksync_format_object(struct seq_file *m, const struct ksync_type_ops *ops,
			 const struct ksync_snapshot *snapshot, bool brief)
{
	const struct ksync_info *info = &snapshot->info;
	u32 i;

	if (brief && !snapshot->nr_parties)
		return;
	put_title(m, info->id, ops->name, info->name);
	put_attributes(m, ops, info);
	if (!brief)
		put_state(m, ops, info);
	for (i = 0; i < snapshot->nr_parties; i++) {
		put_party(m, i < info->nr_holders ? "holder" : "waiter", &snapshot->parties[i],
			  info->attr.nr_kinds);
		cond_resched();
	}
	if (!brief)
		put_stats(m, &info->stats);
	seq_putc(m, '\n');
}

int ksync_format_report(struct seq_file *m, const struct ksync_report *report)
{
	struct ksync_edge *edge = kmalloc(sizeof(*edge), GFP_KERNEL);
	unsigned int i;

	if (!edge)
		return -ENOMEM;
	seq_printf(m, "deadlock %llu time=%ptT length=%u %s\n", report->serial, &report->time,
		   report->nr_edges, report->refused ? "refused" : "reported");
	for (i = 0; i < report->nr_edges; i++) {
		ksync_report_edge(report, i, edge);
		seq_putc(m, ' ');
		put_title(m, edge->id, report->edges[i].type_name, edge->name);
		seq_putc(m, '\n');
		put_party(m, "waiter", &edge->waiter, 0);
		put_party(m, edge->blocker.flags & KSYNC_PARTY_WAITING ? "behind" : "holder",
			  &edge->blocker, 0);
		cond_resched();
	}
	seq_putc(m, '\n');
	kfree(edge);
	return 0;
}
