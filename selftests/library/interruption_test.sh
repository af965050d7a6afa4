#!/bin/bash
# SPDX-License-Identifier: MIT
# No call is a cancellation point, and ksync_sem_post() is async-signal-safe.
# loader/cancellation.c and loader/signals.c have the scenarios.
# shellcheck source=loader.sh
. "${BASH_SOURCE%/*}/loader.sh"

needs_trap_flag() {
	[[ $HOSTTYPE == x86_64 ]] || skip "a program can single-step itself only on x86"
}

test_no_cancellation_point() {
	glibc cancellation "$SHARED"
}

test_no_cancellation_point_under_musl() {
	musl cancellation "$MUSL/libksync.so"
}

# Loaded late, so that a thread's first access to the library's TLS would call malloc().
test_post_as_the_first_call() {
	glibc_late post_first "$SHARED"
}

test_post_as_the_first_call_under_musl() {
	musl post_first "$MUSL/libksync.so"
}

test_post_while_the_thread_attaches() {
	needs_trap_flag
	glibc_late post_during_attach "$SHARED"
	musl post_during_attach "$MUSL/libksync.so"
}

test_post_in_the_middle_of_a_wait_or_post() {
	needs_trap_flag
	glibc post_in_mid_step "$SHARED"
}

run_tests "$@"
