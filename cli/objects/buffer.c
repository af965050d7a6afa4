// SPDX-License-Identifier: MIT
/* A buffer's two sides: declaring one, and saying why the other has ended. */
#include <err.h>
#include <errno.h>

#include "base/fail.h"
#include "base/text.h"
#include "objects/buffer.h"
#include "objects/snapshot.h"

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
