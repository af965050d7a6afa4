#!/bin/bash
# SPDX-License-Identifier: MIT
# Runs the same scripts under flock(1) and under a link to ksync named flock, and compares their
# output, errors and exit statuses.
# shellcheck disable=SC2016,SC2094,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

REAL_FLOCK=$(command -v flock) KSYNC=$(command -v ksync)

# try ARGUMENT...: one call of flock, labelled in both streams.
try() {
	echo "flock $*" >&2
	flock "$@"
	echo "flock $*: $?"
}

# transcript NAME SCRIPT: runs it in the directory NAME, and sets the variable NAME to both
# streams, without the times that --verbose gives.
transcript() {
	(cd "$1" && PATH=$PWD/bin:$PATH && "$2") >"$1.out" 2>"$1.err"
	IFS= read -rd '' out <"$1.out"
	IFS= read -rd '' err <"$1.err"
	printf -v "$1" 'output:\n%s\nerrors:\n%s' \
		"${out//took [0-9].[0-9][0-9][0-9][0-9][0-9][0-9] seconds/took TIME}" "$err"
}

# agree SCRIPT LAST: LAST matches the end of the output, to show that the script got there.
agree() {
	[[ $REAL_FLOCK ]] || skip "flock is not installed"
	export LC_ALL=C
	umask 022
	mkdir -p real ours/bin
	ln -s "$KSYNC" ours/bin/flock
	transcript real "$1"
	transcript ours "$1"
	[[ $real == "$ours" ]] || fail "$(diff -u <(echo "$real") <(echo "$ours"))"
	like "$out" "*$2"$'\n'
}

command_lines() {
	try
	try -n
	try --no
	try f
	try f --command a b
	try -c true f
	try -w 1s f true
	try -w -1 f true
	try -E 256 f true
	try -oF f true
	try missing/f true
	try 9 9>&-
}

test_bad_command_lines() {
	agree command_lines 'flock 9: 65'
}

commands() {
	try --verbose f -c 'echo "$0"; exit 7'
	SHELL='' try --s f --command 'echo "$0"; kill $$'
	try --verbose f -- true
	try -u -w 1e18 . echo -n
	flock -F f sh -c 'echo $$' >pid &
	wait $!
	read -r <pid
	echo "became the command: $((REPLY == $!))"
	try f ls /proc/self/fd <&-
	try -o f ls /proc/self/fd
	env --ignore-signal=CHLD,ALRM,URG --block-signal=URG \
		flock -w 9 f grep '^Sig[BI]' /proc/self/status
	flock --verbose 0 <f >/dev/full
	echo "full: $?"
	flock --verbose 0 <f >&-
	echo "closed: $?"
	: | try 0
	as_nobody flock f echo 'a file that is read-only to nobody'
}

test_commands_and_what_they_inherit() {
	agree commands 'to nobody'
}

conflicts() {
	exec 8>f
	try -e 8
	try --verbose --nb f true
	try --verbose -w 0 -E 42 -s f true
	try --verbose --wait .05 --conflict-exit-code=0 f echo entered
	try -w 60 -n f true
	try --unlock 8
	try -n 0 <f
}

test_conflicts_and_timeouts() {
	agree conflicts 'flock -n 0: 0'
}

# The lock that a descriptor has, as the kernel shows it.
lock_of() {
	local mode

	while read -r _ _ _ _ mode _; do
		[[ $mode ]] && echo "$1 has $mode"
	done <"/proc/$BASHPID/fdinfo/$1"
}

conversions() {
	exec 8>f 9<f
	try 8
	try 8
	try -s 8
	try -s 9
	lock_of 8
	try -n 8
	lock_of 8
	try -x 9
	lock_of 9
	try -n -s 8
	exec 9<&-
	try -n 8
	lock_of 8
}

test_descriptors_and_conversions() {
	agree conversions '8 has WRITE'
}

children() {
	mkfifo gate
	exec 7<>gate
	try f sh -c 'read -r _ <&7 &'
	try -n f true
	try -o g sh -c 'read -r _ <&7 &'
	try -n 0 <g
	printf '\n\n' >&7
	try 0 <f
}

test_children_keep_the_lock() {
	agree children 'flock 0: 0'
}

is_asleep() {
	[[ $(<"/proc/$1/wchan") == *@(lock_inode_wait|poll)* ]]
}

signals() {
	exec 8>f
	flock 8
	flock f true 8>&- &
	eventually is_asleep $!
	kill -ALRM $!
	wait $! 2>/dev/null
	echo "without a time-out: $?"
	flock -w 60 f true 8>&- &
	eventually is_asleep $!
	kill -ALRM $!
	exec 8>&-
	wait $!
	echo "with one: $?"
}

test_signals_to_a_waiter() {
	agree signals 'with one: 0'
}

fcntl_locks() {
	try --fcntl f flock --verbose --fcntl -sn f true
	try --fcntl f flock --fcntl -w .01 f true
	try --fcntl -s f flock --fcntl -s f flock -n f true
	try --fcntl . true
	try --fcntl 0 <f
}

test_fcntl_locks() {
	[[ $(flock --help) == *--fcntl* ]] || skip "this flock has no --fcntl"
	agree fcntl_locks 'flock --fcntl 0: 65'
}

run_tests "$@"
