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

digest() {
	sha256sum | cut -c1-12
}

# Debian's codename on the releases whose kernels are known by name, and otherwise "distro".
host_suite() {
	local suite=
	grep -qsx ID=debian /etc/os-release && suite=$(sed -n 's/^VERSION_CODENAME=//p' /etc/os-release)
	case $suite in
	bookworm | trixie) echo "$suite" ;;
	*) echo distro ;;
	esac
}

# The kernel's source, which may not be installed yet. Other systems have one version of it.
linux_source() {
	local found=(/usr/src/linux-source-6.12.tar.xz)
	[[ $(host_suite) == distro ]] && found=(/usr/src/linux-source-*.tar.*)
	echo "${KSYNC_LINUX_SOURCE:-${found[-1]}}"
}
