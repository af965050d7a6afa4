// SPDX-License-Identifier: MIT
/* A push and a pop on a linked stack. */
#include "example.h"

struct node {
	char name;
	struct node *next;
};

static struct {
	struct node a, b, c;
	struct node *top;
	struct node *popped;
} *stack;
static struct ksync *lock;	/* NULL: unprotected */

static void push(void)
{
	stack->c.next = stack->top;
	say("links C to %c", stack->c.next->name);
	preempt();
	stack->top = &stack->c;
	say("makes C the top");
}

static void pop(void)
{
	struct node *below = stack->top->next;

	stack->popped = stack->top;
	say("takes %c", stack->popped->name);
	preempt();
	stack->top = below;
	say("makes %c the top", below->name);
}

static void user(int n)
{
	if (lock)
		must(ksync_lock(lock, NULL));
	begin_activity(n == 0 ? "pushing" : "popping");
	if (n == 0)
		push();
	else
		pop();
	end_activity();
	if (lock)
		must(ksync_unlock(lock));
}

static int nodes_accounted_for(void)
{
	int found = 1;

	stack = shared_memory(sizeof(*stack));
	stack->a = (struct node){ 'A', NULL };
	stack->b = (struct node){ 'B', &stack->a };
	stack->c = (struct node){ 'C', NULL };
	stack->top = &stack->b;
	START(user, 0);
	START(user, 1);
	watch();
	resume_each();

	say("%c was popped", stack->popped->name);
	for (const struct node *node = stack->top; node; node = node->next, found++)
		say("%c is on the stack", node->name);
	return found;
}

static void race(void)
{
	check(nodes_accounted_for() == 2);
}

static void mutex(void)
{
	lock = NEW("lock", KSYNC_MUTEX);
	check(nodes_accounted_for() == 3);
}

const struct scene scenes[] = {
	{ "race", race, "the pop overwrites the push, and node C is lost" },
	{ "mutex", mutex, "with a mutex all three nodes are accounted for" },
	{}
};
