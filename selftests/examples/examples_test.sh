#!/bin/bash
# SPDX-License-Identifier: MIT
# Each example checks itself; this runs them all, a test case for each. Then it reads
# what some scenes print for a student: timelines, a cycle and matrices.
# shellcheck disable=SC2317
set -u

src=${KSYNC_SRC:-$(dirname "$0")/..}
programs=${KSYNC_BUILD:-$src/build}/examples
sources=("$src"/examples/*.c)
export LC_ALL=C COLUMNS=80

number=0
status=0

# play PROGRAM ARGUMENT...: leaves what it printed in $output.
play() {
	output=$("$programs/$1" "${@:2}" 2>&1)
}

# shows REGEX...
shows() {
	local regex

	for regex; do
		[[ $output =~ $regex ]] || { output+=$'\n'"no match for: $regex"; return 1; }
	done
}

# report STATUS NAME
report() {
	number=$((number + 1))
	if (($1)); then
		echo "# ${output//$'\n'/$'\n'# }"
		echo "not ok $number $2"
		status=1
	elif [[ $output == *$'\n'"skipped "* ]]; then
		echo "ok $number $2 # SKIP a scene needs root"
	else
		echo "ok $number $2"
	fi
}

# True if the timeline's case should go on; otherwise it counts as skipped.
can_trace() {
	[[ -w /sys/kernel/tracing/instances ]] || { output=$'\nskipped '; return 1; }
}

readonly NL=$'\n' LINE=$'[^\n]*'

shows_cycle_while_watched() {
	play philosophers --watch 'ksync graph --tree' naive &&
		shows "(wants${LINE}DEADLOCKED.*){5}" 'closes the cycle.*is refused with EDEADLK'
}

shows_bankers_matrices() {
	play banker three-kinds &&
		shows 'Allocation +Need +Request +Available' 'customer 0 +0 1 0 +7 4 3 +3 3 2' \
			"is granted.*customer 1 +3 0 2 +0 2 0$NL" 'unsafe.*customer 0 +0 1 0 +7 4 3 +0 2 0 +2 3 0'
}

shows_convoy() {
	can_trace || return 0
	play convoy --timeline convoy && shows "${NL}worker_1$LINE"'(\.+\\#+\\[ |.]+){2}\.+\\#'
}

shows_starving_writer() {
	can_trace || return 0
	play readers_writers --timeline reader-first &&
		shows "${NL}writer_0$LINE"' \.{16,}/#' "${NL}reader_1$LINE(=+ +){3}="
}

# Medium's bar lies within high's wait, which is in the row above.
shows_inversion() {
	local high medium

	can_trace || return 0
	play priority_inversion --timeline inversion || return
	[[ $output != *"${NL}skipped "* ]] || return 0
	shows "${NL}(high_30$LINE\\.)\\\\#+$NL(medium_20${LINE}computing +=+)$NL" || return
	high=${BASH_REMATCH[1]} medium=${BASH_REMATCH[2]}
	((${#medium} <= ${#high}))
}

shows_deadlocked_to_the_end() {
	can_trace || return 0
	play detection --timeline matrices &&
		shows "(\\.!$LINE$NL.*){4}# holds" "${NL}process_0$LINE#>${NL}process_1"
}

shows_that_a_timeline_needs_root() {
	can_trace || return 0
	! output=$(setpriv --reuid 65534 --regid 65534 --clear-groups "$programs/counter" -t race 2>&1) &&
		shows "^race$LINE${NL}ksync: ${LINE}as root${NL}FAILED race$"
}

readings=(cycle_while_watched bankers_matrices convoy starving_writer inversion deadlocked_to_the_end
	that_a_timeline_needs_root)

echo "TAP version 13"
if [ ! -e /dev/ksync ]; then
	echo "1..0 # SKIP the module is not loaded"
	exit 4
fi
echo "1..$((${#sources[@]} + ${#readings[@]}))"

for source in "${sources[@]}"; do
	name=${source##*/}
	play "${name%.c}"
	report $? "${name%.c}"
done
for reading in "${readings[@]}"; do
	"shows_$reading"
	report $? "shows_$reading"
done
exit $status
