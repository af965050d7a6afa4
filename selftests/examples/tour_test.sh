#!/bin/bash
# SPDX-License-Identifier: MIT
# Runs the tour's commands, and compares what they print with what it shows.
# The commands run one at a time, since some list every object.
# shellcheck disable=SC2016
set -u

readonly KSFT_SKIP=4
export PATH=$KSYNC_BUILD/examples:$PATH LC_ALL=C.UTF-8

# What differs between runs, as pairs of a pattern and its replacement. Padding follows from the rest.
readonly VARYING=(
	' {2,}' ' '
	'\[[0-9]+\]' '[PID]'
	'[ "][0-9]+/' ' PID/'
	'[0-9.]+(us|ms|s)\>' 'TIME'
	'[0-9]+ spins' 'N spins'
	$'\n ?[0-9]+ (mutex|cond) ' $'\nID TYPE '
	$'\n ID ' $'\nID '
)

# mask VARIABLE. In the shell, since starting a program is slow in an emulated guest.
mask() {
	local -n text=$1
	local i

	for ((i = 0; i < ${#VARYING[@]}; i += 2)); do
		while [[ $text =~ ${VARYING[i]} ]]; do
			text=${text/"${BASH_REMATCH[0]}"/${VARYING[i + 1]}}
		done
	done
}

# A block that starts at root's prompt is for the guest. One that starts with "$" is not.
read_tour() {
	local line previous='' inside=0

	while IFS= read -r line; do
		if [[ $previous == '```console' && $line == '# '* ]]; then
			commands+=("${line#'# '}")
			outputs+=('')
			inside=1
		elif [[ $line == '```' ]]; then
			inside=0
		elif ((inside)); then
			outputs[-1]+=$line$'\n'
		fi
		previous=$line
	done <"$KSYNC_SRC/docs/tour.md"
}

# check COMMAND OUTPUT
check() {
	local shown=${2%$'\n'} printed status=0

	printed=$(eval "$1" 2>&1) || status=$?
	mask shown
	mask printed
	[[ $status == 0 && $printed == "$shown" ]] && return
	echo "# status $status; the tour (<) and the output (>):"
	diff <(echo "$shown") <(echo "$printed") | sed 's/^/# /'
	return 1
}

if [[ ! -e /dev/ksync ]] || ((EUID)); then
	echo "1..0 # SKIP needs root and the ksync module"
	exit $KSFT_SKIP
fi
# In a namespace of its own, listings show nobody else's objects.
[[ ${TOUR_UNSHARED-} ]] || TOUR_UNSHARED=1 exec unshare --ipc bash "$0"

commands=() outputs=() failed=0
read_tour
((${#commands[@]})) || { echo "Bail out! The tour has no commands."; exit 1; }
printf 'TAP version 13\n1..%d\n' ${#commands[@]}
for n in "${!commands[@]}"; do
	verdict=ok
	check "${commands[n]}" "${outputs[n]}" || verdict="not ok" failed=1
	echo "$verdict $((n + 1)) ${commands[n]}"
done
exit $failed
