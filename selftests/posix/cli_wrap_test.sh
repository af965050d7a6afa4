#!/bin/bash
# SPDX-License-Identifier: MIT
# ksync wrap: its options, and the programs that it refuses.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

readonly LOCKER=$KSYNC_BUILD/selftests/posix/locker

test_a_death_is_named_by_file_and_offset() {
	expect 137 ksync wrap "$LOCKER" data die
	ok ksync wrap -- sh -c '"$0" data pass && "$0" data pass' "$LOCKER"
	like "$err" "ksync: locker\[+([0-9])\]: mutex $PWD/data+0x40: its holder died; it passes on"*([!$'\n'])$'\n'
}

test_abort_lets_nobody_see_the_data() {
	ulimit -c 0
	expect 137 ksync wrap "$LOCKER" data die
	refused 134 "its holder died; aborting" ksync wrap --on-death abort "$LOCKER" data pass
	refused 134 "its holder died; aborting" ksync wrap --on-death=abort "$LOCKER" data pass
}

test_programs_that_ignore_a_preload_are_refused() {
	refused 65 "it is statically linked" ksync wrap busybox true
	printf '#! %s sh\n' "$(command -v busybox)" >script
	cp "$LOCKER" privileged
	chmod 4755 script privileged
	refused 65 'its interpreter "*busybox" is statically linked' ksync wrap ./script
	refused 65 "setuid" ksync wrap ./privileged
}

test_a_missing_module_is_named() {
	local hide='mount -t tmpfs none /dev && exec "$@"'

	refused 69 "not loaded" unshare -m sh -c "$hide" sh ksync wrap true
	refused 0 "the ksync module is not loaded" ksync wrap unshare -m sh -c "$hide" sh "$LOCKER" data pass
}

test_bad_command_lines_are_refused() {
	refused 64 "the command is missing" ksync wrap --all
	refused 64 "takes warn or abort" ksync wrap --on-death ignore true
	refused 69 "failed to execute ./nothing" ksync wrap ./nothing
}

test_another_preload_stays() {
	LD_PRELOAD=libm.so.6 ok ksync wrap printenv LD_PRELOAD
	like "$out" $'/*/libksync-posix.so:libm.so.6\n'
}

run_tests "$@"
