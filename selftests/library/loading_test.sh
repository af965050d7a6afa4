#!/bin/bash
# SPDX-License-Identifier: MIT
# The library loads anywhere, and keeps its fast path there. loader/loading.c has the scenarios.
# shellcheck source=loader.sh
. "${BASH_SOURCE%/*}/loader.sh"

test_dlopen() {
	glibc fast_path "$SHARED"
}

test_dlopen_with_static_tls_used_up() {
	glibc_late fast_path "$SHARED"
}

test_dlopen_under_musl() {
	musl fast_path "$MUSL/libksync.so"
}

test_plugin() {
	glibc fast_path "$GLIBC/plugin.so"
	glibc_late fast_path "$GLIBC/plugin.so"
}

test_plugin_under_musl() {
	musl fast_path "$MUSL/plugin.so"
}

test_two_copies() {
	cp "$GLIBC/plugin.so" twin.so
	glibc two_copies "$GLIBC/plugin.so" ./twin.so
	glibc two_copies "$SHARED" "$GLIBC/plugin.so"
}

test_two_copies_under_musl() {
	musl two_copies "$MUSL/libksync.so" "$MUSL/plugin.so"
}

# musl never unloads anything.
test_threads_outlive_an_unloaded_plugin() {
	glibc unload "$GLIBC/plugin.so"
}

test_a_thread_frees_its_table() {
	glibc thread_exit "$SHARED"
}

test_locks_work_without_a_pthread_key() {
	glibc no_keys "$SHARED"
}

test_threads_go_on_during_exit() {
	glibc exit_with_handle "$GLIBC/plugin.so"
	glibc exit_without_handle "$GLIBC/plugin.so"
}

run_tests "$@"
