#!/bin/bash
# SPDX-License-Identifier: MIT
# ksync ls, show, top, trace, the help and the completion.
# shellcheck disable=SC2016,SC2154
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

need() {
	command -v "$1" >/dev/null || skip "$1 is not installed"
}

# json_says FILTER: about the output of the last command.
json_says() {
	jq -e --arg n "$N" "$1" stdout >/dev/null || fail "not true: $1" "$(<stdout)"
}

test_ls_sorts_and_filters() {
	ok ksync create mutex "${N}job10"
	ok ksync create sem "${N}job9" --value 2
	ok ksync wait "${N}job9"
	ok ksync ls -o type,state,acquired,name "$N*"
	same "$out" "\
TYPE  STATE  ACQUIRED NAME
sem   1 free        1 ${N}job9
mutex free          0 ${N}job10
"
	ok ksync ls --names --sort Acquired --reverse "$N*"
	same "$out" "${N}job10"$'\n'"${N}job9"$'\n'
	ok ksync ls --names --type mutex "$N*"
	same "$out" "${N}job10"$'\n'
}

test_json_has_attributes_parties_and_odd_names() {
	local holder

	need jq
	ok ksync create rwlock "$N"$'1 "\\é\xff' --policy Writer_First --isolated --group 5 --mode 640
	ok ksync create spinlock "${N}2" --algorithm ticket --rank 3
	ok ksync create mutex "${N}3" --max-bypass 1K
	ok ksync create pool "${N}4" gpu=2,mem=1KB --no-avoidance
	ok ksync create rwlock "${N}5" --max-bypass 8
	hold --take gpu=2 "${N}4"
	holder=$!
	ksync run --take gpu=1,mem=5 "${N}4" true &
	await_waiters "${N}4" 1

	ok ksync ls --json "$N*"
	json_says '.objects as [$rw, $spin, $mutex, $pool, $bypass] |
		($rw | .name == $n + "1 \"\\é\\xff" and (.name_hex | endswith("c3a9ff")) and
		 .policy == "writer-first" and .flags == ["persist", "isolated"] and .gid == 5 and
		 .mode == "0640") and
		$spin.algorithm == "ticket" and $spin.rank == 3 and $mutex.max_bypass == 1024 and
		$bypass.max_bypass == 8 and
		($pool | .flags == ["persist", "no-avoidance"] and
		 .kinds[1] == {name: "mem", total: 1000, available: 1000} and
		 .holders[0].pid == '"$holder"' and .holders[0].amounts == [2, 0] and
		 .waiters[0].pid == '$!' and .waiters[0].amounts == [1, 5])'
	ok ksync show "${N}4"
	like "$out" "*holder *$holder * sh *gpu=2 *waiter 1 *$! * ksync *gpu=1,mem=5 *"
}

test_names_stay_text() {
	hold "$N"$'"\\N &lt; 日本\x9b\xff'
	LC_ALL=C ok ksync ls -n -o name "$N*"
	same "$out" "$N"'"\N &lt; 日本\x9b\xff'$'\n'
	ok ksync graph "$N*"
	[[ $out == *"$N"'\"\\N &amp;lt; 日本\\x9b\\xff\"'* ]] || fail "$out"
}

test_top_puts_deadlocks_first() {
	ok ksync create mutex "${N}0idle"
	deadlock "${N}a" "${N}b" --no-detect
	await_waiters "${N}b" 1
	ok ksync top -n 1 -d 10ms "$N*"
	like "$out" "*3 objects, 2 waiting, 2 deadlocked*P99*${N}a *DEADLOCK *?$first? *?$second?*${N}0idle *"
}

screen_has() {
	[[ $(tmux -S tmux capture-pane -p) == *"$1"* ]]
}

test_top_follows_a_resize() {
	need tmux
	trap 'tmux -S tmux kill-server; end_jobs' EXIT
	ok ksync create mutex "${N}a"
	# No update comes in time, so only the resize can redraw.
	ok tmux -S tmux -f /dev/null new-session -d -x 30 -y 6 ksync top -d 1h "$N*"
	eventually screen_has "${N}a"
	screen_has QUEUE && fail "the last column fits a narrow screen"
	ok tmux -S tmux resize-window -x 120 -y 30
	eventually screen_has QUEUE
}

no_instance_left() {
	[[ ! -e /sys/kernel/tracing/instances/ksync-$1 ]] || fail "the instance was left behind"
}

test_trace_gives_a_timeline() {
	local holder quitter

	need jq
	[[ -d /sys/kernel/tracing/instances ]] || skip "tracefs is not mounted"
	hold "${N}a"
	holder=$!
	ksync run "${N}a" true &
	quitter=$!
	await_waiters "${N}a" 1
	ksync trace "${N}a" -- sh -c 'kill -KILL $1 $2; ksync run "$0" ksync run "$0-other" true; exit 3' \
		"${N}a" "$quitter" "$holder" >stdout &
	ends $! 3
	no_instance_left $!
	json_says '.traceEvents as $all | [$all[] | select(.ph == "b")] as $slices |
		([$slices[] | select(.args.end != "granted") | [.cat, .args.end]] | sort ==
		 [["hold", "died"], ["hold", "released"], ["wait", "interrupted"]]) and
		all($slices[]; . as $b | .name == "\(.cat) rwlock \"\($n)a\"" and
		    any($all[]; .ph == "e" and .id2 == $b.id2 and .ts > $b.ts)) and
		any($all[]; .cat == "death" and .pid == '"$holder"') and
		any($all[]; .ph == "M" and .args.name == "ksync") and .otherData.lost_events == 0'
}

test_trace_finishes_its_file_on_a_signal() {
	[[ -d /sys/kernel/tracing/instances ]] || skip "tracefs is not mounted"
	hold "${N}a"
	ksync trace -o trace.json "${N}a" &
	eventually column_is "${N}a" state held,traced
	kill -TERM $!
	ends $! 0
	no_instance_left $!
	like "$(<trace.json)" '{"traceEvents":*"hold rwlock*"unfinished"*}}'
}

test_trace_leaves_other_tracers_their_command_names() {
	local theirs=/sys/kernel/tracing/instances/other-$$ seen

	mkdir "$theirs" 2>/dev/null || skip "needs root and tracefs"
	echo 1 >"$theirs/events/ksync/enable"
	ln -s "$(command -v ksync)" latecomer
	ksync create sem "${N}a"
	ksync trace "${N}a" -- ./latecomer post "${N}a" >/dev/null
	seen=$(<"$theirs/trace")
	rmdir "$theirs"
	like "$seen" '* latecomer-*'
}

# completes LINE EXPECTED
completes() {
	COMP_LINE=$1 COMP_POINT=${#1} _ksync ksync "${3-${1##* }}"
	same "${COMPREPLY[*]}" "$2"
}

test_completion_offers_live_names() {
	# shellcheck source=/dev/null
	. "$KSYNC_SRC/cli/ksync.bash"
	ok ksync create buffer "${N}q:\$(x) y"
	ok ksync create mutex "${N}m"
	completes 'ksync sh' 'shutdown show'
	completes "ksync run -w 5 $N" "${N}m"
	completes "ksync get ${N}q:" '\$\(x\)\ y' ''
	completes "ksync work -j 2 ${N}q:" '\$\(x\)\ y' ''
	completes 'ksync aside --r' '--raw --retry'
	completes 'ksync break --k' '--kill --kill-all'
	completes 'ksync create rwlock x --policy w' writer-first
}

test_help() {
	ok ksync run --help
	like "$out" 'Usage: ksync run*Examples:*'
	refused 64 "ksync ls --help" ksync ls --bogus
	refused 64 'unknown command' ksync bogus
}

run_tests "$@"
