#!/bin/bash
# SPDX-License-Identifier: MIT
# The command at a user's limits. It is one case, as the limits hold for all that run beside it.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

readonly PARAMETERS=/sys/module/ksync/parameters

# limited PARAMETER VALUE COMMAND...
limited() {
	local saved status=0

	read -r saved <"$PARAMETERS/$1"
	echo "$2" >"$PARAMETERS/$1"
	"${@:3}" || status=$?
	echo "$saved" >"$PARAMETERS/$1"
	return $status
}

test_a_limit_is_named_as_the_cause() {
	local create=(as_nobody ksync create buffer) size=$((1024 * (4096 + 64)))

	refused 71 '100K messages of 4K bytes takes 520M, *limit is 256M; lower --msg-size' \
		limited max_buffer_bytes $((256 << 20)) "${create[@]}" "${N}q" --capacity 100K
	refused 71 'must be under 2G' "${create[@]}" "${N}q" --capacity 1M
	refused 71 'remove objects' limited max_objects 0 "${create[@]}" "${N}q"

	# The size that it gives is the one that the module charges, to the byte.
	refused 71 'takes 4160K, and a user' \
		limited max_buffer_bytes $((size - 1)) "${create[@]}" "${N}q" --capacity 1000
	ok limited max_buffer_bytes $size "${create[@]}" "${N}q" --capacity 1000 --max-deliveries 1
	refused 71 'other buffers leave less' limited max_buffer_bytes $size "${create[@]}" "${N}more"

	ok ksync put --declare "${N}q" a
	expect 71 limited max_buffer_bytes $size as_nobody ksync work "${N}q" false
	like "$err" '*delivery 1 of 1*is not set aside*delivery 2 of 1*is not set aside*'
	refused 0 'delivery 3 of 1*is set aside in * as message 1' as_nobody ksync work "${N}q" false
}

run_tests "$@"
