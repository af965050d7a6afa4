// SPDX-License-Identifier: MIT
/* What the commands say about a buffer: why it cannot be made, or why one side has ended. */
#include <err.h>
#include <errno.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>

#include "base/fail.h"
#include "base/text.h"
#include "objects/buffer.h"
#include "objects/snapshot.h"

#define LIMIT_PATH	"/sys/module/ksync/parameters/max_buffer_bytes"

/* The module's defaults, and its layout of cells as in <linux/ksync_ring.h>. */
#define DEFAULT_CAPACITY	64
#define DEFAULT_MSG_SIZE	4096
#define CELL_ALIGN		64
#define CELL_ALIASING		1024

static uint64_t rounded_up(uint64_t value, uint64_t unit)
{
	return (value + unit - 1) / unit * unit;
}

/* What the module charges a buffer's creator. */
static uint64_t buffer_bytes(uint32_t capacity, uint32_t msg_size)
{
	uint64_t cell_size = rounded_up(msg_size, CELL_ALIGN) +
			     (msg_size % CELL_ALIASING ? 0 : CELL_ALIGN);
	uint64_t nr_cells = 1;

	while (nr_cells < capacity)
		nr_cells *= 2;
	return rounded_up(nr_cells * cell_size, (uint64_t)sysconf(_SC_PAGESIZE));
}

static bool read_limit(uint64_t *limit)
{
	FILE *file = fopen(LIMIT_PATH, "re");
	char line[32];
	bool known = file && fgets(line, sizeof(line), file);

	if (known)
		*limit = strtoull(line, NULL, 10);
	if (file)
		fclose(file);
	return known;
}

/* The limit on the number of objects gives the same error as that on bytes. */
static bool can_make_an_object(void)
{
	struct ksync *probe;

	if (ksync_open(&probe, NULL, O_CREAT, NULL))
		return false;
	ksync_close(probe);
	return true;
}

void fail_if_too_large(int error, const char *name, const struct ksync_attr *attr)
{
	uint32_t capacity = attr->capacity ? attr->capacity : DEFAULT_CAPACITY;
	uint32_t msg_size = attr->msg_size ? attr->msg_size : DEFAULT_MSG_SIZE;
	uint64_t limit, needed = buffer_bytes(capacity, msg_size);
	const char *obstacle, *remedy = ", or raise " LIMIT_PATH;

	if ((error == -EDQUOT || error == -ENOMEM) && needed > INT_MAX) {
		obstacle = "a buffer must be under 2G";
		remedy = "";
	} else if (error != -EDQUOT || !can_make_an_object()) {
		return;
	} else if (!read_limit(&limit)) {
		obstacle = "that would pass this user's limit";
	} else if (needed > limit) {
		obstacle = text("a user's limit is %s", amount_text(limit));
	} else {
		obstacle = text("this user's other buffers leave less than that of the limit, %s",
				amount_text(limit));
		remedy = text(", remove a buffer%s", remedy);
	}
	errx(EX_OSERR, "cannot create %s: room for %s messages of %s bytes takes %s, and %s; lower --msg-size or --capacity%s",
	     quoted(name), amount_text(capacity), amount_text(msg_size), amount_text(needed),
	     obstacle, remedy);
}

static const char *role_word(unsigned int role)
{
	return role == KSYNC_PRODUCER ? "producer" : "consumer";
}

void declare_role(struct ksync *buf, const char *name, unsigned int role)
{
	int error = ksync_declare(buf, role);

	if (error == -EBUSY)
		errx(EX_DATAERR, "cannot be a %s of %s: this process took the other role before exec",
		     role_word(role), quoted(name));
	if (error)
		fail(error, text("be a %s of", role_word(role)), name);
}

struct ksync_info buffer_info(struct ksync *buf)
{
	struct ksync_info info;

	return ksync_query(buf, 0, &info, NULL) ? (struct ksync_info){ 0 } : info;
}

bool is_shut_down(struct ksync *buf)
{
	struct snapshot snapshot;
	bool shut_down;

	snapshot_handle(&snapshot, buf);
	shut_down = snapshot.objects[0].state & KSYNC_STATE_SHUTDOWN;
	free_snapshot(&snapshot);
	return shut_down;
}

bool is_end(int error)
{
	return error == -EPIPE || error == -EOWNERDEAD;
}

int end_status(int error)
{
	return error == -EOWNERDEAD ? EXIT_PEER_DIED : EXIT_SHUT_DOWN;
}

const char *gone_text(int error, unsigned int role)
{
	return text("its declared %ss %s", role_word(role),
		    error == -EOWNERDEAD ? "are gone, and one was killed" : "have left");
}

int report_drained(struct ksync *buf, const char *name, int error)
{
	if (error == -EOWNERDEAD || !is_shut_down(buf))
		warnx("%s is empty: %s", quoted(name), gone_text(error, KSYNC_PRODUCER));
	return end_status(error);
}
