#!/bin/bash
# SPDX-License-Identifier: MIT
# Each example checks itself; this runs them all, a test case for each.
set -u

src=${KSYNC_SRC:-$(dirname "$0")/..}
programs=${KSYNC_BUILD:-$src/build}/examples
sources=("$src"/examples/*.c)

echo "TAP version 13"
if [ ! -e /dev/ksync ]; then
	echo "1..0 # SKIP the module is not loaded"
	exit 4
fi
echo "1..${#sources[@]}"

number=0
status=0
for source in "${sources[@]}"; do
	name=${source##*/}
	name=${name%.c}
	number=$((number + 1))
	if ! output=$("$programs/$name" 2>&1); then
		echo "# ${output//$'\n'/$'\n'# }"
		echo "not ok $number $name"
		status=1
	elif [[ $output == *$'\n'"skipped "* ]]; then
		echo "ok $number $name # SKIP a scene needs root"
	else
		echo "ok $number $name"
	fi
done
exit $status
