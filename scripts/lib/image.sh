# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# Reads kernel images, and makes unpacked kernel packages usable.

# image_field FILE OFFSET BYTES: a number from the image's header.
image_field() {
	od -An -j "$2" -N "$3" -t "u$3" "$1" 2>/dev/null | tr -d ' '
}

# Prints Debian's name for the image's architecture.
image_architecture() {
	if [[ $(image_field "$1" 0x202 4) == $((0x53726448)) ]]; then
		echo amd64
	elif [[ $(image_field "$1" 0x38 4) == $((0x644d5241)) ]]; then
		echo arm64
	else
		die "$1 is neither an x86 bzImage nor an uncompressed arm64 Image"
	fi
}

image_release() {
	local architecture
	architecture=$(image_architecture "$1")
	if [[ $architecture == amd64 ]]; then
		dd if="$1" bs=1 skip=$(($(image_field "$1" 0x20e 2) + 512)) count=128 status=none |
			tr '\0' ' ' | awk 'NR == 1 { print $1 }'
	else
		LC_ALL=C grep -aoE 'Linux version [0-9][^ ]*' "$1" | awk 'NR == 1 { print $3 }'
	fi
}

# extract_elf BZIMAGE OUTPUT: QEMU boots the bare ELF kernel seconds sooner than an
# emulated CPU unpacks it. An image packed in another way is left to unpack itself.
extract_elf() {
	local image=$1 start length tool

	start=$((($(image_field "$image" 0x1f1 1) + 1) * 512 + $(image_field "$image" 0x248 4)))
	# The payload ends with four bytes that give its unpacked size.
	length=$(($(image_field "$image" 0x24c 4) - 4))
	case $(image_field "$image" "$start" 1) in
	$((0xfd))) tool=xz ;;
	$((0x28))) tool=zstd ;;
	*) return 0 ;;
	esac
	dd if="$image" iflag=skip_bytes,count_bytes skip="$start" count="$length" bs=1M status=none |
		"$tool" -dc >"$2"
}

# index_drivers ROOT RELEASE: only the guest's, since depmod takes long over all of them.
index_drivers() {
	local drivers
	mapfile -t drivers < <(find "$1/lib/modules/$2/kernel/" -name '*.ko*' |
		grep -E '/(virtio|9p|netfs|fscache|overlayfs)/|/virtio_console\.')
	depmod -b "$1" "$2" "${drivers[@]}"
}

# relocate_headers TREE ROOT: Debian's Makefile is a stub that names the real one by
# its installed path.
relocate_headers() {
	grep -q '^include /usr/src/' "$1/Makefile" || return 0
	sed -i -E "s|([ =])/usr/src/|\1$2/usr/src/|" "$1/Makefile"
}
