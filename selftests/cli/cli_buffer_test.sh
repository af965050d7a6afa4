#!/bin/bash
# SPDX-License-Identifier: MIT
# ksync put, get and shutdown: nothing is changed, and nothing is lost.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

test_text_and_binary_come_back_exactly() {
	printf 'dos\r\n\n\0\377\\n\nlast' >original
	ok ksync create buffer "${N}q" --capacity 2
	ksync get --all "${N}q" >copy &
	ok ksync put "${N}q" <original
	ok ksync shutdown "${N}q"
	ends $! 0
	ok cmp original copy
	expect 2 ksync get "${N}q"
	refused 2 'argument 1*shut down' ksync put "${N}q" late
}

test_a_file_gains_no_newline() {
	local text

	ok ksync create buffer "${N}q" --msg-size 8
	for text in $'a\rtext\r' $'mac\rend'; do
		printf %s "$text" >original
		ok ksync put --declare "${N}q" <original
		ok ksync get --all "${N}q"
		same "$out" "$text"
	done
	refused 65 'line 1 *a CR alone ends no line' ksync put "${N}q" <<<$'a\rlonger\rtext\r'
}

test_a_text_comes_back_exactly_through_a_pipe() {
	local text

	ok ksync create buffer "${N}q"
	for text in $'no final\nnewline' $'dos\r\nend' $'mac\rend\r' $'\n.'; do
		printf %s "$text" >original
		ok ksync put "${N}q" job
		ok ksync get "${N}q"
		ok ksync put --declare "${N}q" <original
		ksync get --all "${N}q" | cmp original - || fail "the copy of ${text@Q} differs"
	done
}

test_a_job_is_a_line_however_it_was_put() {
	local way

	ok ksync create buffer "${N}q"
	for way in '' -0 --whole; do
		ok ksync put "${N}q" <<<a
		printf b | ksync put ${way:+"$way"} "${N}q"
		ksync get --count 2 "${N}q" | cmp - <(echo $'a\nb') || fail "b has no newline after put $way"
	done
	ok ksync put "${N}q" $'c\rd' $'e\rf'
	ksync get --count 2 "${N}q" | cmp - <(echo $'c\rd\ne\rf') || fail "a job with a CR has no newline"
}

test_a_job_is_a_line_among_texts() {
	ok ksync create buffer "${N}q"
	ok ksync put "${N}q" $'a\n' job
	printf 'b\nc' | ksync put "${N}q"
	ksync get --count 2 "${N}q" | cmp - <(echo $'a\njob') || fail "a later text took the job's newline"

	mkfifo feed
	ksync put -0 "${N}q" <feed &
	exec 4>feed
	printf 'first\0' >&4
	ok ksync get --count 3 "${N}q"
	printf 'd\ne' | ksync put "${N}q"
	ok ksync get --count 2 "${N}q"
	printf 'f\n\0second\0' >&4
	ksync get --count 2 "${N}q" | cmp - <(echo $'f\nsecond') || fail "an earlier text took the job's newline"
}

test_a_refused_put_does_not_change_how_a_text_ends() {
	printf 'a\nb' >original
	ok ksync create buffer "${N}q" --capacity 2
	ok ksync put --declare "${N}q" <original
	refused 1 'argument 1*it is full' ksync put -n "${N}q" job
	ksync get --all "${N}q" | cmp original - || fail "the text has gained a newline"
}

# waits_or_has_ended NAME PID
waits_or_has_ended() {
	has_waiters "$1" 1 || [[ ! -e /proc/$2 ]]
}

test_a_refused_put_leaves_a_waiting_job_its_newline() {
	local impatient

	ok ksync create buffer "${N}q" --capacity 1
	ok ksync put "${N}q" <<<a
	ksync put -w 1 "${N}q" refused 2>/dev/null &
	impatient=$!
	eventually waits_or_has_ended "${N}q" $impatient
	ksync put --declare "${N}q" job &
	ends $impatient 1
	await_waiters "${N}q" 1
	ksync get --all "${N}q" | cmp - <(echo $'a\njob') || fail "the job has no newline"
}

test_binary_data_gains_no_newline_in_a_pipe() {
	ok ksync create buffer "${N}q"
	printf '\0\nmiddle\nend' >original
	ok ksync put --declare "${N}q" <original
	ksync get --all "${N}q" | cmp original - || fail "the copy differs"
	# The jobs that follow it are lines again.
	ok ksync put "${N}q" <original
	ok ksync put --declare "${N}q" $'a\n' b
	same "$(ksync get --all "${N}q" | tr '\0\n' '0/')" 0/middle/end/a/b/
}

test_a_reader_of_lines_sees_the_last_job() {
	ok ksync create buffer "${N}q"
	ok ksync put "${N}q" $'1\n' 2 $'3\n' 4
	ok ksync put "${N}q" <<<a
	ok ksync put "${N}q" b
	ok ksync shutdown "${N}q"
	ksync get --count 2 "${N}q" >>log
	ksync get --count 2 "${N}q" >>log
	same "$(<log)" $'1\n2\n3\n4'
	ksync get --all "${N}q" | while read -r; do echo "<$REPLY>"; done >seen
	same "$(<seen)" $'<a>\n<b>'
}

test_framing() {
	ok ksync create buffer "${N}q"
	ok ksync put "${N}q" -- one '' -n
	ok ksync get --count 3 "${N}q"
	same "$out" $'one\n\n-n\n'

	printf 'a\nb\0c' >input
	ok ksync put -0 "${N}q" <input
	ok ksync put --whole "${N}q" <input
	ok ksync get -0 --count 2 "${N}q"
	mapfile -d '' <stdout
	same "${MAPFILE[*]}" $'a\nb c'
	ksync get --raw "${N}q" >copy
	ok cmp input copy
}

test_an_oversized_line_is_refused_by_number() {
	ok ksync create buffer "${N}q" --msg-size 4 --capacity 2
	refused 65 'line 2 *longer than 4 bytes' ksync put "${N}q" <<<$'abc\nabcde\nx'
	refused 65 'nothing was sent*argument 2' ksync put "${N}q" abcd abcde
	refused 1 'argument 2*full' ksync put -n "${N}q" abcd more
	expect 1 ksync get --all --raw -n "${N}q"
	same "$out" $'abc\nabcd'
}

test_lines_flow_without_delay() {
	ok ksync create buffer "${N}q"
	mkfifo input output
	ksync put "${N}q" <input &
	ksync get --all "${N}q" >output &
	exec 5>input 6<output
	echo first >&5
	read -rt "$WAIT_LIMIT_SECONDS" -u 6
	same "$REPLY" first

	# Once its reader has gone, get leaves the queue without taking another.
	await_waiters "${N}q" 1
	exec 6<&-
	ends $! 141
	echo second >&5
	ok ksync get "${N}q"
	same "$out" $'second\n'
}

test_a_reader_that_stops_early_loses_nothing() {
	ok ksync create buffer "${N}q"
	ok ksync put "${N}q" {1..9}
	same "$(ksync get --all "${N}q" | head -n 2)" $'1\n2'
	expect 1 ksync get --all -n "${N}q"
	# The third may have been on its way, and is then at the end.
	like "${out//$'\n'}" '@(3456789|4567893)'
}

to_full_disk() {
	"$@" >/dev/full
}

without_output() {
	"$@" >&-
}

test_an_unwritten_message_is_kept() {
	local saved

	ok ksync create buffer "${N}q"
	ok ksync put "${N}q" one two
	refused 74 'nothing was taken' without_output ksync get "${N}q"
	refused 74 'is back in' to_full_disk ksync get --all "${N}q"
	ok ksync shutdown "${N}q"
	TMPDIR=$PWD refused 74 "is in $PWD/ksync-message" to_full_disk ksync get "${N}q"
	saved=(ksync-message.*)
	same "$(<"${saved[0]}")" two
	ok ksync get --all "${N}q"
	same "$out" $'one\n'
}

test_a_signal_costs_no_message() {
	local big size

	# More than a pipe's 16 pages, so that get is caught with the message in hand.
	size=$((17 * $(getconf PAGESIZE)))
	printf -v big '%*s' $((size - 1)) x
	ok ksync create buffer "${N}q" --msg-size "$size" --capacity 1
	ok ksync put "${N}q" <<<"$big"
	mkfifo output
	ksync get "${N}q" 1<>output &
	eventually column_is "${N}q" state '0/1 messages'
	kill -TERM $!
	ends $! 143
	ksync get -n "${N}q" >copy
	ok cmp copy - <<<"$big"
}

run_tests "$@"
