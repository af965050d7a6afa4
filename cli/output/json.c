// SPDX-License-Identifier: MIT
/* The JSON of ls and show. docs/command.md gives its shape, which only ever grows. */
#include <stdlib.h>
#include <string.h>

#include "base/describe.h"
#include "base/text.h"
#include "objects/snapshot.h"
#include "output/json.h"

struct json_object *new_record(void)
{
	return allocated(json_object_new_object());
}

struct json_object *set_member(struct json_object *record, const char *key,
			       struct json_object *value)
{
	if (json_object_object_add_ex(record, key, value, JSON_C_OBJECT_KEY_IS_CONSTANT))
		allocated(NULL);
	return value;
}

static struct json_object *new_number(uint64_t number)
{
	return allocated(json_object_new_uint64(number));
}

static struct json_object *new_string(const char *bytes)
{
	return allocated(json_object_new_string(printable(bytes)));
}

void set_number(struct json_object *record, const char *key, uint64_t number)
{
	set_member(record, key, new_number(number));
}

void set_string(struct json_object *record, const char *key, const char *bytes)
{
	set_member(record, key, new_string(bytes));
}

void set_bytes(struct json_object *record, const char *key, const char *hex_key, const char *bytes,
	       size_t size)
{
	const char *escaped = printable_bytes(bytes, size);
	char *hex;

	set_string(record, key, escaped);
	if (strlen(escaped) == size)
		return;
	hex = allocated(malloc(2 * size + 1));
	for (size_t i = 0; i < size; i++)
		snprintf(hex + 2 * i, 3, "%02x", (unsigned char)bytes[i]);
	set_string(record, hex_key, hex);
	free(hex);
}

void print_record(FILE *out, struct json_object *record, bool indented)
{
	int style = indented ? JSON_C_TO_STRING_PRETTY | JSON_C_TO_STRING_SPACED : 0;
	const char *json = json_object_to_json_string_ext(record,
							  style | JSON_C_TO_STRING_NOSLASHESCAPE);

	if (!json)
		allocated(NULL);
	fputs(json, out);
	json_object_put(record);
}

static void set_boolean(struct json_object *record, const char *key, bool value)
{
	set_member(record, key, allocated(json_object_new_boolean(value)));
}

static void set_number_or_null(struct json_object *record, const char *key, uint64_t number)
{
	set_member(record, key, number ? new_number(number) : NULL);
}

static void set_string_or_null(struct json_object *record, const char *key, const char *string)
{
	set_member(record, key, *string ? new_string(string) : NULL);
}

static struct json_object *set_array(struct json_object *record, const char *key)
{
	return set_member(record, key, allocated(json_object_new_array()));
}

static struct json_object *append(struct json_object *array, struct json_object *value)
{
	if (json_object_array_add(array, value))
		allocated(NULL);
	return value;
}

static void set_numbers(struct json_object *record, const char *key, const __u64 *numbers,
			size_t count)
{
	struct json_object *array = set_array(record, key);

	for (size_t i = 0; i < count; i++)
		append(array, new_number(numbers[i]));
}

static void set_flags(struct json_object *record, const char *key, const struct keyword *keywords,
		      uint32_t bits)
{
	struct json_object *array = set_array(record, key);

	for (; keywords->word; keywords++)
		if (bits & keywords->value)
			append(array, new_string(keywords->word));
}

static void set_name(struct json_object *record, const char *name)
{
	if (*name)
		set_bytes(record, "name", "name_hex", name, strlen(name));
	else
		set_member(record, "name", NULL);
}

static void set_kinds(struct json_object *record, const struct object *pool)
{
	struct json_object *kinds = set_array(record, "kinds");

	for (unsigned int i = 0; i < pool->attr.nr_kinds; i++) {
		struct json_object *kind = append(kinds, new_record());

		set_string(kind, "name", kind_name(pool->kinds, i));
		set_number(kind, "total", pool->kinds[i].total);
		set_number(kind, "available", pool->available[i]);
	}
}

static void set_type_members(struct json_object *record, const struct object *object)
{
	const struct ksync_attr *attr = &object->attr;

	switch (attr->type) {
	case KSYNC_SPINLOCK:
		set_string(record, "algorithm", word_for(algorithm_words, attr->algorithm));
		break;
	case KSYNC_MUTEX:
		set_number(record, "max_bypass", attr->max_bypass);
		break;
	case KSYNC_SEM:
		set_number(record, "value", object->value);
		set_number(record, "initial", attr->value);
		set_number(record, "max", attr->max);
		set_number(record, "max_bypass", attr->max_bypass);
		break;
	case KSYNC_RWLOCK:
		set_string(record, "policy", word_for(policy_words, attr->policy));
		set_number(record, "max_bypass", attr->max_bypass);
		break;
	case KSYNC_BUFFER:
		set_number(record, "messages", object->value);
		set_number(record, "capacity", attr->capacity);
		set_number(record, "msg_size", attr->msg_size);
		set_number(record, "max_deliveries", attr->max_deliveries);
		set_number(record, "reserved", object->nr_reserved);
		set_number(record, "borrowed", object->nr_borrowed);
		set_number(record, "set_aside", object->nr_set_aside);
		set_number(record, "producers", object->nr_producers);
		set_number(record, "consumers", object->nr_consumers);
		break;
	case KSYNC_POOL:
		set_kinds(record, object);
		break;
	case KSYNC_BARRIER:
		set_number(record, "parties", attr->value);
		break;
	}
}

static void set_parties(struct json_object *record, const struct object *object, bool detailed)
{
	struct json_object *holders = set_array(record, "holders");
	struct json_object *waiters = set_array(record, "waiters");

	for_each_party(party, object) {
		struct json_object *entry = append(is_waiter(party) ? waiters : holders, new_record());

		set_number_or_null(entry, "pid", (uint64_t)party->pid);
		set_number_or_null(entry, "tid", (uint64_t)party->tid);
		set_string(entry, "command", comm_text(party));
		set_string_or_null(entry, "job", job_text(party));
		if (detailed)
			set_string_or_null(entry, "command_line", command_line_text(party));
		set_string(entry, "what", word_for(what_words, party->what));
		set_number(entry, "count", party->count);
		set_number(entry, "elapsed_ns", party->elapsed_ns);
		set_flags(entry, "flags", party_flag_words, party->flags);
		set_number_or_null(entry, "ticket", is_ticket(party) ? party->id : 0);
		if (is_waiter(party))
			set_boolean(entry, "timed", party->flags & KSYNC_PARTY_TIMED);
		if (object->attr.type == KSYNC_POOL) {
			set_numbers(entry, "amounts", party->amounts, object->attr.nr_kinds);
			set_numbers(entry, "claim", party->claim, object->attr.nr_kinds);
		}
	}
}

static void set_stats(struct json_object *object_record, const struct ksync_stats *stats)
{
	struct json_object *record = set_member(object_record, "stats", new_record());

	set_number(record, "acquisitions", stats->acquisitions);
	set_number(record, "contended", stats->contended);
	set_number(record, "timeouts", stats->timeouts);
	set_number(record, "deaths", stats->deaths);
	set_number(record, "deadlocks", stats->deadlocks);
	set_number(record, "searches_dropped", stats->searches_dropped);
	set_number(record, "wait_total_ns", stats->wait_total_ns);
	set_number(record, "wait_max_ns", stats->wait_max_ns);
	set_number(record, "spins", stats->spins);
	set_number(record, "overtaken_max", stats->overtaken_max);
	set_numbers(record, "histogram", stats->histogram, KSYNC_HISTOGRAM_BUCKETS);
}

void print_object_json(const struct object *object, bool detailed)
{
	struct json_object *record = new_record();

	set_number(record, "id", object->id);
	set_name(record, object->name);
	set_string(record, "type", word_for(type_words, object->attr.type));
	set_number(record, "uid", object->uid);
	set_number(record, "gid", object->attr.gid);
	set_string(record, "mode", text("%04o", object->attr.mode));
	set_flags(record, "flags", attr_flag_words, object->attr.flags);
	set_number_or_null(record, "rank", object->attr.rank);
	set_number(record, "handles", object->nr_handles);
	set_flags(record, "state", state_words, object->state);
	set_boolean(record, "deadlocked", has_deadlocked_waiter(object));
	set_type_members(record, object);
	set_parties(record, object, detailed);
	set_stats(record, &object->stats);
	print_record(stdout, record, detailed);
}
