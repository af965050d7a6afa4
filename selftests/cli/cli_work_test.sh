#!/bin/bash
# SPDX-License-Identifier: MIT
# ksync work, join and aside, and declared producers and consumers.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

# A job that reports its pid and its message, and ends well after "resume".
readonly PAUSING=(sh -c 'echo "$$ $1" >&4; read -r _ <&3' sh)

open_gates() {
	mkfifo gate started
	exec 3<>gate 4<>started
}

# Sets $job and $message.
await_job() {
	read -rt "$WAIT_LIMIT_SECONDS" -u 4 job message || fail "no job was started"
}

# An orphan stays a zombie until init gets round to it.
is_dead() {
	local state

	! read -r _ _ state _ 2>/dev/null <"/proc/$1/stat" || [[ $state == Z ]]
}

test_a_message_is_one_argument() {
	local messages=('a  b' "\"it's\"" '$(touch run); *' -n '' $'two\nlines' $'cr\r')

	ok ksync create buffer "${N}q"
	printf '%s\0' "${messages[@]}" $'dos\r\n' $'unix\n\n' >input
	ok ksync put --declare -0 "${N}q" <input
	ok ksync work "${N}q" printf '<%s>'
	same "$out$err" "$(printf '<%s>' "${messages[@]}" dos $'unix\n')"
}

test_what_is_no_argument_is_kept_for_stdin() {
	local size

	size=$((32 * $(getconf PAGESIZE)))
	printf 'a\0\377\r\n%*s' "$size" x >input
	ok ksync create buffer "${N}q" --msg-size "$size" --capacity 2 --max-deliveries 1
	ok ksync put --declare "${N}q" <input
	ok ksync work "${N}q" echo
	like "$out$err" 'ksync:*NUL*--stdin*set aside*too long*--stdin*set aside*'
	ok ksync aside --json "${N}q"
	like "$out" '*{"id":1,"length":5,"message":"a\\\\x00*","message_hex":"6100ff0d0a"},*"id":2,*'
	ksync aside --raw "${N}q" 1 >first
	ok ksync aside --retry --all "${N}q"
	ksync work --stdin "${N}q" cat >copy
	ok cmp input copy
	ok cmp first <(printf 'a\0\377\r\n')
}

test_a_message_beyond_the_file_size_limit_holds_up_no_other() {
	printf '%2000s\nsmall\n' large >input
	ok ksync create buffer "${N}q" --max-deliveries 1
	ok ksync put --declare "${N}q" <input
	trap '' XFSZ
	ulimit -f 1
	ok ksync work --stdin "${N}q" cat
	like "$out$err" $'small\n*ulimit -f*set aside*'
}

test_a_failing_message_is_set_aside_and_retried() {
	local script='echo "$1 $KSYNC_DELIVERIES"; [ "$1" = a ] && exit 7; kill -KILL $$'

	ok ksync create buffer "${N}q" --capacity 2 --max-deliveries 2
	ok ksync put "${N}q" a $'b\t'
	expect 1 ksync work -n "${N}q" sh -c "$script" sh
	same "$out" $'a 1\na 2\nb\t 1\nb\t 2\n'
	like "$err" '*"a", delivery 1 of 2: sh exited with 7; it is back*set aside*signal 9*set aside*'
	refused 0 '2 messages set aside' ksync join "${N}q"

	ok ksync put "${N}q" c
	refused 1 'full, so message 2 *stay' ksync aside --retry "${N}q" 1 2
	ok ksync aside "${N}q"
	like "$out" $'ID LENGTH MESSAGE\n 2      2 b\\\\x09\n'
	refused 66 'no message 1' ksync aside --discard "${N}q" 1 2
	ok ksync shutdown "${N}q"
	ok ksync work "${N}q" sh -c 'echo "$1 $KSYNC_DELIVERIES"' sh
	same "$out" $'c 1\na 1\n'
	ok ksync join -n "${N}q"
	same "$err" ''
}

test_a_command_that_cannot_start_stops_the_worker() {
	ok ksync create buffer "${N}q"
	ok ksync put --declare "${N}q" a b
	refused 69 'nothing was taken' ksync work "${N}q" ./script
	echo '#!/no/such/interpreter' >script
	chmod +x script
	refused 69 'message "a": failed to execute' ksync work -j 2 "${N}q" ./script
	ok ksync work "${N}q" sh -c 'echo "$1 $KSYNC_DELIVERIES"' sh
	same "$out" $'a 1\nb 1\n'
}

test_a_message_that_was_not_run_is_not_set_aside() {
	ok ksync create buffer "${N}q" --max-deliveries 1
	ok ksync put --declare "${N}q" a a b
	echo '#!/no/such/interpreter' >script
	chmod +x script
	ok ksync work "${N}q" sh -c '[ "$1" = b ]' sh
	like "$err" '*set aside in * as message 1;*set aside in * as message 2;*'
	ok ksync put --declare "${N}q" a c
	refused 69 'failed to execute*not run, so it is back' ksync work "${N}q" ./script
	ok ksync aside "${N}q"
	like "$out" $'ID*\n 1 * a\n 2      1 a\n'
	ok ksync work "${N}q" sh -c 'echo "$1 $KSYNC_DELIVERIES"' sh
	same "$out" $'a 1\nc 1\n'
}

test_a_stopped_or_killed_worker_loses_nothing() {
	open_gates
	ok ksync create buffer "${N}q"
	ok ksync put "${N}q" a
	ksync work --declare -j 2 "${N}q" "${PAUSING[@]}" 2>log &
	await_job
	kill -TERM $!
	ends $! 143
	like "$(<log)" '*killed by signal 15; it is back*'
	refused 2 'consumers have left' ksync put "${N}q" b

	ksync work --declare "${N}q" "${PAUSING[@]}" &
	await_job
	kill -KILL $!
	ends $! 137
	eventually is_dead "$job"
	refused 3 'remain*consumers*killed' ksync join "${N}q"
	expect 1 ksync work -n "${N}q" sh -c 'echo "$1 $KSYNC_DELIVERIES"' sh
	same "$out" $'a 3\n'
}

test_jobs_run_side_by_side() {
	local worker

	open_gates
	ok ksync create buffer "${N}q"
	ok ksync put "${N}q" a b c
	ok ksync shutdown "${N}q"
	ksync work -j 2 "${N}q" "${PAUSING[@]}" &
	worker=$!
	await_job
	await_job
	ksync join "${N}q" &
	await_waiters "${N}q" 1
	ok ksync graph --tree "${N}q"
	like "$out" "buffer \"${N}q\", 1/64 messages,2 borrowed,shutdown*wants join*"
	refused 65 'cannot be revoked' ksync break --revoke "${N}q"

	resume
	await_job
	same "$message" c
	# With room for a job, the worker waits for a message, and must still see the last one end.
	resume
	await_waiters "${N}q" 2
	expect 1 ksync join -n "${N}q"
	resume
	ends $! 0
	ends "$worker" 0
}

test_a_killed_producer_is_reported() {
	local producer

	open_gates
	mkfifo input
	ok ksync create buffer "${N}q" --max-deliveries 9
	ksync put --declare "${N}q" <>input &
	producer=$!
	ksync work --declare "${N}q" "${PAUSING[@]}" 2>log &
	echo a >input
	await_job
	ok ksync show "${N}q"
	like "$out" "*at most 9*1 borrowed,1 producer,1 consumer*declared *$producer * producer *"
	like "$out" "*holder *$! * 1 loan *"
	ok ksync ls --json "${N}q"
	like "$out" '*"max_deliveries":9,"reserved":0,"borrowed":1,"set_aside":0,"producers":1,*'

	kill -KILL "$producer"
	resume
	ends $! 3
	like "$(<log)" '*producers are gone, and one was killed'
	refused 3 'killed' ksync get --all --declare "${N}q"
}

run_tests "$@"
