// SPDX-License-Identifier: MIT
#include <errno.h>
#include <sys/ioctl.h>

#include "call.h"
#include "util.h"

static __thread enum route thread_route;

void use_route(enum route route)
{
	thread_route = route;
}

enum route current_route(void)
{
	return thread_route;
}

static bool by_ioctl(void)
{
	return thread_route == ROUTE_IOCTL;
}

struct ksync *create_object(const char *name, struct ksync_attr attr)
{
	struct ksync *obj;

	if (thread_route == ROUTE_ISOLATED)
		attr.flags |= KSYNC_ISOLATED;
	MUST(ksync_open(&obj, name, O_CREAT | O_EXCL, &attr));
	return obj;
}

int try_open(const char *name, int oflags, const struct ksync_attr *attr)
{
	struct ksync *obj;
	const int ret = ksync_open(&obj, name, oflags, attr);

	if (!ret)
		ksync_close(obj);
	return ret;
}

int raw_ioctl(int fd, unsigned long request, const void *arg)
{
	const int ret = ioctl(fd, request, arg);

	return ret < 0 ? -errno : ret;
}

int device_fd(void)
{
	static int fd = -1;

	if (fd < 0)
		fd = MUST(open(KSYNC_DEVICE, O_RDWR | O_CLOEXEC));
	return fd;
}

const struct timespec *call_deadline(const struct call *call, struct timespec *storage)
{
	if (!call->deadline_ns)
		return NULL;
	*storage = to_timespec(call->deadline_ns);
	return storage;
}

unsigned int call_ioctl_flags(const struct call *call)
{
	return call->flags | (call->deadline_ns ? KSYNC_DEADLINE : 0);
}

static int call_ioctl(const struct call *call, unsigned long request, const void *arg)
{
	return raw_ioctl(ksync_fd(call->obj), request, arg);
}

static bool is_sem(const struct call *call)
{
	return ksync_get_attr(call->obj)->type == KSYNC_SEM;
}

/* Goes through the call that a program would choose, since each has its own fast path. */
static int library_acquire(const struct call *call)
{
	struct timespec storage;
	const struct timespec *deadline = call_deadline(call, &storage);
	const unsigned int n = call->n ?: 1;
	struct ksync *obj = call->obj;

	if (is_sem(call)) {
		if (!call->flags)
			return ksync_sem_wait(obj, n, deadline);
		if (call->flags == KSYNC_TRY)
			return ksync_sem_trywait(obj, n);
	} else if (n == 1) {
		switch (call->flags) {
		case 0:
			return ksync_lock(obj, deadline);
		case KSYNC_TRY:
			return ksync_trylock(obj);
		case KSYNC_SHARED:
			return ksync_rdlock(obj, deadline);
		case KSYNC_SHARED | KSYNC_TRY:
			return ksync_tryrdlock(obj);
		}
	}
	return ksync_acquire(obj, n, call->flags, deadline);
}

long op_become(const struct call *call)
{
	become_user(call->n);
	return 0;
}

long op_acquire(const struct call *call)
{
	const struct ksync_acquire_args args = {
		.flags = call_ioctl_flags(call),
		.count = call->n,
		.deadline_ns = call->deadline_ns,
	};

	return by_ioctl() ? call_ioctl(call, KSYNC_IOC_ACQUIRE, &args) : library_acquire(call);
}

long op_release(const struct call *call)
{
	const struct ksync_release_args args = { .count = call->n };

	if (by_ioctl())
		return call_ioctl(call, KSYNC_IOC_RELEASE, &args);
	return is_sem(call) ? ksync_sem_post(call->obj, call->n ?: 1) : ksync_unlock(call->obj);
}

static int plain_call(const struct call *call, unsigned long request, int (*fn)(struct ksync *))
{
	return by_ioctl() ? call_ioctl(call, request, NULL) : fn(call->obj);
}

long op_repaired(const struct call *call)
{
	return plain_call(call, KSYNC_IOC_REPAIRED, ksync_repaired);
}

long op_downgrade(const struct call *call)
{
	return plain_call(call, KSYNC_IOC_DOWNGRADE, ksync_downgrade);
}

long op_tryupgrade(const struct call *call)
{
	return plain_call(call, KSYNC_IOC_TRY_UPGRADE, ksync_tryupgrade);
}

long op_shutdown(const struct call *call)
{
	return plain_call(call, KSYNC_IOC_SHUTDOWN, ksync_shutdown);
}

static int io_ioctl(const struct call *call, unsigned long request, const void *data, size_t size)
{
	const struct ksync_io_args args = {
		.flags = call_ioctl_flags(call),
		.size = size,
		.deadline_ns = call->deadline_ns,
		.data = ptr_to_u64(data),
	};

	return call_ioctl(call, request, &args);
}

int put_bytes(const struct call *call, const void *msg, size_t len)
{
	struct timespec storage;

	if (by_ioctl())
		return io_ioctl(call, KSYNC_IOC_PUT, msg, len);
	if (call->flags & KSYNC_TRY)
		return ksync_tryput(call->obj, msg, len);
	return ksync_put(call->obj, msg, len, call_deadline(call, &storage));
}

ssize_t get_bytes(const struct call *call, void *msg, size_t size)
{
	struct timespec storage;

	if (by_ioctl())
		return io_ioctl(call, KSYNC_IOC_GET, msg, size);
	if (call->flags & KSYNC_TRY)
		return ksync_tryget(call->obj, msg, size);
	return ksync_get(call->obj, msg, size, call_deadline(call, &storage));
}

int put_batch(const struct call *call, const struct ksync_msg *msgs, unsigned int nr_msgs)
{
	struct timespec storage;

	if (by_ioctl())
		return io_ioctl(call, KSYNC_IOC_PUT_BATCH, msgs, nr_msgs);
	return ksync_put_batch(call->obj, msgs, nr_msgs, call->flags,
			       call_deadline(call, &storage));
}

int get_batch(const struct call *call, struct ksync_msg *msgs, unsigned int nr_msgs)
{
	struct timespec storage;

	if (by_ioctl())
		return io_ioctl(call, KSYNC_IOC_GET_BATCH, msgs, nr_msgs);
	return ksync_get_batch(call->obj, msgs, nr_msgs, call->flags,
			       call_deadline(call, &storage));
}

long op_put(const struct call *call)
{
	return put_bytes(call, &call->n, sizeof(call->n));
}

long op_get(const struct call *call)
{
	unsigned int msg = 0;
	const ssize_t len = get_bytes(call, &msg, sizeof(msg));

	if (len < 0)
		return len;
	return len == sizeof(msg) ? (long)msg : -EBADMSG;
}
