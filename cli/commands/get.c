// SPDX-License-Identifier: MIT
/*
 * ksync get: the consumer's side of a buffer. Each message is written, and
 * read out of a pipe, before the next is taken. So at most one is ever on its
 * way, and that one can be rescued.
 */
#include <err.h>
#include <errno.h>
#include <poll.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/stop.h"
#include "base/text.h"
#include "commands/commands.h"
#include "objects/buffer.h"
#include "objects/target.h"
#include "parse/options.h"
#include "parse/values.h"
#include "parse/wait_options.h"

struct consumer {
	const char *name;
	struct ksync *buf;
	struct wait_options wait;
	enum { END_LINES, END_WITH_NUL, END_RAW } ending;
	enum { LAST_OTHER, LAST_WHOLE_LINE, LAST_OPEN_LINE } last;
	bool gets_one;		/* no --all or --count */
	int pipe_size;		/* before it was narrowed; 0 if it was not */
};

static bool write_all(int fd, const char *bytes, size_t length)
{
	while (length) {
		struct pollfd output = { .fd = fd, .events = POLLOUT };
		ssize_t written = write(fd, bytes, length);

		if (written >= 0) {
			bytes += written;
			length -= (size_t)written;
		} else if (errno != EAGAIN || poll(&output, 1, -1) < 0) {
			return false;
		}
	}
	return true;
}

/* Puts an undelivered message back into the buffer, or else saves it in a file. */
static void rescue(const struct consumer *consumer, const char *message, size_t length)
{
	const char *directory = getenv("TMPDIR");
	char *path;
	int fd, error = ksync_tryput(consumer->buf, message, length);

	if (!error) {
		warnx("an undelivered message is back in %s, at the end", quoted(consumer->name));
		return;
	}
	path = allocated(strdup(text("%s/ksync-message.XXXXXX",
				     directory && *directory ? directory : P_tmpdir)));
	fd = mkstemp(path);
	if (fd >= 0 && write_all(fd, message, length) && !close(fd)) {
		warnx("%s %s, so an undelivered message is in %s", quoted(consumer->name),
		      is_end(error) && !is_shut_down(consumer->buf) ?
		      "has lost its declared consumers" : "is full or shut down", path);
	} else {
		warn("cannot save an undelivered message in %s; here it is", path);
		write_all(STDERR_FILENO, message, length);
	}
	free(path);
}

/* Whether a message with no final newline is the end of a text, and not a job. */
static bool ends_text(const struct consumer *consumer, const char *message, size_t length)
{
	const bool follows_line = consumer->last == LAST_WHOLE_LINE;
	struct ksync_info info;

	/* A text whose lines end with CR alone is one message. */
	if (!length || consumer->gets_one || !(follows_line || memchr(message, '\r', length)) ||
	    isatty(STDOUT_FILENO))
		return false;
	info = buffer_info(consumer->buf);
	/* The tag speaks of the last put, so with messages behind it this one may be a job. */
	if (info.tag == TAG_OPEN_TEXT)
		return !info.value;
	return follows_line && info.tag != TAG_JOBS;
}

/* Puts separators into the spare bytes around the message, so that it takes one write. */
static bool print_message(struct consumer *consumer, char *message, size_t length)
{
	char *start = message, *end = message + length;

	if (consumer->ending == END_WITH_NUL) {
		*end++ = '\0';
	} else if (consumer->ending == END_LINES) {
		if (consumer->last == LAST_OPEN_LINE)
			*--start = '\n';
		if (length && end[-1] == '\n') {
			consumer->last = LAST_WHOLE_LINE;
		} else if (ends_text(consumer, message, length)) {
			/* It gets its newline only if another message comes. */
			consumer->last = LAST_OPEN_LINE;
		} else {
			consumer->last = LAST_OTHER;
			*end++ = '\n';
		}
	}
	return write_all(STDOUT_FILENO, start, (size_t)(end - start));
}

/* Shrinks the output pipe to one buffer. POLLOUT then means that the reader has emptied it. */
static void narrow_pipe(struct consumer *consumer)
{
	int size = fcntl(STDOUT_FILENO, F_GETPIPE_SZ);

	if (size > 0 && fcntl(STDOUT_FILENO, F_SETPIPE_SZ, 1) > 0)
		consumer->pipe_size = size;
}

/* Returns false if the reader has left without reading everything. */
static bool await_reading(const struct consumer *consumer)
{
	struct pollfd output = { .fd = STDOUT_FILENO, .events = POLLOUT };
	int unread = 0;

	if (!consumer->pipe_size)
		return true;
	while (poll(&output, 1, stop_signal ? 0 : -1) < 0 && errno == EINTR)
		;
	if (!(output.revents & POLLERR))
		return true;
	raise(SIGPIPE);
	return ioctl(STDOUT_FILENO, FIONREAD, &unread) || !unread;
}

/* count 0: until no more can come. */
static int consume(struct consumer *consumer, uint64_t count)
{
	struct wait_options *wait = &consumer->wait;
	size_t size = ksync_get_attr(consumer->buf)->msg_size;
	char *room = allocated(malloc(size + 2)), *message = room + 1;
	int status = EX_OK;
	uint64_t done = 0;

	while (!stop_signal) {
		ssize_t length = wait->flags ? ksync_tryget(consumer->buf, message, size) :
			ksync_get(consumer->buf, message, size, wait_deadline(wait));

		if (length < 0) {
			if (length == -EPIPE && !count)
				status = EX_OK;
			else if (is_end((int)length))
				status = report_drained(consumer->buf, consumer->name, (int)length);
			else if (!stop_signal)
				status = wait_status(wait, (int)length, "get from", consumer->name);
			break;
		}
		if (!print_message(consumer, message, (size_t)length) ||
		    (done + 1 != count && !await_reading(consumer))) {
			if (!stop_signal)
				warn("cannot write the output");
			rescue(consumer, message, (size_t)length);
			status = EX_IOERR;
			break;
		}
		if (++done == count)
			break;
	}
	free(room);
	if (consumer->pipe_size)
		fcntl(STDOUT_FILENO, F_SETPIPE_SZ, consumer->pipe_size);
	/* Nothing is lost, so even an end by a signal is no death to the producers. */
	ksync_close(consumer->buf);
	/* A reader that leaves with the last message is no failure. */
	if (!count || done < count)
		obey_stop_signal();
	return status;
}

static int get_main(int argc, char **argv)
{
	enum { OPT_COUNT = FIRST_LONG_OPTION, OPT_RAW, OPT_DECLARE };
	static const struct option options[] = {
		{ "all", no_argument, NULL, 'a' },
		{ "count", required_argument, NULL, OPT_COUNT },
		{ "declare", no_argument, NULL, OPT_DECLARE },
		{ "null", no_argument, NULL, '0' },
		{ "raw", no_argument, NULL, OPT_RAW },
		{ 0 }
	};
	struct consumer consumer = { .wait = WAIT_FOREVER };
	int option, output_flags;
	bool declare = false;
	uint64_t count = 1;

	while ((option = next_waiting_option(argc, argv, "a0", options, &consumer.wait)) != -1) {
		if (option == 'a')
			count = 0;
		else if (option == OPT_COUNT)
			count = parse_amount("--count", optarg, 1, INT64_MAX);
		else if (option == OPT_DECLARE)
			declare = true;
		else
			consumer.ending = option == '0' ? END_WITH_NUL : END_RAW;
	}
	consumer.name = next_operand(argc, argv, "the name");
	no_more_operands(argc, argv);

	output_flags = fcntl(STDOUT_FILENO, F_GETFL);
	if (output_flags < 0 || (output_flags & O_ACCMODE) == O_RDONLY)
		errx(EX_IOERR, "the output is not open for writing; nothing was taken");
	consumer.gets_one = count == 1;
	consumer.buf = open_typed(consumer.name, KSYNC_BUFFER);
	/* At the file size limit, fail the write rather than die with a message in hand. */
	signal(SIGXFSZ, SIG_IGN);
	catch_stop_signals();
	if (declare)
		declare_role(consumer.buf, consumer.name, KSYNC_CONSUMER);
	stop_when_reader_leaves();
	if (count != 1)
		narrow_pipe(&consumer);
	return consume(&consumer, count);
}

const struct command get_command = {
	.name = "get",
	.summary = "print messages from a buffer",
	.main = get_main,
	.help =
	"Usage: ksync get [OPTION...] NAME\n\n"
	"Prints one message as a line. Exits with 2 if the buffer is empty and is shut\n"
	"down or its declared producers have left, and with 3 if one of those was killed.\n"
	"A message that cannot be written goes back to the buffer.\n\n"
	"Every job ends with a newline, and a text from 'ksync put <FILE' ends as the\n"
	"file did. --raw copies any bytes exactly.\n\n"
	"  -a, --all            print every message, until that end\n"
	"      --count N        print N messages\n"
	"  -0, --null           end each message with a NUL\n"
	"      --raw            add nothing to the messages\n"
	"      --declare        be a consumer: puts fail once the last has left\n"
	WAIT_OPTIONS_HELP "\n"
	"Examples:\n"
	"  while job=$(ksync get jobs); do work \"$job\"; done\n"
	"  ksync get --all lines >copy.txt\n"
	"  ksync get --all -0 files | xargs -0 optipng\n",
};
