/* SPDX-License-Identifier: MIT */
/* Messages that show whether they arrived whole. */
#ifndef SUPPORT_MESSAGE_H
#define SUPPORT_MESSAGE_H

#include <stddef.h>
#include <stdint.h>
#include <sys/types.h>

#define MESSAGE_MIN	8

/* Fills len bytes, at least MESSAGE_MIN, with id, a checksum and a filling that depends on id. */
void make_message(void *msg, size_t len, uint32_t id);
/* The id of a message that a get returned len for. Aborts if it is torn or cut. */
uint32_t message_id(const void *msg, ssize_t len);

#endif /* SUPPORT_MESSAGE_H */
