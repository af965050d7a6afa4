# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034,SC2154
# Finds the parts of the kernel that scripts/vm was asked for.

# Sets image, architecture, release, the root above its lib/modules, the module's
# default file, and make_args, which tell make how to build that.
find_kernel() {
	if [[ $kernel != */* && ! -f $kernel ]]; then
		find_named_kernel
	else
		find_kernel_by_path
	fi
}

find_named_kernel() {
	local dir

	dir=$("$KSYNC_SRC/scripts/kernel" "$kernel") || exit "$FAILURE_STATUS"
	image=$dir/vmlinuz
	architecture=$(image_architecture "$image")
	release=$(image_release "$image")
	[[ -e $dir/vmlinux ]] && image=$dir/vmlinux
	modules_root=$dir/root
	make_args=("KERNEL=$kernel" KDIR=)
	: "${module:=$KSYNC_BUILD/module/$kernel/ksync.ko}"
}

find_kernel_by_path() {
	image=$kernel
	if [[ -d $kernel ]]; then
		image=$kernel/arch/x86/boot/bzImage
		: "${KDIR:=$(realpath "$kernel")}"
	fi
	[[ -r $image ]] || die "cannot read $image"
	architecture=$(image_architecture "$image")
	release=$(image_release "$image")

	# An unpacked kernel has its drivers above the image, as an installed one has below /.
	modules_root=$(realpath "$image")
	while [[ $modules_root && ! -d $modules_root/lib/modules/$release ]]; do
		modules_root=${modules_root%/*}
		[[ -d $modules_root/usr/lib/modules/$release ]] && modules_root+=/usr
	done
	[[ ${KDIR-} ]] || find_headers
	make_args=(KERNEL= "KDIR=$KDIR" "KRELEASE=$release")
	: "${module:=$KSYNC_BUILD/module/$release/ksync.ko}"
}

find_headers() {
	local root=${modules_root%/usr} headers

	headers=$root/usr/src/linux-headers-$release
	KDIR=$modules_root/lib/modules/$release/build
	[[ $root && -d $headers ]] || return 0
	KDIR=$headers
	grep -q '^include /usr/src/' "$headers/Makefile" || return 0
	# The user's files stay as they are: the Makefile is mended in a copy made of links.
	KDIR=$KSYNC_BUILD/module/$release.headers
	rm -rf "$KDIR"
	mkdir -p "$KDIR"
	find "$headers" -mindepth 1 -maxdepth 1 -exec ln -s -t "$KDIR" {} +
	relocate_headers "$KDIR" "$root"
}

# copy_drivers DIRECTORY: those that the guest needs and the kernel does not have
# built in, in loading order.
copy_drivers() {
	local verb file count=10 root=$modules_root/ drivers=lib/modules/$release

	[[ -d $root/$drivers ]] || return 0
	# Packages leave the index for their installation to make.
	if [[ ! -e $root/$drivers/modules.dep.bin ]]; then
		mkdir -p "$run/$drivers"
		ln -s "$root/$drivers"/* "$run/$drivers/"
		root=$run
		index_drivers "$root" "$release"
	fi
	modprobe -C /dev/null -d "$root" -S "$release" --show-depends -a \
		virtio_pci virtio_console 9pnet_virtio 9p overlay | awk '!seen[$0]++' |
		while read -r verb file; do
			[[ $verb == insmod ]] || continue
			case $file in
			*.xz) xz -dc "$file" ;;
			*.zst) zstd -dc "$file" ;;
			*) gzip -dcf "$file" ;;
			esac >"$1/$((count++)).ko"
		done || die "Linux $release lacks a driver that the guest needs"
}
