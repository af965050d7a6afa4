// SPDX-License-Identifier: GPL-2.0
/*
 * Foresees what a thread's pending signals will do, by reading them under its
 * siglock. It is only a forecast: a signal can still be caught, discarded by a
 * debugger, or taken by another thread. So act on it only in ways that are safe
 * if it turns out wrong, such as restarting a call.
 */

#include <linux/freezer.h>

#include "core/signals.h"

static unsigned int effect_of(int sig, const struct sigaction *action, sigset_t *handled)
{
	if (action->sa_handler == SIG_IGN)
		return 0;
	if (action->sa_handler != SIG_DFL) {
		if (handled)
			sigaddset(handled, sig);
		return action->sa_flags & SA_RESTART ? 0 : KSYNC_WILL_INTERRUPT;
	}
	if (sig_kernel_ignore(sig))
		return 0;
	/*
	 * fatal_signal_pending() would miss a signal that dumps core, which becomes a
	 * SIGKILL only once a thread has taken it.
	 */
	return sig_kernel_stop(sig) ? KSYNC_WILL_STOP : KSYNC_WILL_DIE;
}

/*
 * Returns KSYNC_WILL_* bits, and adds the signals that have handlers to @handled,
 * if that is given. @task is inside one of our calls, so its sighand stays.
 */
unsigned int ksync_signal_outlook(struct task_struct *task, sigset_t *handled)
{
	struct sighand_struct *sighand = rcu_dereference_protected(task->sighand, true);
	sigset_t *shared = &task->signal->shared_pending.signal;
	unsigned int outlook = 0;
	sigset_t pending;
	int sig;

	/* A signal that arrives just after this look could as well have come later. */
	if (likely(!task_sigpending(task) && data_race(sigisemptyset(shared))))
		return 0;

	if (freezing(task))
		outlook |= KSYNC_WILL_STOP;
	spin_lock_irq(&sighand->siglock);
	if (task->jobctl & (JOBCTL_PENDING_MASK | JOBCTL_TRAP_FREEZE))
		outlook |= KSYNC_WILL_STOP;
	sigorsets(&pending, &task->pending.signal, shared);
	sigandnsets(&pending, &pending, &task->blocked);
	/* A debugger stops the thread at every signal, whatever the signal does. */
	if (task->ptrace && !sigisemptyset(&pending))
		outlook |= KSYNC_WILL_STOP;
	for (sig = 1; sig <= _NSIG; sig++) {
		if (sigismember(&pending, sig))
			outlook |= effect_of(sig, &sighand->action[sig - 1].sa, handled);
	}
	spin_unlock_irq(&sighand->siglock);
	return outlook;
}
