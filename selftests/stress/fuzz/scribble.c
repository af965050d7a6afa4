// SPDX-License-Identifier: MIT
/* Garbage and forgeries in the shared pages. */
#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

#include "fuzz.h"

static atomic_bool scribbled[NR_PROPS];
static __thread struct ksync_page *pages[NR_PROPS];
static __thread struct ksync_attach_args attachments[NR_PROPS];

void attach_to_pages(void)
{
	for (enum prop prop = 0; prop < NR_PROPS; prop++)
		pages[prop] = map_page(prop_fd(&stage, prop), &attachments[prop]);
}

static uint64_t pick_token(enum prop prop)
{
	const uint32_t tokens[] = {
		0, attachments[prop].token, attachments[prop].token + roll(7) - 3,
		attachments[roll(NR_PROPS)].token, bystanders.token, bystanders.pid,
		KSYNC_TOKEN_MAX,
	};

	return (uint64_t)PICK(tokens) << KSYNC_WORD_VALUE_SHIFT & KSYNC_WORD_TOKEN;
}

/* Mostly well-formed, to get past the first check. */
static uint64_t forge(enum prop prop, uint64_t word)
{
	static const uint64_t marks[] = {
		KSYNC_WORD_SLOW, KSYNC_WORD_READERS, KSYNC_WORD_INTENT, KSYNC_WORD_TURN,
		KSYNC_WORD_FLIP,
	};

	switch (roll(8)) {
	case 0:
		return odd_number();
	case 1:
		return word ^ 1ULL << roll(64);
	case 2:
		return word ^ PICK(marks);
	case 3:
		return (word & ~KSYNC_WORD_BUSY) | (uint64_t)roll(64) << KSYNC_WORD_BUSY_SHIFT;
	case 4:
		return (uint32_t)word | odd_number() << KSYNC_WORD_TURN_SHIFT;
	case 5:
		return word + 2 * roll(16) - 16;
	default:
		return (word & ~(KSYNC_WORD_TOKEN | roll(2))) | pick_token(prop);
	}
}

/* A position, a limit or a count. One that is only a little off is the hardest to tell. */
static uint32_t forge_count(uint32_t count)
{
	return one_in(3) ? odd_number() : count + roll(9) - 4;
}

/* Any one part of it. Another cell's index makes two entries name the same cell. */
static uint64_t forge_entry(enum prop prop, uint64_t entry)
{
	switch (roll(4)) {
	case 0:
		return odd_number();
	case 1:
		return (entry & ~KSYNC_ENTRY_CELL) | roll(attachments[prop].nr_cells + 1);
	case 2:
		return (entry & ~KSYNC_ENTRY_LEN) |
		       (odd_number() << KSYNC_ENTRY_LEN_SHIFT & KSYNC_ENTRY_LEN);
	default:
		return (entry & ~KSYNC_ENTRY_DELIVERIES) | odd_number() << KSYNC_ENTRY_DELIVERIES_SHIFT;
	}
}

/* Mostly one of the first, since those are in use. */
static unsigned int pick_loan_slot(void)
{
	return roll(one_in(4) ? KSYNC_LOAN_SLOTS : 3);
}

static void scribble_on_slot(enum prop prop, struct ksync_loan_slot *slot)
{
	if (one_in(3))
		slot->entry = forge_entry(prop, slot->entry);
	else if (one_in(3))
		slot->serial = forge_count(slot->serial);
	else
		slot->token = pick_token(prop) >> KSYNC_WORD_VALUE_SHIFT;
}

static void scribble_on_loans(struct ksync_loans *loans)
{
	if (one_in(4))
		loans->nr_undone = forge_count(loans->nr_undone);
	else
		loans->slots = one_in(3) ? odd_number() : loans->slots ^ 1ULL << pick_loan_slot();
}

static void scribble_on_ring(enum prop prop)
{
	const struct ksync_attach_args *attach = &attachments[prop];
	struct ksync_ring_page *page = (struct ksync_ring_page *)pages[prop];
	char *cells = (char *)page + attach->ring_offset;
	uint64_t *entries = (uint64_t *)(cells + (size_t)attach->nr_cells * attach->cell_size);
	uint64_t *entry = &entries[roll(attach->nr_cells)];
	struct ksync_side *side = &PICK(page->sides);

	switch (roll(8)) {
	case 0:
		side->line.word = forge(prop, side->line.word);
		break;
	case 1:
		side->line.word += (roll(9) - 4ULL) * KSYNC_WORD_TURN;
		break;
	case 2:
		scribble_on_loans(&PICK(side->loans));
		break;
	case 3:
		side->limit = forge_count(side->limit);
		break;
	case 4:
		*(one_in(4) ? &page->polled : &page->capacity) = forge_count(page->capacity);
		break;
	case 5:
		scribble_on_slot(prop, &page->slots[side - page->sides][pick_loan_slot()]);
		break;
	default:
		*entry = forge_entry(prop, *entry);
	}
}

bool scribble(enum prop prop)
{
	const struct ksync_attach_args *attach = &attachments[prop];
	struct ksync_page *page = pages[prop];
	struct ksync_line *line;

	if (!page)
		return false;
	scribbled[prop] = true;
	if (one_in(30)) {
		memset(page, one_in(2) ? -roll(2) : roll(256), attach->map_size);
	} else if (attach->nr_cells && !one_in(10)) {
		scribble_on_ring(prop);
	} else if (one_in(8)) {
		*(one_in(2) ? &page->abandoned : &page->nr_slots) = odd_number();
	} else {
		line = one_in(2) ? &page->state : &page->slots[roll(one_in(4) ? KSYNC_SLOTS : 4)];
		line->word = forge(prop, line->word);
	}
	return true;
}

bool is_scribbled(int fd)
{
	for (enum prop prop = 0; prop < NR_PROPS; prop++)
		if (scribbled[prop] && fd == prop_fd(&stage, prop))
			return true;
	return false;
}

/* A mapping that is too long, out of place or private; then it is faulted in and stretched. */
long map_oddly(int fd)
{
	const size_t page = getpagesize(), size = page << (one_in(2) ? 0 : roll(12));
	const off_t offset = one_in(2) ? 0 : (odd_number() * page) & INT64_MAX;
	void *map = mmap(NULL, size, roll(8), one_in(4) ? MAP_PRIVATE : MAP_SHARED, fd, offset);
	void *moved;

	if (map == MAP_FAILED)
		return -errno;
	madvise(map, size, MADV_POPULATE_WRITE);
	madvise(map, size, MADV_DONTNEED);
	moved = mremap(map, size, 2 * size, MREMAP_MAYMOVE);
	if (moved == MAP_FAILED)
		return munmap(map, size);
	madvise(moved, 2 * size, MADV_POPULATE_READ);
	return munmap(moved, 2 * size);
}
