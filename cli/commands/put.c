// SPDX-License-Identifier: MIT
/* ksync put and shutdown: the producer's side of a buffer. */
#include <err.h>
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "base/fail.h"
#include "base/text.h"
#include "commands/barrier.h"
#include "commands/commands.h"
#include "objects/buffer.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/wait_options.h"

struct producer {
	const char *name;
	struct ksync *buf;
	size_t msg_size;
	struct wait_options wait;
	const char *unit;	/* what a message is called in errors */
	size_t sent;
	bool is_text;		/* the input has shown itself to be lines */
};

static _Noreturn void stop_sending(const struct producer *producer, int status, const char *why)
{
	errx(status, "%s %zu and what follows were not sent to %s: %s", producer->unit,
	     producer->sent + 1, quoted(producer->name), why);
}

static int put(struct producer *producer, const char *message, size_t length)
{
	struct wait_options *wait = &producer->wait;

	return wait->flags ? ksync_tryput(producer->buf, message, length) :
			     ksync_put(producer->buf, message, length, wait_deadline(wait));
}

/*
 * After a refused put, the old tag should speak for the queued messages again. But another
 * producer may have relied on ours, and a needless newline does less harm than a missing one.
 */
static void withdraw_tag(struct ksync *buf, const struct ksync_info *before)
{
	const struct ksync_info now = buffer_info(buf);
	const bool is_untouched = !now.nr_waiters && now.stats.acquisitions == before->stats.acquisitions;

	ksync_set_tag(buf, is_untouched ? before->tag : TAG_JOBS);
}

/*
 * The tag goes first, as a consumer can take the message at once. A module that has no tags
 * refuses it, and get then goes by the message before.
 */
static int tag_and_put(struct producer *producer, const char *message, size_t length)
{
	const uint32_t tag = producer->is_text ? TAG_OPEN_TEXT : TAG_JOBS;
	const struct ksync_info before = buffer_info(producer->buf);
	int error;

	if (tag != before.tag)
		ksync_set_tag(producer->buf, tag);
	error = put(producer, message, length);
	if (error && tag != before.tag)
		withdraw_tag(producer->buf, &before);
	return error;
}

static void send_message(struct producer *producer, const char *message, size_t length)
{
	const bool needs_tag = length && message[length - 1] != '\n';
	int error = needs_tag ? tag_and_put(producer, message, length) : put(producer, message, length);

	if (gave_up(error))
		stop_sending(producer, producer->wait.status, "it is full");
	if (is_end(error))
		stop_sending(producer, end_status(error), is_shut_down(producer->buf) ?
			     "it is shut down" : gone_text(error, KSYNC_CONSUMER));
	if (error)
		stop_sending(producer, report_error(error, "put to", producer->name), "see above");
	producer->sent++;
}

static const char *too_long(const struct producer *producer)
{
	return text("longer than %zu bytes; create the buffer with a larger --msg-size",
		    producer->msg_size);
}

static void send_arguments(struct producer *producer, char *const *arguments)
{
	for (size_t i = 0; arguments[i]; i++)
		if (strlen(arguments[i]) > producer->msg_size)
			errx(EX_DATAERR, "nothing was sent to %s: argument %zu is %s",
			     quoted(producer->name), i + 1, too_long(producer));
	for (; *arguments; arguments++)
		send_message(producer, *arguments, strlen(*arguments));
}

static _Noreturn void refuse_long_input(const struct producer *producer, const char *start,
					int next_byte, int delimiter)
{
	const char *why = too_long(producer);

	if (next_byte == delimiter)
		why = text("with its newline it is %s", why);
	else if (delimiter == '\n' && memchr(start, '\r', producer->msg_size))
		why = text("a CR alone ends no line (see tr(1)), so it is %s", why);
	else
		why = text("it is %s", why);
	stop_sending(producer, EX_DATAERR, why);
}

/*
 * Not getdelim(), which would read an endless line to its end. A newline stays
 * in its message, which is how get knows that a last line had none.
 */
static void send_input(struct producer *producer, int delimiter)
{
	char *message = allocated(malloc(producer->msg_size));
	size_t length = 0;
	int byte;

	while ((byte = getchar_unlocked()) != EOF) {
		if (byte != delimiter || delimiter == '\n') {
			if (length == producer->msg_size)
				refuse_long_input(producer, message, byte, delimiter);
			message[length++] = (char)byte;
		}
		if (byte == delimiter) {
			send_message(producer, message, length);
			length = 0;
		}
	}
	if (ferror(stdin))
		stop_sending(producer, EX_IOERR, text("cannot read the input: %m"));
	producer->is_text = delimiter == '\n' && (producer->sent || memchr(message, '\r', length));
	if (length || delimiter == EOF)
		send_message(producer, message, length);
	free(message);
}

static int put_main(int argc, char **argv)
{
	enum { OPT_WHOLE = FIRST_LONG_OPTION, OPT_DECLARE };
	static const struct option options[] = {
		{ "declare", no_argument, NULL, OPT_DECLARE },
		{ "null", no_argument, NULL, '0' },
		{ "whole", no_argument, NULL, OPT_WHOLE },
		{ 0 }
	};
	struct producer producer = { .wait = WAIT_FOREVER, .unit = "line" };
	int option, delimiter = '\n';
	bool declare = false;

	while ((option = next_waiting_option(argc, argv, "0", options, &producer.wait)) != -1) {
		if (option == OPT_DECLARE) {
			declare = true;
		} else {
			delimiter = option == '0' ? '\0' : EOF;
			producer.unit = "message";
		}
	}
	producer.name = next_operand(argc, argv, "the name");
	if (optind < argc && delimiter == EOF)
		usage_error("--whole sends the input, so it takes no message");
	/* Otherwise the buffer's handle could become descriptor 0. */
	if (optind == argc && fcntl(fileno(stdin), F_GETFD) < 0)
		err(EX_IOERR, "cannot read the input");
	producer.buf = open_typed(producer.name, KSYNC_BUFFER);
	producer.msg_size = ksync_get_attr(producer.buf)->msg_size;
	if (declare)
		declare_role(producer.buf, producer.name, KSYNC_PRODUCER);

	if (optind < argc) {
		producer.unit = "argument";
		send_arguments(&producer, argv + optind);
	} else {
		send_input(&producer, delimiter);
	}
	return EX_OK;
}

const struct command put_command = {
	.name = "put",
	.summary = "send messages to a buffer",
	.main = put_main,
	.help =
	"Usage: ksync put [OPTION...] NAME [--] [MESSAGE...]\n\n"
	"Sends each MESSAGE or, with none, each line of the input with its line ending.\n"
	"Stops at one that does not fit, and names it. Exits with 2 after a shutdown or\n"
	"once the declared consumers have left, and with 3 if one of those was killed.\n\n"
	"  -0, --null           a NUL ends each message of the input, and is not sent\n"
	"      --whole          send the whole input as one message\n"
	"      --declare        be a producer: consumers end once the last has left\n"
	WAIT_OPTIONS_HELP "\n"
	"Examples:\n"
	"  ksync put jobs 'resize a.png' 'resize b.png'\n"
	"  tail -f app.log | ksync put lines\n"
	"  find . -name '*.png' -print0 | ksync put -0 files\n",
};

static int shutdown_main(int argc, char **argv)
{
	next_option(argc, argv, "", NULL);
	do {
		const char *name = next_operand(argc, argv, "the name");
		struct ksync *barrier = open_if_barrier(name);
		struct ksync *obj = barrier ? barrier : open_typed(name, KSYNC_BUFFER);
		int error = barrier ? ksync_barrier_abort(obj) : ksync_shutdown(obj);

		if (error)
			fail(error, "shut down", name);
		ksync_close(obj);
	} while (optind < argc);
	return EX_OK;
}

const struct command shutdown_command = {
	.name = "shutdown",
	.summary = "end a buffer's input, so that consumers drain it and stop",
	.main = shutdown_main,
	.help =
	"Usage: ksync shutdown NAME...\n\n"
	"From now on puts fail, and gets end once the buffer is empty. At a barrier,\n"
	"present and later waits fail, until 'ksync reset'.\n\n"
	"Examples:\n"
	"  ksync put jobs <list.txt && ksync shutdown jobs\n",
};
