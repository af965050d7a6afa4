#!/bin/bash
# SPDX-License-Identifier: MIT
# ksync break and graph, on real deadlocks.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

stuck_pair() {
	deadlock "${N}a" "${N}b" --no-detect
	await_waiters "${N}b" 1
}

test_graph_marks_the_deadlock_and_break_fails_one_wait() {
	stuck_pair
	ok ksync graph "$N*"
	like "$out" "*ksync:true?$first??nDEADLOCKED*-> o*wants exclusive*"
	ok ksync graph --tree "$N*"
	like "$out" "*holds rwlock*DEADLOCKED*holds rwlock*DEADLOCKED (closes the cycle)*"
	refused 66 'permission denied' as_nobody ksync break "${N}a"

	ok ksync break --pid "$second" "${N}a"
	ends "$second" 75
	ends "$first" 0
	like "$(<second.err)" "*'ksync break' ended the wait*"
}

test_break_spares_those_who_only_wait_behind() {
	local bystander

	stuck_pair
	ksync run "${N}a" true &
	bystander=$!
	await_waiters "${N}a" 2
	ok ksync graph "$N*"
	like "$out" "*ksync:true?$bystander??nstuck behind a deadlock\", class=bystander*"
	# Two processes, two locks and four arrows are red. Each hold's arrow starts at its lock.
	same "$(grep -c c62828 stdout) $(grep -cE 'o[0-9]+ -> p.*held by .exclusive.*c62828' stdout)" '8 2'
	ok ksync graph --tree "$N*"
	like "$out" "*ksync:true?$bystander? wants exclusive, for +([0-9.a-z]), stuck behind a deadlock*"
	# Half of the cycle is no proof that anybody is a bystander.
	ok ksync graph --tree "${N}a"
	like "$out" '*DEADLOCKED*DEADLOCKED*'
	ok ksync break --dry-run "${N}a"
	like "$out" "*ksync:true?$second?, which waits for +([^:]): holds 1, times a victim +([0-9])): ksync run ${N}a -- true"$'\n*'
	like "$out" "would fail ksync:true?@($first|$second)?*"$'\n'"would spare ksync:true?@($first|$second)?*([^"$'\n'"])"$'\n'
	ok ksync break "${N}a"
	like "$out" "failed ksync:true?@($first|$second)?*"
	ends "$bystander" 0
}

# The reader could share "a" with its holder, and is stuck only by its place behind the writer.
test_a_cycle_can_pass_through_a_queue() {
	local holder writer

	mkfifo gate paused
	ksync run -s "${N}a" sh -c 'echo >paused; read -r _ <&3; exec "$@"' sh \
		ksync run --no-detect "${N}b" true 3<>gate &
	holder=$!
	read -rt "$WAIT_LIMIT_SECONDS" <>paused || fail "the holder never got there"
	ksync run "${N}a" true &
	writer=$!
	await_waiters "${N}a" 1
	ksync run "${N}b" ksync run -s "${N}a" true &
	await_waiters "${N}a" 2
	resume
	await_waiters "${N}b" 1
	ok ksync break --dry-run "${N}b"
	like "$out" "would fail *?$writer?, *spare *?@($holder|$!)?, *spare *?@($holder|$!)?, *"
}

# A deadlock in which $cheap holds one lock and $dear two.
cheap_and_dear() {
	pause_holding "${N}a" ksync run "${N}extra" "./dear$$" run --no-detect "${N}b" true
	dear=$!
	"./cheap$$" run "${N}b" "./cheap$$" run "${N}a" true 2>/dev/null &
	cheap=$!
	await_waiters "${N}a" 1
	resume
	await_waiters "${N}b" 1
}

test_kill_takes_the_cheapest_but_not_for_ever() {
	# Victims are remembered by command name.
	ln -s "$(command -v ksync)" "cheap$$"
	ln -s "cheap$$" "dear$$"

	cheap_and_dear
	ok ksync break --kill "${N}a"
	ends "$cheap" 137
	ends "$dear" 0

	cheap_and_dear
	ok ksync break --kill "${N}a"
	ends "$dear" 137
	ends "$cheap" 0
}

test_kill_all() {
	COMMAND=(sleep infinity)
	stuck_pair
	ok ksync break --kill-all "${N}a"
	like "$out" 'killed ksync:sleep*killed ksync:sleep*'
	ends "$first" 137
	ends "$second" 137
}

test_revoke_and_refusals() {
	local holder

	hold --mode 644 "${N}a"
	holder=$!
	ksync run "${N}a" printenv KSYNC_ABANDONED >next 2>&1 &
	await_waiters "${N}a" 1
	ok ksync graph --tree "$N*"
	like "$out" "sh?$holder?"$'\n'"*holds rwlock \"${N}a\"*ksync:printenv?$!? wants exclusive*"
	refused 1 'nobody is deadlocked' ksync break --kill "${N}a"
	refused 77 "owner" as_nobody ksync break --revoke "${N}a"
	ok ksync break --revoke "${N}a"
	ends $! 0
	like "$(<next)" $'*abandoned*\n1'
	let_go "$holder"
}

run_tests "$@"
