#!/bin/bash
# SPDX-License-Identifier: MIT
# ksync trace --format text and svg, on real traces. picture_test.c has the drawing's details.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

export LC_ALL=C COLUMNS=80

need_tracefs() {
	[[ -d /sys/kernel/tracing/instances ]] || skip "tracefs is not mounted"
}

# start_trace ARGUMENT...: returns once $tracer records. A small buffer is soonest set up.
start_trace() {
	need_tracefs
	mkfifo errors
	ksync trace -o picture --buffer-size 4K "$@" 2<>errors &
	tracer=$!
	read -rt $WAIT_LIMIT_SECONDS <>errors
	like "$REPLY" "ksync: tracing;*"
}

stop_trace() {
	kill -TERM "$tracer"
	ends "$tracer" 0
}

# has FILE REGEX...: each matches a line.
has() {
	local lines line regex

	mapfile -t lines <"$1"
	for regex in "${@:2}"; do
		for line in "${lines[@]}"; do
			[[ $line =~ $regex ]] && continue 2
		done
		fail "no line matches: $regex" "${lines[@]}"
	done
}

test_death_hands_over_to_the_next_in_line() {
	local holder heir

	hold "${N}m"
	holder=$!
	start_trace --format text "${N}m"
	ksync run "${N}m" true 2>/dev/null &
	heir=$!
	await_waiters "${N}m" 1
	kill -KILL "$holder"
	ends $heir 0
	stop_trace
	has picture "^2 processes, rwlock \"${N}m\", " "\[$holder\] +<#+X$" "\[$heir\] +\.+\\\\#+$" \
		"^X At .*\[$holder\] dies holding ${N}m\.$"
}

test_svg_of_a_deadlock_from_before_the_trace() {
	need_tracefs
	command -v xmllint >/dev/null || skip "xmllint is not installed"
	deadlock "${N}a" "$N"$'<&\xc3\xa9\xff' --no-detect
	eventually column_is "${N}a" state '*DEADLOCK*'
	ok ksync trace --format svg --buffer-size 4K -d 1ms "${N}a" "$N"$'<&\xc3\xa9\xff'
	xmllint --xpath 'string(/)' stdout >words || fail "not XML"
	has words '^At the end, .* is deadlocked' \
		"\[$first\] wants $N"'<&é\\xff, held by .*'"\[$second\]$"
}

test_lost_events_are_marked() {
	ok ksync create buffer "${N}q" --capacity 1500 --msg-size 8
	start_trace --format text "${N}q"
	kill -STOP "$tracer"
	printf '%s\n' {1..1500} | ksync put "${N}q" || fail "put failed"
	kill -CONT "$tracer"
	stop_trace
	has picture '^\(lost\) +\?+' '^\? [0-9]+ events were lost' '^ksync.* [+:]'
}

test_bad_arguments() {
	refused 66 "put '--' before it" ksync trace sleep 1
	refused 66 "no such object" ksync trace "${N}nosuch"
	[[ $err != *"'--'"* ]] || fail "$err"
	refused 64 "json, text" ksync trace --format png
	refused 64 "--scale is for" ksync trace --scale time
}

run_tests "$@"
