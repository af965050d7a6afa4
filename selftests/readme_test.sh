#!/bin/bash
# SPDX-License-Identifier: MIT
# Runs the README's examples, which the build takes out of it.
# shellcheck source=selftests/support/tap.sh
. "$(dirname "$0")/support/tap.sh"

readonly readme=$KSYNC_BUILD/readme

test_c_example() {
	ok "$readme/example"
	same "$out" $'I have the lock\n'
}

test_shell_example() {
	ok sh -e "$readme/example.sh"
	same "$out" $'one at a time\none\ntwo\nthree\n'
	same "$err" ''
}

run_tests "$@"
