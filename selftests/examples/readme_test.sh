#!/bin/bash
# SPDX-License-Identifier: MIT
# Runs the README's examples. The build takes those in C and shell out of it.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

readonly readme=$KSYNC_BUILD/readme

test_c_example() {
	ok "$readme/example"
	same "$out" $'I have the lock\n'
}

test_shell_example() {
	ok sh -e "$readme/example.sh"
	same "$out" $'one at a time\nfour at a time\nresizing a.png\nresizing b.png\n'
	same "$err" ''
}

test_python_example() {
	[[ $HOSTTYPE == x86_64 ]] || skip "the arm64 guest has no Python"
	sed -n '/^```python$/,/^```$/{/^```/!p}' "$KSYNC_SRC/README.md" >example.py
	PYTHONPATH=$KSYNC_BUILD/python ok "${KSYNC_PYTHON:-python3}" -BS example.py
	same "$out" $'I have the lock\n'
}

run_tests "$@"
