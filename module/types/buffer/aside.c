// SPDX-License-Identifier: GPL-2.0
/*
 * Messages that were lent max_deliveries times and never done. They are kept outside
 * the ring, so that they take no room from the rest, until somebody retries or
 * discards them. The object's lock guards their tree.
 */

#include "core/locking.h"
#include "types/buffer/aside.h"
#include "types/buffer/rules.h"

static bool id_less(struct rb_node *a, const struct rb_node *b)
{
	return ksync_message_at(a)->id < ksync_message_at(b)->id;
}

/* Takes over @message, which has been charged for. */
void ksync_aside_add(struct ksync_buffer *buffer, struct ksync_message *message)
{
	ksync_assert_locked(&buffer->obj);
	message->id = ++buffer->last_aside_id;
	rb_add(&message->node, &buffer->set_aside, id_less);
	buffer->nr_set_aside++;
}

void ksync_aside_free_all(struct ksync_buffer *buffer)
{
	struct ksync_message *message, *next;

	rbtree_postorder_for_each_entry_safe(message, next, &buffer->set_aside, node) {
		ksync_message_free(message);
		cond_resched();
	}
}

/* Every message from the id on matches, so rb_find_first() gives the earliest of them. */
static int compare_from(const void *id, const struct rb_node *node)
{
	return *(const u64 *)id > ksync_message_at(node)->id;
}

static struct ksync_message *first_from(struct ksync_buffer *buffer, u64 id)
{
	ksync_assert_locked(&buffer->obj);
	return ksync_message_at(rb_find_first(&id, &buffer->set_aside, compare_from));
}

/* A page fault must not happen under the lock, and without it the message could go. So copy. */
static struct ksync_message *copy_first_from(struct ksync_buffer *buffer, u64 id, u32 room)
{
	struct ksync_message *copy, *message = first_from(buffer, id);

	if (!message || message->len > room)
		return ERR_PTR(message ? -EMSGSIZE : -ENOENT);
	copy = ksync_message_alloc(message->len);
	if (!copy)
		return ERR_PTR(-ENOMEM);
	copy->id = message->id;
	copy->len = message->len;
	memcpy(copy->data, message->data, message->len);
	return copy;
}

static int deliver(struct ksync_message *copy, struct ksync_aside_args *args,
		   struct ksync_args uargs)
{
	int ret = copy->len;

	args->id = copy->id;
	if (copy_to_user(u64_to_user_ptr(args->data), copy->data, copy->len) ||
	    ksync_args_write(uargs, args, sizeof(*args)))
		ret = -EFAULT;
	ksync_message_free(copy);
	return ret;
}

static int take_out(struct ksync_buffer *buffer, u64 id, bool retry)
{
	struct ksync_message *message = first_from(buffer, id);

	if (!message || message->id != id)
		return -ENOENT;
	if (retry && !ksync_buffer_has_room(buffer))
		return -EAGAIN;
	rb_erase(&message->node, &buffer->set_aside);
	buffer->nr_set_aside--;
	if (!retry || !ksync_ring_push(&buffer->ring, message, NULL))
		ksync_message_free(message);
	if (retry)
		ksync_buffer_moved(buffer, KSYNC_WHAT_PUT);
	return 0;
}

int ksync_aside(struct ksync_object *obj, struct ksync_args uargs)
{
	struct ksync_buffer *buffer = ksync_buffer(obj);
	struct ksync_message *copy = NULL;
	struct ksync_aside_args args;
	int err;

	err = ksync_args_read(uargs, &args, sizeof(args));
	if (err)
		return err;
	if (!args.action || args.action > KSYNC_ASIDE_DISCARD ||
	    (args.action != KSYNC_ASIDE_PEEK && (args.size || args.data)))
		return -EINVAL;

	ksync_object_lock(obj);
	ksync_buffer_catch_up(buffer);
	if (args.action == KSYNC_ASIDE_PEEK)
		copy = copy_first_from(buffer, args.id, args.size);
	else
		err = take_out(buffer, args.id, args.action == KSYNC_ASIDE_RETRY);
	ksync_object_unlock(obj);

	if (IS_ERR_OR_NULL(copy))
		return err ?: PTR_ERR_OR_ZERO(copy);
	return deliver(copy, &args, uargs);
}
