#!/bin/bash
# SPDX-License-Identifier: MIT
# What ksync create and rm say when the result is not what the user expects.
# shellcheck disable=SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

test_an_existing_buffer_that_is_shut_down_is_mentioned() {
	ok ksync create buffer "${N}q" --exist-ok
	same "$err" ''
	ok ksync shutdown "${N}q"
	refused 0 'is shut down*ksync rm' ksync create buffer "${N}q" --exist-ok
}

test_removing_a_held_lock_warns() {
	ok ksync create mutex "${N}idle"
	hold "${N}lock"
	ok ksync rm "${N}idle" "${N}lock"
	like "$err" "ksync: removed \"${N}lock\" while sh\\[$!\\] holds it; *a second holder can enter"$'\n'
	refused 66 'no such object' ksync rm "${N}lock"
	like "$err" '!(*create*)'
}

run_tests "$@"
