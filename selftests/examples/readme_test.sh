#!/bin/bash
# SPDX-License-Identifier: MIT
# Runs the README's examples, which the build takes out of it.
# shellcheck disable=SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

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
