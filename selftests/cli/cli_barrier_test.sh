#!/bin/bash
# SPDX-License-Identifier: MIT
# Barriers from the command line: create, wait, shutdown and reset, and how they are shown.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

test_a_killed_member_breaks_the_next_round() {
	local member waiter

	ok ksync create barrier "$N" --parties 2
	mkfifo started
	ksync wait "$N" -- sh -c 'echo "$KSYNC_ARRIVAL" >started; read -r _ <&3' 3<>"$NEVER" &
	member=$!
	await_waiters "$N" 1
	ok ksync wait -n "$N"
	same "$out" $'1\n'
	read -rt $WAIT_LIMIT_SECONDS <>started
	same "$REPLY" 0

	ksync wait "$N" 2>waiter.err &
	waiter=$!
	await_waiters "$N" 1
	ok ksync graph --tree "$N"
	like "$out" "sh\[$member\]"$'\n'"*has not arrived at barrier \"$N\""$'\n'"*ksync\[$waiter\] wants round, for +([0-9.a-z])"$'\n'
	kill -KILL $member
	ends $waiter 2
	like "$(<waiter.err)" "*is broken*"
	ok ksync reset "$N"
	expect 1 ksync wait -n "$N"
}

test_misuse_and_shutdown() {
	refused 64 "needs --parties" ksync create barrier "$N"
	ok ksync create barrier "$N" --parties 1
	refused 64 "no count" ksync wait "$N" 3
	ok ksync shutdown "$N"
	ok ksync show "$N"
	like "$out" "*Parties:      1*State:        broken*"
}

run_tests "$@"
