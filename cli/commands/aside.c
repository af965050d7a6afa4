// SPDX-License-Identifier: MIT
/* ksync aside: the messages that were delivered too often. */
#include <err.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/fail.h"
#include "base/text.h"
#include "commands/commands.h"
#include "objects/target.h"
#include "output/json.h"
#include "output/table.h"
#include "parse/options.h"
#include "parse/values.h"

#define BYTES_LISTED	200

enum action { LIST, JSON = 'J', RAW = FIRST_LONG_OPTION, RETRY, DISCARD };

struct request {
	enum action action;
	bool all;
	uint64_t *ids;
	size_t nr_ids;
	const char *name;
	struct ksync *buf;
};

struct message {
	uint64_t id;
	size_t length;
	char bytes[];
};

static void add_id(struct request *request, uint64_t id)
{
	request->ids = grown(request->ids, request->nr_ids, sizeof(id));
	request->ids[request->nr_ids++] = id;
}

/* Reads the first message whose id is at least this. */
static bool peek_from(const struct request *request, uint64_t id, struct message *message)
{
	ssize_t length = ksync_aside_peek(request->buf, &id, message->bytes,
					  ksync_get_attr(request->buf)->msg_size);

	if (length == -ENOENT)
		return false;
	if (length < 0)
		fail((int)length, "read what is set aside in", request->name);
	message->id = id;
	message->length = (size_t)length;
	return true;
}

#define for_each_message(message, request) \
	for ((message)->id = 0; peek_from(request, (message)->id + 1, message);)

static void print_list(const struct request *request, struct message *message)
{
	struct libscols_table *table = new_table();

	add_column(table, "ID", SCOLS_FL_RIGHT);
	add_column(table, "LENGTH", SCOLS_FL_RIGHT);
	add_column(table, "MESSAGE", 0);
	for_each_message(message, request) {
		const char *const cells[] = {
			text("%" PRIu64, message->id),
			text("%zu", message->length),
			excerpt(message->bytes, message->length, BYTES_LISTED),
		};

		add_row(table, NULL, cells);
		forget_texts();
	}
	print_table(table);
}

static void print_json(const struct request *request, struct message *message)
{
	const char *separator = "\n";

	fputs("{\"messages\":[", stdout);
	for_each_message(message, request) {
		struct json_object *record = new_record();

		set_number(record, "id", message->id);
		set_number(record, "length", message->length);
		set_bytes(record, "message", "message_hex", message->bytes, message->length);
		fputs(separator, stdout);
		print_record(stdout, record, false);
		separator = ",\n";
		forget_texts();
	}
	puts("\n]}");
}

static int report_missing(const struct request *request, uint64_t id)
{
	warnx("%s has no message %" PRIu64 " set aside; 'ksync aside' lists them",
	      quoted(request->name), id);
	return EX_NOINPUT;
}

static int print_raw(const struct request *request, struct message *message)
{
	uint64_t id = request->ids[0];

	if (!peek_from(request, id, message) || message->id != id)
		return report_missing(request, id);
	fwrite(message->bytes, 1, message->length, stdout);
	return EX_OK;
}

static int take_out(const struct request *request)
{
	bool retry = request->action == RETRY;
	int status = EX_OK;

	for (size_t i = 0; i < request->nr_ids; i++) {
		uint64_t id = request->ids[i];
		int error = retry ? ksync_aside_retry(request->buf, id) :
				    ksync_aside_discard(request->buf, id);

		if (error == -EAGAIN) {
			warnx("%s is full, so message %" PRIu64 " and what follows stay set aside",
			      quoted(request->name), id);
			return EXIT_GAVE_UP;
		}
		if (error && error != -ENOENT)
			fail(error, retry ? "retry a message of" : "discard a message of", request->name);
		if (error && !request->all)
			status = report_missing(request, id);
	}
	return status;
}

static void parse_request(struct request *request, int argc, char **argv)
{
	static const struct option options[] = {
		{ "all", no_argument, NULL, 'a' },
		{ "discard", no_argument, NULL, DISCARD },
		{ "json", no_argument, NULL, JSON },
		{ "raw", no_argument, NULL, RAW },
		{ "retry", no_argument, NULL, RETRY },
		{ 0 }
	};
	int option;

	while ((option = next_option(argc, argv, "aJ", options)) != -1) {
		if (option == 'a')
			request->all = true;
		else if (request->action != LIST && request->action != (enum action)option)
			usage_error("choose one of --json, --raw, --retry and --discard");
		else
			request->action = option;
	}
	request->name = next_operand(argc, argv, "the name");
	if (request->action == RETRY || request->action == DISCARD) {
		if (request->all == (optind < argc))
			usage_error("give either the IDs of messages or --all");
		while (optind < argc)
			add_id(request, parse_integer("the ID", argv[optind++], 1, INT64_MAX));
	} else if (request->all) {
		usage_error("--all goes with --retry or --discard");
	} else if (request->action == RAW) {
		add_id(request, parse_integer("the ID", next_operand(argc, argv, "the ID"), 1, INT64_MAX));
	}
	no_more_operands(argc, argv);
}

static int aside_main(int argc, char **argv)
{
	struct request request = { .action = LIST };
	struct message *message;
	int status = EX_OK;

	use_utf8_locale();
	parse_request(&request, argc, argv);
	request.buf = open_typed(request.name, KSYNC_BUFFER);
	message = allocated(malloc(sizeof(*message) + ksync_get_attr(request.buf)->msg_size));

	/* The ids come first: a retried message can fail again at once, and return with a new one. */
	if (request.all)
		for_each_message(message, &request)
			add_id(&request, message->id);

	if (request.action == LIST)
		print_list(&request, message);
	else if (request.action == JSON)
		print_json(&request, message);
	else if (request.action == RAW)
		status = print_raw(&request, message);
	else
		status = take_out(&request);
	free(message);
	free(request.ids);
	return status;
}

const struct command aside_command = {
	.name = "aside",
	.summary = "list, retry or discard the messages that kept failing",
	.main = aside_main,
	.help =
	"Usage: ksync aside [--json] NAME\n"
	"       ksync aside --raw NAME ID\n"
	"       ksync aside --retry|--discard NAME ID...|--all\n\n"
	"Lists the messages that a buffer has set aside, because they were delivered too\n"
	"often and never done.\n\n"
	"  -J, --json           as JSON, and uncut\n"
	"      --raw            print one message, byte for byte\n"
	"      --retry          queue them again; exits with 1 if the buffer is full\n"
	"      --discard        drop them\n"
	"  -a, --all            every message, in place of IDs\n\n"
	"Examples:\n"
	"  ksync aside --raw jobs 3 >job.bin\n"
	"  ksync aside --retry --all jobs\n",
};
