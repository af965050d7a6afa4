#!/bin/bash
# SPDX-License-Identifier: MIT
# ksync run, create, rm, wait and post.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

test_run_becomes_the_command() {
	ksync run "${N}a" sh -c 'echo $$ "$1"; exit 7' sh -n >pid &
	ends $! 7
	same "$(<pid)" "$! -n"
	SHELL=/bin/bash ok ksync run "${N}a" -c 'echo ${BASH_VERSION:+bash}'
	same "$out" $'bash\n'
	refused 69 'failed to execute' ksync run "${N}a" ./missing
	like "$err" '!(*-c*)'
	refused 69 'put -c before it' ksync run "${N}a" 'echo hi'
	refused 64 'exactly one argument' ksync run "${N}a" -c echo more
	refused 64 'before the name' ksync run "${N}a" -n true
	refused 64 'descriptor' ksync run -n 9
}

test_run_gives_up_as_flock_does() {
	hold -s "${N}a"
	expect 1 ksync run --nb -eoF "${N}a" true
	same "$out$err" ''
	expect 42 ksync run -w 0 --conflict-exit-code=42 "${N}a" true
	refused 1 timeout ksync run --verbose --timeout 50ms "${N}a" true
	ok ksync run --shared --nonblock "${N}a" true
	column_is "${N}a" timeouts 1 || fail "-w 0 should be a try, and -w 50ms a time-out"
}

test_run_passes_on_abandonment_once() {
	ok ksync create RWLock "${N}a"
	hold "${N}a"
	kill -KILL $!
	ends $! 137
	refused 69 abandoned ksync run "${N}a" ./missing
	refused 0 abandoned ksync run -s "${N}a" true
	refused 0 abandoned ksync run "${N}a" printenv KSYNC_ABANDONED
	same "$out" $'1\n'
	expect 1 ksync run "${N}a" printenv KSYNC_ABANDONED
	same "$err" ''
}

abandon() {
	ok ksync create rwlock "$1"
	hold "$1"
	kill -KILL $!
	ends $! 137
}

is_abandoned() {
	column_is "$1" state '*abandoned*'
}

test_run_clears_the_mark_only_after_a_repair() {
	abandon "${N}a"
	refused 7 abandoned ksync run "${N}a" sh -c 'exit 7'
	is_abandoned "${N}a" || fail "a repair that failed cleared the mark"
	refused 143 abandoned ksync run "${N}a" sh -c 'kill $$'
	column_is "${N}a" deaths 2 || fail "a repair that was killed is no death"

	hold "${N}a"
	repair=$!
	is_abandoned "${N}a" || fail "the mark went before the repair had ended"
	ksync run "${N}a" printenv KSYNC_ABANDONED >told &
	await_waiters "${N}a" 1
	let_go "$repair"
	ends $! 1
	same "$(<told)" ''
}

is_dead() {
	[[ ! -e /proc/$1 || $(<"/proc/$1/stat") == *') Z '* ]]
}

test_a_repair_ends_with_its_hold() {
	abandon "${N}a"
	mkfifo started
	ksync run "${N}a" sh -c 'echo $$ >started; read -r _ <&3' 3<>"$NEVER" &
	read -rt "$WAIT_LIMIT_SECONDS" repair <>started || fail "the repair never started"
	kill -KILL $!
	ends $! 137
	eventually is_dead "$repair"
	is_abandoned "${N}a" || fail "a repair that was killed cleared the mark"
}

test_nested_repairs_are_one_holder() {
	abandon "${N}a"
	abandon "${N}b"
	refused 75 'held by this process' ksync run "${N}a" ksync run -w 20 -E 75 "${N}a" true
	expect 3 ksync run "${N}a" ksync run "${N}b" sh -c 'exit 3'
	for name in a b; do
		is_abandoned "$N$name" || fail "$name lost its mark"
	done
	ok env --ignore-signal=CHLD ksync run "${N}a" ksync run "${N}b" true
	ok ksync ls -n -o state "$N*"
	same "$out" $'free\nfree\n'
}

test_run_counts_permits() {
	hold --permits 3 --take 2 "${N}s"
	expect 1 ksync run -n --take 2 "${N}s" true
	ok ksync run -n --permits 3 "${N}s" true
	refused 65 'has 3 permits, not 2' ksync run --permits 2 "${N}s" true
	refused 65 "use 'ksync run'" ksync wait "${N}s"
}

test_run_takes_from_a_pool() {
	ok ksync create pool "${N}p" gpu=4 mem=24G
	ok ksync run --take gpu=2,mem=16g "${N}p" ksync ls -n -o state "${N}p"
	same "$out" $'gpu=2/4,mem=8G/24G free\n'
	refused 65 'no kind "cpu"' ksync run --take cpu=1 "${N}p" true
	refused 65 --claim ksync run --take gpu=1 "${N}p" ksync run --take gpu=1 "${N}p" true
	ok ksync run --take gpu=1,mem=1G --claim gpu=2 "${N}p" ksync run --take gpu=1 "${N}p" true
	same "$err" ''
	refused 0 'gpu=1 is less than --take, and is raised to 2' \
		ksync run --take gpu=2 --claim gpu=1 "${N}p" true
	hold --take gpu=1 --claim gpu=4 "${N}p"
	# Available, but unsafe.
	expect 1 ksync run -n --take gpu=1 --claim gpu=4 "${N}p" true
}

test_run_refuses_a_deadlock_and_prints_it() {
	deadlock "${N}a" "${N}b"
	ends "$first" 75
	ends "$second" 0
	like "$(<first.err)" "*ksync:true?$first? wants rwlock \"${N}b\" (exclusive), held by ksync:true?$second?*
  ksync:true?$second? wants rwlock \"${N}a\" (exclusive), held by ksync:true?$first?*"
	refused 75 'held by this process' ksync run "${N}a" ksync run "${N}a" true
	expect 9 ksync run "${N}a" ksync run -n -E 9 "${N}a" true
}

test_run_says_when_it_waits_for_its_ancestor() {
	refused 1 'own ancestor sh' ksync run "${N}a" sh -c 'ksync run -w .01 "$0" true; exit $?' "${N}a"
	# The second permit is there to be had, but not a third.
	expect 1 ksync run --permits 2 "${N}s" sh -c \
		'ksync run "$0" true 2>&1 && ksync run -w .01 --take 2 "$0" true; exit $?' "${N}s"
	same "$out" ''
	like "$err" '*own ancestor*'
}

test_run_keeps_to_ranks() {
	ok ksync create mutex "${N}low" --rank 1 --inherit
	ok ksync create spinlock "${N}high" --rank 2
	ok ksync run "${N}low" ksync run "${N}high" true
	refused 65 'rising order' ksync run "${N}high" ksync run "${N}low" true
}

test_another_user_needs_the_mode() {
	ok ksync create mutex "${N}shared" --mode 666
	ok ksync create mutex "${N}private"
	ok as_nobody ksync run "${N}shared" true
	refused 66 'permission denied' as_nobody ksync run "${N}private" true
	refused 77 'owner' as_nobody ksync rm "${N}shared"
	ok as_nobody ksync ls --names "$N*"
	same "$out$err" "${N}shared"$'\n'
	refused 0 'only the objects that you may read' as_nobody ksync ls "${N}private"
	refused 0 'only the objects that you may read' as_nobody ksync graph --tree "$N*"
	ok ksync ls "$N*"
	same "$err" ''
}

test_root_keeps_off_a_private_lock() {
	ok as_nobody ksync create mutex "${N}private"
	ok as_nobody ksync create mutex "${N}shared" --mode 660
	refused 66 'belongs to the user nobody, and is private' ksync run "${N}private" true
	refused 66 'and is private' ksync run --mode 660 "${N}private" true
	ok ksync run --mode 666 "${N}private" true
	ok ksync run "${N}shared" true
	refused 66 'asks for a private one' ksync run --mode 600 "${N}shared" true
	ok as_nobody ksync create pool "${N}pool" gpu=1
	refused 0 'warning: * belongs to the user nobody' ksync run --take gpu=1 "${N}pool" true
	refused 66 'asks for a private one' ksync run --mode 600 --take gpu=1 "${N}pool" true
}

test_create_and_rm() {
	ok ksync create buffer "${N}b" --capacity 2 --msg-size 1.5k
	refused 73 exists ksync create buffer "${N}b"
	ok ksync create buffer "${N}b" --exist-ok --msg-size 1536
	refused 65 'other attributes' ksync create buffer "${N}b" --exist-ok --capacity 3
	refused 65 'is a buffer, not a sem' ksync post "${N}b"
	refused 66 'no such object' ksync rm "${N}none" "${N}b"
	refused 66 'no such object' ksync show "${N}b"
	ok ksync rm -f "${N}b"
}

test_wait_and_post() {
	ok ksync create sem "${N}s" --value 1 --max 3
	expect 1 ksync wait -n "${N}s" 2
	ksync wait "${N}s" 3 &
	await_waiters "${N}s" 1
	refused 65 maximum ksync post "${N}s" 4
	ok ksync post "${N}s" 2
	ends $! 0
	expect 5 ksync wait "${N}s" -w .01 -E 5
	refused 65 --owned ksync run "${N}s" true
}

test_bad_values_name_their_cause() {
	refused 64 'comma can mark' ksync run -w 1,5 "${N}a" true
	refused 64 'minutes or months' ksync run -w 2M "${N}a" true
	refused 64 'no unit' ksync run -w 1m30 "${N}a" true
	refused 64 'not a time' ksync run -w nan "${N}a" true
	refused 64 'point can mark' ksync create sem "${N}a" --value 1.000
	refused 64 'out of range' ksync create buffer "${N}a" --msg-size 17M
	refused 64 'not an octal' ksync create mutex "${N}a" --mode 680
	refused 64 'does not apply to a mutex' ksync create mutex "${N}a" --capacity 1
	refused 64 'needs --policy fifo' ksync create rwlock "${N}a" --max-bypass 1 --policy reader-first
	refused 64 'control characters' ksync run "${N}a"$'\r' true
}

run_tests "$@"
