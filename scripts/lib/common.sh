# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Sourced by the scripts that run on the host.

set -euo pipefail
shopt -s inherit_errexit

KSYNC_SRC=$(cd "$(dirname "${BASH_SOURCE[0]}")/../.." && pwd -P)
KSYNC_BUILD=${KSYNC_BUILD:-$KSYNC_SRC/build}
KSYNC_CACHE=${KSYNC_CACHE:-${XDG_CACHE_HOME:-$HOME/.cache}/ksync}
PATH=$PATH:/usr/sbin:/sbin

say() {
	echo "${0##*/}: $*" >&2
}

die() {
	say "$@"
	exit "${FAILURE_STATUS:-1}"
}

have() {
	command -v "$1" >/dev/null
}

as_root() {
	if ((EUID == 0)); then
		"$@"
	else
		have sudo || die "run this as root: $*"
		sudo "$@"
	fi
}

# Prints the comment at the head of the running script.
usage() {
	sed -n '3,/^[^#]/s/^# \{0,1\}//p' "$0"
}

# cached NAME COMMAND...
# Prints the cache directory NAME. If it is not complete, "COMMAND... DIRECTORY"
# fills it first, under a lock, since all checkouts share the cache.
cached() {
	local dir=$KSYNC_CACHE/$1
	shift
	if [[ ! -e $dir/.complete ]]; then
		mkdir -p "$KSYNC_CACHE"
		(
			flock 9
			[[ -e $dir/.complete ]] && exit
			rm -rf "$dir"
			mkdir "$dir"
			"$@" "$dir" >&2
			touch "$dir/.complete"
		) 9>"$dir.lock"
	fi
	echo "$dir"
}

# bzimage_field FILE OFFSET BYTES: a number from an x86 kernel image's header.
bzimage_field() {
	od -An -j "$2" -N "$3" -t "u$3" "$1" | tr -d ' '
}

image_release() {
	(($(bzimage_field "$1" 0x202 4) == 0x53726448)) || die "$1 is not an x86 kernel image"
	dd if="$1" bs=1 skip=$(($(bzimage_field "$1" 0x20e 2) + 512)) count=128 status=none |
		tr '\0' ' ' | awk 'NR == 1 { print $1 }'
}
