// SPDX-License-Identifier: MIT
#include <errno.h>
#include <string.h>
#include <sys/socket.h>

#include "parcel.h"
#include "util.h"

union control {
	struct cmsghdr header;
	char room[CMSG_SPACE(sizeof(int))];
};

static struct msghdr wrap(struct iovec *text, union control *control)
{
	return (struct msghdr){
		.msg_iov = text,
		.msg_iovlen = 1,
		.msg_control = control,
		.msg_controllen = sizeof(*control),
	};
}

void open_mailbox(int mailbox[2])
{
	MUST(socketpair(AF_UNIX, SOCK_DGRAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0, mailbox));
}

void send_parcel(int socket, int fd, const void *note, size_t size)
{
	union control control = {
		.header = {
			.cmsg_len = CMSG_LEN(sizeof(fd)),
			.cmsg_level = SOL_SOCKET,
			.cmsg_type = SCM_RIGHTS,
		},
	};
	struct iovec text = { (void *)note, size };
	const struct msghdr message = wrap(&text, &control);

	memcpy(CMSG_DATA(&control.header), &fd, sizeof(fd));
	MUST(sendmsg(socket, &message, 0));
}

int receive_parcel(int socket, void *note, size_t size)
{
	union control control;
	struct iovec text = { note, size };
	struct msghdr message = wrap(&text, &control);
	int fd;

	if (recvmsg(socket, &message, MSG_CMSG_CLOEXEC) < 0)
		return -errno;
	if (!message.msg_controllen)
		die("a parcel came without its descriptor");
	memcpy(&fd, CMSG_DATA(&control.header), sizeof(fd));
	return fd;
}
