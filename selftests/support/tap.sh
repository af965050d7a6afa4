# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# shellcheck disable=SC2016,SC2034
# For shell tests. A test defines functions named test_*, and ends by calling run_tests.
# Each case runs in a subshell and an empty directory, beside others, and ends at its first failure.
# Its objects' names must start with "$N", so that they can be removed.

shopt -s extglob
readonly KSFT_SKIP=4 WAIT_LIMIT_SECONDS=60 AT_ONCE=3
readonly GRAPH=/sys/kernel/debug/ksync/graph

fail() {
	printf '%s\n' "$@"
	# The outer frames are main, run_tests, run_case and the case.
	echo "at line ${BASH_LINENO[-5]}"
	exit 1
}

skip() {
	echo "$1"
	exit $KSFT_SKIP
}

# same ACTUAL EXPECTED
same() {
	[[ $1 == "$2" ]] || fail "expected: $2" "got:      $1"
}

# like ACTUAL PATTERN
like() {
	# shellcheck disable=SC2053
	[[ $1 == $2 ]] || fail "expected a match for: $2" "got: $1"
}

# expect STATUS COMMAND...: leaves what it printed, byte for byte, in $out and $err.
expect() {
	local status=0

	"${@:2}" >stdout 2>stderr || status=$?
	IFS= read -rd '' out <stdout
	IFS= read -rd '' err <stderr
	((status == $1)) || fail "${*:2}: status $status, not $1" "$out$err"
}

ok() {
	expect 0 "$@"
}

# refused STATUS WORDS COMMAND...: it fails, and its message has WORDS.
refused() {
	expect "$1" "${@:3}"
	like "$err" "*$2*"
}

# ends PID STATUS
ends() {
	local status=0

	wait "$1" 2>/dev/null || status=$?
	((status == $2)) || fail "process $1 ended with $status, not $2"
}

eventually() {
	local deadline=$((SECONDS + WAIT_LIMIT_SECONDS))

	until "$@"; do
		((SECONDS < deadline)) || fail "never true: $*" "$(ksync ls "$N*")"
		read -rt 0.05 <>"$NEVER"
	done
}

# column_is NAME COLUMN PATTERN
column_is() {
	ksync ls -n -o "$2" "$1" >column
	read -r <column
	# shellcheck disable=SC2053
	[[ ${REPLY##*( )} == $3 ]]
}

# From debugfs, since starting a program is slow in an emulated guest.
has_waiters() {
	local lines line inside=0 count=0

	mapfile -t lines <$GRAPH
	for line in "${lines[@]}"; do
		case $line in
		object*"\"$1\""*) inside=1 ;;
		object*) inside=0 ;;
		"  waiter:"*) count=$((count + inside)) ;;
		esac
	done
	((count == $2))
}

# await_waiters NAME COUNT
await_waiters() {
	eventually has_waiters "$@"
}

# hold RUN-ARGUMENT...: returns once $! holds it, which it does until killed or let_go.
hold() {
	[[ -p held ]] || mkfifo held
	ksync run "$@" -- sh -c 'trap "exit 0" USR1; echo >held; read -r _ <&3' 3<>"$NEVER" &
	read -rt $WAIT_LIMIT_SECONDS <>held || fail "ksync run $* never got there"
}

let_go() {
	kill -USR1 "$1"
	ends "$1" 0
}

# pause_holding NAME COMMAND...: $! holds NAME, and becomes COMMAND after "resume".
pause_holding() {
	[[ -p gate ]] || mkfifo gate paused
	ksync run "$1" -- sh -c 'echo >paused; read -r _ <&3; exec "$@"' sh "${@:2}" 3<>gate &
	read -rt $WAIT_LIMIT_SECONDS <>paused || fail "ksync run $1 never got there"
}

resume() {
	echo 1<>gate
}

# deadlock A B [RUN-OPTION...]: $first holds A and asks for B with the options, after
# $second has taken B and queued for A. Each would then run the array COMMAND, or true.
# Their errors go to first.err and second.err.
deadlock() {
	local command=("${COMMAND[@]-true}")

	pause_holding "$1" ksync run "${@:3}" "$2" -- "${command[@]}" 2>first.err
	first=$!
	ksync run "$2" -- ksync run "$1" -- "${command[@]}" 2>second.err &
	second=$!
	await_waiters "$1" 1
	resume
}

as_nobody() {
	setpriv --reuid 65534 --regid 65534 --clear-groups "$@"
}

end_jobs() {
	local pids

	mapfile -t pids < <(jobs -pr)
	((${#pids[@]})) && kill -KILL "${pids[@]}" 2>/dev/null
	wait 2>/dev/null
}

remove_leftovers() {
	local names

	mapfile -t names < <(ksync ls --names "t$$.*")
	((${#names[@]})) && ksync rm -f "${names[@]}"
	rm -rf "$scratch"
}

run_case() (
	trap end_jobs EXIT
	cd "$scratch/$2" || exit
	"$1"
	exit 0
)

# report NUMBER NAME PID
report() {
	local status=0 log

	wait "$3" || status=$?
	mapfile -t log <"$scratch/$1.log"
	case $status in
	0) echo "ok $1 ${2#test_}" ;;
	"$KSFT_SKIP") echo "ok $1 ${2#test_} # SKIP ${log[*]}" ;;
	*)
		printf '# %s\n' "${log[@]}"
		echo "not ok $1 ${2#test_}"
		return 1
		;;
	esac
}

# run_tests [-t CASE]
run_tests() {
	local cases pids=() i oldest failed=0

	if [[ ! -r $GRAPH ]] || ((EUID)); then
		echo "1..0 # SKIP needs root, debugfs and the ksync module"
		exit $KSFT_SKIP
	fi
	scratch=$(mktemp -d) NEVER=$scratch/never
	trap remove_leftovers EXIT
	mapfile -t cases < <(compgen -A function "test_${2-}")
	chmod 755 "$scratch"
	mkfifo "$NEVER"
	eval "mkdir \"\$scratch\"/{0..${#cases[@]}}"

	printf 'TAP version 13\n1..%d\n' ${#cases[@]}
	for ((i = 0; i < ${#cases[@]} + AT_ONCE - 1; i++)); do
		if ((i < ${#cases[@]})); then
			N=t$$.$((i + 1)).
			run_case "${cases[i]}" $((i + 1)) >"$scratch/$((i + 1)).log" 2>&1 &
			pids+=($!)
		fi
		oldest=$((i + 1 - AT_ONCE))
		((oldest < 0)) || report $((oldest + 1)) "${cases[oldest]}" "${pids[oldest]}" || failed=1
	done
	return $failed
}
