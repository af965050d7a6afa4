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
	like "$out" "*holder *$holder * sh *gpu=2 *waiter 1 *$! * ksync:true *gpu=1,mem=5 *"
}

# queue_as JOB COMMAND...: it joins the queue of "${N}a", and $expected gains its title.
queue_as() {
	"${@:2}" &
	expected+="$1[$!]"
	await_waiters "${N}a" $((++queued))
}

test_a_waiter_is_named_after_its_job() {
	local expected='' queued=0 title

	need jq
	hold --permits 2 --take 2 "${N}a"
	queue_as ksync:sleep ksync run -xw 9m -E3 --ti 9m --take=1 "${N}a" -- /bin/sleep "it's" ''
	queue_as ksync:cat ksync run "${N}a" ksync run --permits 1 "${N}b" cat
	queue_as "ksync:'cd /srv && make inst...'" ksync run "${N}a" -c 'cd /srv && make install'
	queue_as "ksync:'a\\x1b'" ksync run --command=$'a\e\nb' "${N}a"
	queue_as ksync:get ksync run --mode 600 "${N}a" ksync get "${N}q"
	queue_as "ksync:'date'" ksync run "${N}a" sh -c date
	ok ksync show --json "${N}a"
	title='"\(.command):\(.job)[\(.pid)]"'
	same "$(jq -j ".waiters[] | $title" stdout)" "$expected"
	json_says '.holders[0] | .job == null and (.command_line | startswith("sh -c "))'
	ok ksync show "${N}a"
	[[ $out == *"ksync:sleep "*" ${N}a -- /bin/sleep 'it'\\''s' ''"$'\n'* ]] || fail "$out"
}

test_other_commands_name_their_jobs_too() {
	ok ksync create buffer "${N}q"
	ok ksync create barrier "${N}r" --parties 3
	ok ksync create sem "${N}s"
	ksync work -j 2 --st "${N}q" sort &
	ksync wait "${N}r" -w 9m -- make &
	ksync wait "${N}s" 2 &
	exec 8>f
	ok ksync flock 8
	ksync flock --s f rsync 8>&- &
	await_waiters "$PWD/f" 1
	ln -s "$BASH" deploy
	./deploy -c 'ksync flock -w 500 9; exit' 8>&- 9<f &
	await_waiters "$PWD/f" 2
	for name in q r s; do
		await_waiters "$N$name" 1
	done
	ok ksync ls -n -o state,queue "$PWD/f" "$N*"
	like "${out//[[]+([0-9])]/}" "*ticket of ksync:rsync,ticket of ksync:deploy
0/64 messages *ksync:sort
1/3 arrived *ksync:make
0 free * ksync
"
}

# A FIFO that nobody writes to stands in for the command line of a hung process.
test_a_hung_process_does_not_hang_the_views() {
	local hung

	hold "${N}a"
	ksync run "${N}a" true &
	hung=$!
	await_waiters "${N}a" 1
	ksync run "${N}a" date &
	await_waiters "${N}a" 2
	mkfifo silent
	ok timeout "$WAIT_LIMIT_SECONDS" unshare --mount sh -c \
		'mount --bind silent "/proc/$1/cmdline" && exec ksync ls -n -o queue "$2"' sh "$hung" "${N}a"
	same "$out" "ksync[$hung],ksync:date[$!]"$'\n'
}

# In a pid namespace of its own, where it can choose the next pid.
outlive_the_maker() {
	exec 8>f
	ksync flock 8 &
	wait $!
	eventually holds_for_seconds
	echo $(($! - 1)) >/proc/sys/kernel/ns_last_pid
	ksync flock f stranger 8>&- &
	await_waiters "$PWD/f" 1
	ok ksync ls -n -o holders,queue "$PWD/f"
	same "$out" "ticket of ksync[$!] ticket of ksync:stranger[$!]"$'\n'
}

holds_for_seconds() {
	local lines

	mapfile lines <"$GRAPH"
	[[ ${lines[*]} =~ \"$PWD/f\"[^:]*holder:[^:]*elapsed_us=([0-9]+) ]] && ((BASH_REMATCH[1] > 2000000))
}

test_a_reused_pid_lends_no_name() {
	[[ -w /proc/sys/kernel/ns_last_pid ]] || skip "cannot choose a pid"
	export -f outlive_the_maker holds_for_seconds
	NEVER=$NEVER N=$N ok unshare --pid --kill-child --mount-proc \
		bash -c '. "$0"; outlive_the_maker' "$KSYNC_SRC/selftests/support/tap.sh"
}

test_amounts_are_in_the_unit_of_their_total() {
	ok ksync create pool "${N}p" mem=64G disk=2TB seats=20000
	ok ksync run --take mem=15625000K,disk=1,seats=1024 "${N}p" ksync ls -n -o state "${N}p"
	same "$out" $'mem=49.0G/64G,disk=1.9TB/2TB,seats=18976/20000 free\n'
}

test_show_suggests_id_for_a_number() {
	refused 66 'use --id 987654321' ksync show 987654321
}

# has_metric LINE...
has_metric() {
	local line

	for line; do
		[[ $out == *$'\n'"ksync_$line"$'\n'* ]] || fail "missing: ksync_$line" "$out"
	done
}

test_ls_gives_metrics() {
	local holder next lock="name=\"${N}a\",type=\"rwlock\"" odd="name=\"$N"'\"\\xff",type="buffer"'

	# The two names print alike.
	ok ksync create buffer "$N"'"\xff' --capacity 3
	ok ksync create buffer "$N"$'"\xff' --capacity 5
	ok ksync create pool "${N}p" mem=4G
	hold "${N}a"
	holder=$!
	ksync run "${N}a" ksync run --take mem=1G "${N}p" ksync ls --format prometheus "$N*" >metrics &
	next=$!
	await_waiters "${N}a" 1
	ok ksync ls --format prometheus "$N*"
	has_metric 'objects 4' "waiters{$lock} 1" "holders{$lock} 1" "deadlocked_waiters{$lock} 0" \
		"wait_seconds_count{$lock} 0" "buffer_capacity{$odd} 3"
	[[ $out == *"capacity{$odd,id=\""+([0-9])'"} 5'* ]] || fail "$out"
	same "$(sed 's/ [^ ]*$//' stdout | sort | uniq -d)" ''
	let_go "$holder"
	ends "$next" 0
	out=$(<metrics)$'\n'
	has_metric "acquisitions_total{$lock} 2" "wait_seconds_bucket{$lock,le=\"0.000001\"} 0" \
		"wait_seconds_bucket{$lock,le=\"+Inf\"} 1" "wait_seconds_count{$lock} 1" \
		"pool_available{name=\"${N}p\",type=\"pool\",kind=\"mem\",index=\"0\"} 3221225472"
	refused 64 prometheus ksync ls --format xml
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

test_top_fits_the_screen() {
	local name=${N}warehouse/eu-central/inventory/nightly-reconciliation

	need tmux
	trap 'tmux -S tmux kill-server; end_jobs' EXIT
	deadlock "$name" "${N}b" --no-detect
	await_waiters "${N}b" 1
	for _ in 1 2 3; do
		ksync run "$name" true &
	done
	await_waiters "$name" 4
	ok ksync create buffer "${N}q" --capacity 102400 --msg-size 1
	ok ksync create pool "${N}p" gpu=4 mem=64G
	ok tmux -S tmux -f /dev/null new-session -d -x 80 -y 24 ksync top -d 1h "$N*"
	eventually screen_has 'waiter 4'
	tmux -S tmux capture-pane -p >screen
	like "$(grep "^$N.*\.\.\..*ation " screen)" "* held,DEADLOCK+( )ksync:true?$first?*"
	like "$(<screen)" '* 0/102400... *'
	like "$(<screen)" '* gpu=4/4... free *'
	like "$(grep ^rwlock screen)" '*ation": held,DEADLOCK'
	ok tmux -S tmux resize-window -x 130 -y 14
	eventually screen_has '+2 waiters'
	tmux -S tmux capture-pane -p >screen
	like "$(grep "^$name " screen)" "* held,DEADLOCK+( )ksync:true?$first?*"
	like "$(grep ^holder screen)" "* $first *"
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
