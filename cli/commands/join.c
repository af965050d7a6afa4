// SPDX-License-Identifier: MIT
/* ksync join: waits until a buffer's messages are done. */
#include <err.h>

#include "base/text.h"
#include "commands/commands.h"
#include "objects/buffer.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/wait_options.h"

static void mention_set_aside(struct ksync *buf, const char *name)
{
	struct snapshot snapshot;

	snapshot_handle(&snapshot, buf);
	if (snapshot.objects[0].nr_set_aside)
		warnx("%s has %s set aside; see 'ksync aside'", quoted(name),
		      counted(snapshot.objects[0].nr_set_aside, "message"));
	free_snapshot(&snapshot);
}

static int join_main(int argc, char **argv)
{
	struct wait_options wait = WAIT_FOREVER;
	struct ksync *buf;
	const char *name;
	int error;

	next_waiting_option(argc, argv, "", NULL, &wait);
	name = next_operand(argc, argv, "the name");
	no_more_operands(argc, argv);

	buf = open_typed(name, KSYNC_BUFFER);
	error = wait.flags ? ksync_tryjoin(buf) : ksync_join(buf, wait_deadline(&wait));
	if (is_end(error))
		errx(end_status(error), "messages remain in %s: %s", quoted(name),
		     gone_text(error, KSYNC_CONSUMER));
	if (error)
		return wait_status(&wait, error, "join", name);
	mention_set_aside(buf, name);
	return EX_OK;
}

const struct command join_command = {
	.name = "join",
	.summary = "wait until a buffer's messages are done",
	.main = join_main,
	.help =
	"Usage: ksync join [OPTION...] NAME\n\n"
	"Waits until no message is queued or being worked on. It does not wait for those\n"
	"set aside, but says how many there are. Exits with 2 if messages remain and the\n"
	"declared consumers have left, and with 3 if one of those was killed.\n\n"
	WAIT_OPTIONS_HELP "\n"
	"Examples:\n"
	"  ksync put jobs <list.txt && ksync join -w 1h jobs\n",
};
