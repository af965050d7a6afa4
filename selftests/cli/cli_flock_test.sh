#!/bin/bash
# SPDX-License-Identifier: MIT
# What ksync flock adds to flock(1): order, a visible queue and deadlock answers.
# shellcheck disable=SC2016,SC2094,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

# queue FILE PLACE COMMAND...: returns once $! is the file's waiter number PLACE.
queue() {
	"${@:3}" 8>&- &
	await_waiters "$PWD/$1" "$2"
}

is_in_flock() {
	[[ $(<"/proc/$1/wchan") == *lock_inode_wait* ]]
}

sleeps() {
	local key count

	while read -r key count; do
		[[ $key != voluntary_ctxt_switches: ]] || REPLY=$count
	done <"/proc/$1/status"
}

has_slept() {
	[[ -e /proc/$1 ]] || fail "process $1 stopped waiting"
	sleeps "$1" && ((REPLY >= $2))
}

# A waiter looks for a deadlock between any two of its sleeps.
await_searches() {
	sleeps "$1"
	eventually has_slept "$1" $((REPLY + 2))
}

test_arrival_order_is_kept_and_shown() {
	local pids=()

	exec 8>f
	ln -s f link
	ksync flock 8 &
	holder=$!
	ends $holder 0
	for how in '-x f' '-s ./f' '-x link' '-s f'; do
		# shellcheck disable=SC2086
		queue f $((${#pids[@]} + 1)) ksync flock $how echo "$how" >>order
		pids+=($!)
	done
	ok ksync ls -n -o holders,waiters,queue "$PWD/f"
	like "$out" "ticket of ksync?$holder?* 4 ticket of ksync:echo?${pids[0]}?*ksync:echo?${pids[1]}?*"
	ok flock -u 8
	wait "${pids[@]}"
	same "$(<order)" $'-x f\n-s ./f\n-x link\n-s f'
}

test_excludes_real_flock_both_ways() {
	expect 1 ksync flock f flock -n f true
	exec 8>f
	flock 8
	expect 1 ksync flock -n f true
	expect 1 ksync flock -w .05 f true

	# One that is killed in its turn, but before it has the lock, is no dead holder.
	ksync flock f true 8>&- &
	first=$!
	eventually is_in_flock $first
	queue f 1 ksync flock f true
	second=$!
	queue f 2 ksync flock f ksync ls -n -o state,deaths "$PWD/f" >state
	kill -KILL $first
	eventually is_in_flock $second
	kill -KILL $second
	eventually is_in_flock $!
	exec 8>&-
	ends $! 0
	like "$(<state)" 'held,file+( )0'
}

test_a_child_outlives_its_killed_wrapper() {
	mkfifo started gate
	ksync flock f sh -c 'echo >started; read -r _ <&7; echo first >>order' 7<>gate &
	wrapper=$!
	read -rt "$WAIT_LIMIT_SECONDS" <>started || fail "the command never started"
	kill -KILL $wrapper
	ends $wrapper 137
	queue f 1 ksync flock f echo second >>order
	echo 1<>gate
	ends $! 0
	same "$(<order)" $'first\nsecond'
}

test_the_queue_fails_nothing_that_flock_grants() {
	exec 8>f
	ksync flock -s 8
	queue f 1 ksync flock f true
	ok ksync flock -s f true
	ok ksync flock -s -n f true
	ok ksync flock -s 8
	exec 8>&-
	ends $! 0

	# The second of two that wait on one description has the lock when the first has.
	exec 8>g 9>g
	ksync flock 8
	queue g 1 ksync flock 9
	queue g 2 ksync flock 9
	exec 8>&-
	ends $! 0
}

test_a_reader_passes_a_writer_that_waits_for_its_ancestor() {
	mkfifo paused gate
	ksync flock -so f sh -c 'echo >paused; read -r _ <&7
		setpriv --reuid 1000 --regid 1000 --clear-groups ksync flock -s f echo reader' \
		7<>gate >>order &
	read -rt "$WAIT_LIMIT_SECONDS" <>paused || fail "f was never locked"
	queue f 1 ksync flock f echo writer >>order
	echo 1<>gate
	ends $! 0
	same "$(<order)" $'reader\nwriter'
}

test_a_stopped_waiter_is_passed() {
	exec 8>f
	ksync flock 8
	queue f 1 ksync flock f true
	stopped=$!
	kill -STOP $stopped
	queue f 2 ksync flock f true
	exec 8>&-
	ends $! 0
	kill -CONT $stopped
	ends $stopped 0
}

test_a_frozen_waiter_is_passed() {
	local group=/sys/fs/cgroup/ksync-flock-$$

	mkdir "$group" 2>/dev/null || skip "needs cgroup v2"
	exec 8>f
	ksync flock 8
	queue f 1 ksync flock f true
	frozen=$!
	echo $frozen >"$group/cgroup.procs"
	echo 1 >"$group/cgroup.freeze"
	queue f 2 ksync flock f true
	exec 8>&-
	ends $! 0
	echo 0 >"$group/cgroup.freeze"
	ends $frozen 0
	ok rmdir "$group"
}

test_a_stopped_waiter_is_passed_from_another_pid_namespace() {
	exec 8>f
	ksync flock 8
	queue f 1 ksync flock f true
	stopped=$!
	kill -STOP $stopped
	queue f 2 unshare --pid --fork --kill-child --mount-proc ksync flock f true
	exec 8>&-
	ends $! 0
	kill -CONT $stopped
	ends $stopped 0
}

test_waiting_for_oneself_is_a_deadlock() {
	refused 75 "wants \"$PWD/f\" (exclusive), held by" ksync flock f ksync flock f true
	refused 75 "ksync:'ksync flock -s f tru...'?+([0-9])? waits for its child" \
		ksync flock -o f sh -c 'ksync flock -s f true; exit $?'
	refused 75 deadlock flock -s f ksync flock f true
}

test_the_last_of_a_cycle_is_refused() {
	mkfifo paused gate
	ksync flock a sh -c 'echo >paused; read -r _ <&7; ksync flock b true' 7<>gate 2>last.err &
	last=$!
	read -rt "$WAIT_LIMIT_SECONDS" <>paused || fail "a was never locked"
	queue a 1 ksync flock b ksync flock a true 2>first.err
	echo 1<>gate
	ends $last 75
	ends $! 0
	like "$(<last.err)" "*deadlock*wants \"$PWD/b\"*wants \"$PWD/a\"*"
	same "$(<first.err)" ''
}

test_no_deadlock_while_somebody_can_unlock() {
	mkfifo gate
	exec 8>f 7<>gate
	ksync flock 8
	# It has the lock that it waits for, but so has this shell, which is busy.
	ksync flock f true &
	waiter=$!
	await_waiters "$PWD/f" 1
	await_searches $waiter
	# Now the shell waits for it, but also has another child, which will unlock.
	{
		await_searches $waiter
		flock -u 8
	} &
	ends $waiter 0
}

test_no_deadlock_if_a_member_will_time_out() {
	mkfifo paused gate
	ksync flock a sh -c 'echo $$ >paused; read -r _ <&7; exec ksync flock b true' 7<>gate &
	outer=$!
	read -rt "$WAIT_LIMIT_SECONDS" last <>paused || fail "a was never locked"
	queue a 1 ksync flock -F b ksync flock -w 600 a true
	echo 1<>gate
	await_waiters "$PWD/b" 1
	await_searches "$last"
	kill $!
	ends $outer 0
}

test_users_in_separate_namespaces_share_a_queue() {
	exec 8>f
	ksync flock 8
	mkdir elsewhere
	queue f 1 unshare --mount --ipc sh -c 'mount --bind . elsewhere &&
		exec setpriv --reuid 1000 --regid 1000 --clear-groups ksync flock elsewhere/f echo 1000' \
		>>order
	queue f 2 unshare --mount --ipc setpriv --reuid 1001 --regid 1001 --clear-groups \
		ksync flock f echo 1001 >>order
	exec 8>&-
	ends $! 0
	same "$(<order)" $'1000\n1001'
}

test_it_locks_without_the_module() {
	expect 1 unshare --mount sh -c 'mount -t tmpfs none /dev &&
		ksync flock f ksync flock --verbose -n f true'
	like "$err" 'flock: cannot queue for "f": the ksync module is not loaded*
flock: failed to get lock?'
}

test_ranges_exclude_only_where_they_overlap() {
	expect 9 ksync flock --length 1K f ksync flock --start 1K -n f \
		ksync flock --start 1023 --length 1 -w .01 -E 9 f true
}

run_tests "$@"
