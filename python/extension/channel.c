// SPDX-License-Identifier: MIT
/*
 * Channel and Loan: the queue of queue.c, for Python's pickles. An item is unpickled here, while
 * it is still on loan, so that no exception from a signal handler can fall between the two.
 */

#include "native.h"

#include <unistd.h>

#include "queue.h"

/* A get ends an item that has come back so often before it unpickles it, which may be what kills. */
#define MAX_UNPICKLINGS 100

struct channel {
	PyObject base;
	PyObject *parts; /* the arguments, which keep the handles open */
	struct queue queue;
};

/* What one call passes to a step that runs without the GIL. */
struct request {
	struct queue *queue;
	struct queue_item item;
	char *data;
	uint64_t size;
};

struct loan {
	PyObject base;
	PyObject *channel;
	struct request request;
};

static int put_step(void *arg, const struct patience *patience)
{
	struct request *request = arg;

	return queue_put(request->queue, request->data, request->size);
}

static int borrow_step(void *arg, const struct patience *patience)
{
	struct request *request = arg;

	return queue_borrow(request->queue, &request->item, patience);
}

static int read_step(void *arg, const struct patience *patience)
{
	struct request *request = arg;

	return store_read(&request->queue->store, request->item.offset, request->data,
			  request->item.size);
}

static int done_step(void *arg, const struct patience *patience)
{
	struct request *request = arg;

	return queue_done(request->queue, &request->item);
}

static int length_step(void *arg, const struct patience *patience)
{
	struct request *request = arg;

	return queue_length(request->queue, &request->size);
}

static int peek_aside_step(void *arg, const struct patience *patience)
{
	struct request *request = arg;

	return queue_peek_aside(request->queue, &request->item, request->data);
}

static int discard_aside_step(void *arg, const struct patience *patience)
{
	struct request *request = arg;

	return queue_discard_aside(request->queue, &request->item);
}

static int join_step(void *queue, const struct patience *patience)
{
	return queue_join(queue);
}

static struct queue *queue_of(PyObject *channel)
{
	return &((struct channel *)channel)->queue;
}

/* Owns the store's descriptor once the arguments are of the right types. */
static PyObject *channel_new(PyTypeObject *type, PyObject *args, PyObject *kwargs)
{
	PyObject *ring, *guard, *full;
	struct channel *self;
	int fd, err;

	if (!PyArg_ParseTuple(args, "O!O!O!i", handle_type, &ring, handle_type, &guard, handle_type,
			      &full, &fd))
		return NULL;
	self = (struct channel *)PyType_GenericAlloc(type, 0);
	if (!self) {
		close(fd);
		return NULL;
	}
	self->parts = Py_NewRef(args);
	self->queue.ring = object_of(ring);
	self->queue.guard = object_of(guard);
	self->queue.full = object_of(full);
	err = store_open(&self->queue.store, fd);
	if (err) {
		Py_DECREF(self);
		return raise_error(err);
	}
	return &self->base;
}

static void channel_dealloc(PyObject *self)
{
	store_close(&queue_of(self)->store);
	Py_DECREF(((struct channel *)self)->parts);
	free_instance(self);
}

static PyObject *channel_set_limits(PyObject *self, PyObject *args)
{
	unsigned long long items, bytes;

	if (!PyArg_ParseTuple(args, "KK", &items, &bytes))
		return NULL;
	queue_of(self)->store.header->max_items = items;
	queue_of(self)->store.header->max_bytes = bytes;
	return Py_NewRef(Py_None);
}

static PyObject *channel_max_items(PyObject *self, PyObject *unused)
{
	return PyLong_FromUnsignedLongLong(queue_of(self)->store.header->max_items);
}

static PyObject *channel_backlog(PyObject *self, PyObject *unused)
{
	return PyLong_FromUnsignedLongLong(queue_backlog(queue_of(self)));
}

static PyObject *channel_length(PyObject *self, PyObject *unused)
{
	struct request request = { .queue = queue_of(self) };
	int err = call_without_gil(length_step, &request, NULL);

	return err ? raise_error(err) : PyLong_FromUnsignedLongLong(request.size);
}

static PyObject *channel_try_put(PyObject *self, PyObject *bytes)
{
	struct request request = { .queue = queue_of(self) };
	Py_ssize_t size;

	if (PyBytes_AsStringAndSize(bytes, &request.data, &size))
		return NULL;
	if (queue_put_at_once(request.queue, request.data, size))
		return Py_NewRef(Py_True);
	request.size = size;
	return whether_in_time(call_without_gil(put_step, &request, NULL));
}

/* @message is what the ring had for the item. */
static PyObject *read_item(struct request *request, const char *message)
{
	const struct queue_item *item = &request->item;
	PyObject *bytes = PyBytes_FromStringAndSize(item->stored ? NULL : message, item->size);
	int err;

	if (!bytes || !item->stored)
		return bytes;
	request->data = PyBytes_AsString(bytes);
	err = call_without_gil(read_step, request, NULL);
	if (!err)
		return bytes;
	Py_DECREF(bytes);
	return raise_error(err);
}

static void give_back(struct request *request)
{
	if (request->item.loan.data)
		ksync_give_back(request->queue->ring, &request->item.loan);
}

/* Returns the pickle of an item that is now on loan; or None or NULL, with no loan. */
static PyObject *borrow(struct request *request, PyObject *timeout)
{
	struct patience patience;
	PyObject *bytes;
	int err;

	if (!parse_timeout(timeout, &patience))
		return NULL;
	err = call_without_gil(borrow_step, request, &patience);
	if (err == -EAGAIN || err == -ETIMEDOUT)
		return Py_NewRef(Py_None);
	bytes = err ? raise_error(err) : read_item(request, request->item.loan.data);
	if (!bytes)
		give_back(request);
	return bytes;
}

/* Owns @bytes. Returns a tuple of the item and, unless that is NULL, @loan. */
static PyObject *unpickle(PyObject *bytes, PyObject *loan)
{
	PyObject *item = PyObject_CallFunctionObjArgs(pickle_loads, bytes, NULL);
	PyObject *result = item ? PyTuple_Pack(loan ? 2 : 1, item, loan) : NULL;

	Py_XDECREF(item);
	Py_DECREF(bytes);
	return result;
}

/*
 * Unpickles an item, and then takes it out of the queue with @remove_step. One that cannot be
 * unpickled goes too, or every later call would meet it. On any error it is still in the queue.
 */
static int unpickle_and_remove(struct request *request, PyObject *bytes, PyObject **result,
			       int (*remove_step)(void *arg, const struct patience *patience))
{
	PyObject *type, *value, *traceback;
	int err;

	*result = unpickle(bytes, NULL);
	if (!*result && is_interrupted())
		return -EINTR;
	PyErr_Fetch(&type, &value, &traceback);
	err = call_without_gil(remove_step, request, NULL);
	if (!err) {
		PyErr_Restore(type, value, traceback);
		return 0;
	}
	Py_XDECREF(type);
	Py_XDECREF(value);
	Py_XDECREF(traceback);
	Py_CLEAR(*result);
	return err;
}

/* Even a get borrows, so that an item survives a consumer that is killed or interrupted in it. */
static PyObject *channel_get(PyObject *self, PyObject *timeout)
{
	struct request request = { .queue = queue_of(self) };
	PyObject *result, *bytes = borrow(&request, timeout);
	int err;

	if (!bytes || bytes == Py_None)
		return bytes;
	if (request.item.loan.deliveries <= MAX_UNPICKLINGS) {
		err = unpickle_and_remove(&request, bytes, &result, done_step);
		if (!err)
			return result;
	} else {
		err = call_without_gil(done_step, &request, NULL);
		if (!err)
			return unpickle(bytes, NULL);
		Py_DECREF(bytes);
	}
	give_back(&request);
	return raise_error(err);
}

static PyObject *channel_borrow(PyObject *self, PyObject *timeout)
{
	struct loan *loan = (struct loan *)PyType_GenericAlloc(loan_type, 0);
	PyObject *result;

	if (!loan)
		return NULL;
	loan->channel = Py_NewRef(self);
	loan->request.queue = queue_of(self);
	loan->request.item.long_loan = true;
	result = borrow(&loan->request, timeout);
	if (result && result != Py_None)
		result = unpickle(result, &loan->base);
	Py_DECREF(loan);
	return result;
}

/* -ESTALE: another caller has taken the item meanwhile. */
static int take_set_aside(struct request *request, char *message, PyObject **result)
{
	PyObject *bytes;
	int err;

	request->data = message;
	err = call_without_gil(peek_aside_step, request, NULL);
	if (err)
		return err;
	bytes = read_item(request, message);
	if (!bytes)
		return -ENOMEM;
	err = queue_check_aside(request->queue, &request->item, message);
	if (err)
		Py_DECREF(bytes);
	else
		err = unpickle_and_remove(request, bytes, result, discard_aside_step);
	return err == -ENOENT ? -ESTALE : err;
}

static PyObject *channel_get_set_aside(PyObject *self, PyObject *unused)
{
	struct request request = { .queue = queue_of(self) };
	char *message = malloc(ksync_get_attr(request.queue->ring)->msg_size);
	PyObject *result = NULL;
	int err = message ? -ESTALE : -ENOMEM;

	while (err == -ESTALE)
		err = take_set_aside(&request, message, &result);
	free(message);
	if (!err)
		return result;
	return err == -ENOENT ? Py_NewRef(Py_None) : raise_error(err);
}

static PyObject *channel_join(PyObject *self, PyObject *unused)
{
	return none_unless_error(call_without_gil(join_step, queue_of(self), NULL));
}

static PyMethodDef channel_methods[] = {
	{ "set_limits", channel_set_limits, METH_VARARGS, NULL },
	{ "max_items", channel_max_items, METH_NOARGS, NULL },
	{ "backlog", channel_backlog, METH_NOARGS, NULL },
	{ "length", channel_length, METH_NOARGS, NULL },
	{ "try_put", channel_try_put, METH_O, NULL },
	{ "get", channel_get, METH_O, NULL },
	{ "borrow", channel_borrow, METH_O, NULL },
	{ "get_set_aside", channel_get_set_aside, METH_NOARGS, NULL },
	{ "join", channel_join, METH_NOARGS, NULL },
	{}
};

static PyType_Slot channel_slots[] = {
	{ Py_tp_new, channel_new },
	{ Py_tp_dealloc, channel_dealloc },
	{ Py_tp_methods, channel_methods },
	{}
};

PyType_Spec channel_spec = {
	.name = "ksync._native.Channel",
	.basicsize = sizeof(struct channel),
	.flags = Py_TPFLAGS_DEFAULT,
	.slots = channel_slots,
};

static PyObject *loan_done(PyObject *self, PyObject *unused)
{
	struct request *request = &((struct loan *)self)->request;

	if (!request->item.loan.data)
		return raise_error(-EINVAL);
	return none_unless_error(call_without_gil(done_step, request, NULL));
}

/* In another thread or a forked child the library refuses this, and the loan stays its owner's. */
static void loan_dealloc(PyObject *self)
{
	struct loan *loan = (struct loan *)self;

	give_back(&loan->request);
	Py_DECREF(loan->channel);
	free_instance(self);
}

static PyMethodDef loan_methods[] = {
	{ "done", loan_done, METH_NOARGS, NULL },
	{}
};

static PyType_Slot loan_slots[] = {
	{ Py_tp_dealloc, loan_dealloc },
	{ Py_tp_methods, loan_methods },
	{}
};

PyType_Spec loan_spec = {
	.name = "ksync._native.Loan",
	.basicsize = sizeof(struct loan),
	.flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_DISALLOW_INSTANTIATION,
	.slots = loan_slots,
};
