/* SPDX-License-Identifier: MIT */
/* json-c, with allocation failures fatal and every string valid UTF-8. */
#ifndef CLI_OUTPUT_JSON_H
#define CLI_OUTPUT_JSON_H

#include <stdbool.h>
#include <stdint.h>
#include <stdio.h>

#include <json-c/json.h>

#include "objects/snapshot.h"

struct json_object *new_record(void);
/* Keys are string literals. A NULL value is JSON's null. Returns the value. */
struct json_object *set_member(struct json_object *record, const char *key,
			       struct json_object *value);
void set_number(struct json_object *record, const char *key, uint64_t number);
void set_string(struct json_object *record, const char *key, const char *bytes);
/* If the string needed \xNN, hex_key gets the bytes in hexadecimal. */
void set_bytes(struct json_object *record, const char *key, const char *hex_key, const char *bytes,
	       size_t size);
/* Also frees the record. No newline follows. */
void print_record(FILE *out, struct json_object *record, bool indented);
/* On one line; or if detailed, indented and with command lines. No newline follows. */
void print_object_json(const struct object *object, bool detailed);

#endif
