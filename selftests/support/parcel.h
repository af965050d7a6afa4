/* SPDX-License-Identifier: MIT */
/* A parcel is one descriptor and a note, which can be empty, sent over a Unix socket. */
#ifndef SUPPORT_PARCEL_H
#define SUPPORT_PARCEL_H

#include <stddef.h>

/* Makes a pair of datagram sockets that never block: the first to send, the second to receive. */
void open_mailbox(int mailbox[2]);
/* The mailbox must have room. */
void send_parcel(int socket, int fd, const void *note, size_t size);
/* Returns a close-on-exec descriptor, or -EAGAIN. */
int receive_parcel(int socket, void *note, size_t size);

#endif /* SUPPORT_PARCEL_H */
