# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# A new Debian system in a directory, which is removed when the script ends.
. "$KSYNC_SRC/scripts/lib/apt.sh"

scratch=$(mktemp -d /var/tmp/ksync-root.XXXXXX)
root=$scratch/root
trap 'as_root rm -rf --one-file-system "$scratch"' EXIT

# make_root SUITE MMDEBSTRAP-OPTION...
make_root() {
	say "making a Debian $1 root in $root"
	debian_sources "$1" >"$scratch/sources.list"
	# The root must reach the mirror in the way that this machine does.
	apt-config dump | grep -E '^Acquire::(https?::|Check-)' >"$scratch/apt.conf" || true
	chmod 755 "$scratch"
	as_root rm -rf --one-file-system "$root"
	as_root mmdebstrap --quiet --variant=apt --aptopt="$scratch/apt.conf" "${@:2}" \
		"${1%-backports}" "$root" "$scratch/sources.list"
}

# in_root COMMAND [UNSHARE-OPTION...]
# Namespaces of its own, so that no mount or process outlives the command.
in_root() {
	say "$1"
	# shellcheck disable=SC2016
	as_root unshare --mount --pid --fork --kill-child "${@:2}" sh -ec '
		mount --rbind /dev "$0/dev"
		mount -t proc proc "$0/proc"
		exec chroot "$0" "$@"' "$root" \
		env -i PATH=/usr/local/bin:/usr/sbin:/usr/bin HOME=/root DEBIAN_FRONTEND=noninteractive \
		bash -euo pipefail -c "$1" </dev/null
}
