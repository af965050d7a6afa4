// SPDX-License-Identifier: MIT
#include <sys/ptrace.h>
#include <sys/wait.h>
#include <unistd.h>

#include "stepper.h"
#include "util.h"

/* No fast path comes near this. */
#define MAX_STEPS	1000

struct stepper *stepper_new(void)
{
	struct stepper *stepper = shared_alloc(sizeof(*stepper));

	stepper->actor = actor_process();
	return stepper;
}

static long op_stepped(const struct call *call)
{
	struct stepper *stepper = call->arg;
	long result;

	/* Unlike raise(), this leaves only a few instructions before the call. */
	kill(getpid(), SIGSTOP);
	result = run_call(&stepper->call);
	stepper->returned = true;
	return result;
}

static void expect_trap(pid_t pid, int sig)
{
	int status;

	MUST(waitpid(pid, &status, 0));
	if (!WIFSTOPPED(status) || WSTOPSIG(status) != sig)
		die("stepping %d gave status %#x", pid, status);
}

bool stepper_pause(struct stepper *stepper, const struct call *call, unsigned int steps)
{
	const pid_t pid = stepper->actor->pid;

	if (steps > MAX_STEPS)
		die("the call takes more than %d instructions", MAX_STEPS);
	stepper->call = *call;
	stepper->returned = false;
	MUST(ptrace(PTRACE_SEIZE, pid, NULL, NULL));
	START(stepper->actor, op_stepped, call->obj, .arg = stepper);
	expect_trap(pid, SIGSTOP);
	while (steps-- && !stepper->returned) {
		MUST(ptrace(PTRACE_SINGLESTEP, pid, NULL, NULL));
		expect_trap(pid, SIGTRAP);
	}
	return stepper->returned;
}

void stepper_resume(const struct stepper *stepper)
{
	MUST(ptrace(PTRACE_DETACH, stepper->actor->pid, NULL, NULL));
}
