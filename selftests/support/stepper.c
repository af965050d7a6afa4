// SPDX-License-Identifier: MIT
#include <elf.h>
#include <sys/auxv.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/user.h>
#include <sys/wait.h>
#include <unistd.h>

#include "observe.h"
#include "reaper.h"
#include "stepper.h"
#include "util.h"

/* No fast path comes near this. */
#define MAX_STEPS	1000

bool stepper_works(void)
{
#if defined(__x86_64__) || defined(__i386__)
	return true;
#elif defined(__aarch64__)
	return getauxval(AT_HWCAP) & HWCAP_ATOMICS;
#else
	return false;
#endif
}

struct stepper *stepper_new(void)
{
	struct stepper *stepper = shared_alloc(sizeof(*stepper));

	/* The clean-up after the last victim would disturb this one. */
	await_reaper();
	stepper->actor = mortal_process();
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
	if (stepper->on_shortcut)
		die("the call took another path than before");
	return result;
}

static void expect_trap(pid_t pid, int sig)
{
	int status;

	MUST(waitpid(pid, &status, 0));
	if (!WIFSTOPPED(status) || WSTOPSIG(status) != sig)
		die("stepping %d gave status %#x", pid, status);
}

/* The breakpoint instruction replaces the low bytes of a word of code. */
#if defined(__x86_64__)
#define IP		rip
#define BREAKPOINT	0xccL		/* int3 */
#define BREAKPOINT_MASK	0xffL
#elif defined(__aarch64__)
#define IP		pc
#define BREAKPOINT	0xd4200000L	/* brk #0 */
#define BREAKPOINT_MASK	0xffffffffL
#endif

#ifdef BREAKPOINT

static void transfer_registers(int request, pid_t pid, struct user_regs_struct *regs)
{
	struct iovec buffer = { regs, sizeof(*regs) };

	MUST(ptrace(request, pid, NT_PRSTATUS, &buffer));
}

/* Where the call was after each number of steps, as far as the sweep has come. */
static long trail[MAX_STEPS + 1];
static unsigned int trail_length;

static void extend_trail(pid_t pid, unsigned int steps)
{
	struct user_regs_struct regs;

	transfer_registers(PTRACE_GETREGSET, pid, &regs);
	trail[steps] = regs.IP;
	trail_length = steps + 1;
}

static bool is_first_visit(unsigned int steps)
{
	for (unsigned int i = 0; i < steps; i++) {
		if (trail[i] == trail[steps])
			return false;
	}
	return true;
}

/*
 * Stepping from the start each time makes a sweep quadratic, so this runs to a
 * breakpoint on the known trail. Returns how many of the steps that saves.
 */
static unsigned int take_shortcut(pid_t pid, unsigned int steps)
{
	unsigned int saved = steps >= trail_length && trail_length ? trail_length - 1 : 0;
	struct user_regs_struct regs;
	long code;

	while (!is_first_visit(saved))
		saved--;
	if (!saved)
		return 0;
	code = ptrace(PTRACE_PEEKTEXT, pid, trail[saved], NULL);
	MUST(ptrace(PTRACE_POKETEXT, pid, trail[saved], (code & ~BREAKPOINT_MASK) | BREAKPOINT));
	MUST(ptrace(PTRACE_CONT, pid, NULL, NULL));
	expect_trap(pid, SIGTRAP);
	MUST(ptrace(PTRACE_POKETEXT, pid, trail[saved], code));
	transfer_registers(PTRACE_GETREGSET, pid, &regs);
	regs.IP = trail[saved];
	transfer_registers(PTRACE_SETREGSET, pid, &regs);
	return saved;
}

#else

static void extend_trail(pid_t pid, unsigned int steps)
{
}

static unsigned int take_shortcut(pid_t pid, unsigned int steps)
{
	return 0;
}

#endif

bool stepper_pause(struct stepper *stepper, const struct call *call, unsigned int steps)
{
	const pid_t pid = stepper->actor->pid;
	unsigned int taken;

	if (steps > MAX_STEPS)
		die("the call takes more than %d instructions", MAX_STEPS);
	stepper->call = *call;
	stepper->returned = false;
	MUST(ptrace(PTRACE_SEIZE, pid, NULL, NULL));
	START(stepper->actor, op_stepped, call->obj, .arg = stepper);
	expect_trap(pid, SIGSTOP);

	stepper->on_shortcut = true;
	taken = take_shortcut(pid, steps);
	stepper->on_shortcut = false;
	extend_trail(pid, taken);
	while (taken < steps && !stepper->returned) {
		MUST(ptrace(PTRACE_SINGLESTEP, pid, NULL, NULL));
		expect_trap(pid, SIGTRAP);
		extend_trail(pid, ++taken);
	}
	return stepper->returned;
}

void stepper_resume(const struct stepper *stepper)
{
	/* Through the rest of its fast path first, before a query can put that off. */
	MUST(ptrace(PTRACE_SYSCALL, stepper->actor->pid, NULL, NULL));
	expect_trap(stepper->actor->pid, SIGTRAP);
	MUST(ptrace(PTRACE_DETACH, stepper->actor->pid, NULL, NULL));
}
