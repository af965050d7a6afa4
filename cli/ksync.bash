# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Completion for ksync. Commands and options come from its help, names from the module.

# Offers those lines of the input that continue the current word, quoted as that word is.
_ksync_offer() {
	local line quoted head
	# Readline replaces only what follows the last ':' or '='.
	head=${word%"$current"}
	while IFS= read -r line; do
		printf -v quoted %q "$line"
		if [[ $word == [\"\']* ]]; then
			[[ $line == "${word:1}"* ]] && COMPREPLY+=("$line")
		elif [[ $quoted == "$word"* ]]; then
			COMPREPLY+=("${quoted#"$head"}")
		fi
	done
	return 0
}

_ksync_words() {
	_ksync_offer < <(printf '%s\n' "$@")
}

_ksync_names() {
	_ksync_offer < <("$program" ls --names "${@/#/--type=}" 2>/dev/null)
}

# Splits the line up to the cursor into words. Unlike COMP_WORDS, they keep ':' and '='.
_ksync_split() {
	local rest=${COMP_LINE:0:COMP_POINT}
	local pattern='^[[:space:]]*((\\.|"[^"]*"?|'\''[^'\'']*'\''?|[^[:space:]\\"'\''])*)'

	while [[ $rest =~ $pattern && ${BASH_REMATCH[0]} ]]; do
		words+=("${BASH_REMATCH[1]}")
		rest=${rest:${#BASH_REMATCH[0]}}
	done
}

_ksync_takes_value() {
	[[ $1 == -* && $1 != *=* && $help =~ [[:space:]]$1(,\ --[a-z-]+)?\ [A-Z]{1,}[^a-z] ]]
}

_ksync_value() {
	case $command:$1 in
	*:--policy) _ksync_words fifo reader-first writer-first ;;
	*:--algorithm) _ksync_words fifo tas swap cas tas-array ticket peterson dekker bakery ;;
	wrap:--on-death) _ksync_words warn abort ;;
	*:--group) _ksync_offer < <(compgen -g) ;;
	ls:-t | ls:--type) _ksync_words "${types[@]}" ;;
	ls:--format) _ksync_words table json names prometheus ;;
	trace:-f | trace:--format) _ksync_words json text svg ;;
	trace:--scale) _ksync_words auto order time ;;
	ls:-s | top:-s | *:--sort)
		_ksync_words id type owner name waiters stuck acquired contended waited longest
		;;
	trace:-o | trace:--output) compopt -o default ;;
	esac
}

_ksync_command_line() {
	if (($1)); then
		compopt -o default
	else
		_ksync_offer < <(compgen -c -- "$word")
	fi
}

_ksync() {
	local program=$1 current=$2 words=() word command help i operands=0 dashes=0
	local types=(spinlock mutex sem rwlock buffer cond pool barrier)

	COMPREPLY=()
	_ksync_split
	word=${words[-1]} command=${words[1]}
	if ((${#words[@]} == 2)); then
		_ksync_offer < <("$program" --help | sed -n 's/^  \([a-z]\+\)  .*/\1/p')
		return
	fi
	help=$("$program" help "$command" 2>/dev/null) || return 0
	help=${help%%Examples:*}

	for ((i = 2; i < ${#words[@]} - 1; i++)); do
		if ((dashes)) || [[ ${words[i]} != -* ]]; then
			operands=$((operands + 1))
		elif [[ ${words[i]} == -- ]]; then
			dashes=1
			[[ $command == trace ]] && operands=0
		elif _ksync_takes_value "${words[i]}" && ((++i == ${#words[@]} - 1)); then
			_ksync_value "${words[-2]}"
			return
		fi
	done

	case $command:$dashes:$operands:$word in
	run:?:[1-9]*) _ksync_command_line $((operands - 1)) ;;
	flock:?:[1-9]*) _ksync_command_line $((operands - 1)) ;;
	work:?:[1-9]*) _ksync_command_line $((operands - 1)) ;;
	wait:1:[1-9]*) _ksync_command_line $((operands - 1)) ;;
	wrap:?:[1-9]* | wrap:?:0:[^-]* | wrap:?:0:) _ksync_command_line "$operands" ;;
	trace:1:*) _ksync_command_line "$operands" ;;
	*:0:"$operands":-*) _ksync_offer < <(grep -oE -- '--[a-z][a-z-]+' <<<"$help --help" | sort -u) ;;
	create:?:0:*) _ksync_words "${types[@]}" ;;
	flock:*) compopt -o default ;;
	run:*) _ksync_names spinlock mutex sem rwlock pool ;;
	wait:?:0:*) _ksync_names sem barrier ;;
	post:?:0:*) _ksync_names sem ;;
	put:?:0:* | get:?:0:* | work:?:0:* | join:?:0:* | aside:?:0:*) _ksync_names buffer ;;
	shutdown:*) _ksync_names buffer barrier ;;
	reset:*) _ksync_names barrier ;;
	show:?:0:* | break:?:0:* | rm:* | ls:* | top:* | graph:* | trace:*) _ksync_names ;;
	esac
}

complete -F _ksync ksync
