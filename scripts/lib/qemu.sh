# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2154
# The emulated machine: sets the array "qemu" from the variables of scripts/vm.

readonly GUEST_HZ=250

# /dev/kvm alone proves nothing: paravirtual hosts offer one that cannot run an
# ordinary kernel, and they lack the CPU flag.
kvm_works() {
	[[ ${KSYNC_ACCEL:-kvm} == kvm && -w /dev/kvm ]] && grep -qwE 'vmx|svm' /proc/cpuinfo &&
		echo quit | timeout 10 qemu-system-x86_64 -accel kvm -cpu host -nodefaults -S \
			-display none -monitor stdio &>/dev/null
}

# share TAG PATH [OPTIONS]
share() {
	qemu+=(-virtfs "local,mount_tag=$1,path=${2//,/,,},security_model=none,multidevs=remap${3-}")
}

build_tsc_meter() {
	gcc -O2 -o "$1/tsc-khz" "$KSYNC_SRC/scripts/tsc-khz.c"
}

machine_amd64() {
	# With RDRAND the random generator is ready at boot, and patches no code later.
	local khz cpu=qemu64,+rdrand

	# The default machine's ACPI code is too slow for the debug kernel.
	qemu=(qemu-system-x86_64 -M q35)
	# These catch a direct use of a user pointer, but slow emulation down.
	[[ $kernel == debug ]] && cpu+=,+smap,+smep
	if kvm_works; then
		qemu+=(-accel kvm -cpu host)
	else
		qemu+=(-accel "tcg,thread=multi" -cpu "$cpu")
	fi
	khz=$("$(cached tsc-meter build_tsc_meter)/tsc-khz")
	# Calibrations and checks that take seconds, or go wrong, on a busy host.
	boot=(tsc=reliable "tsc_early_khz=$khz" "lpj=$((khz * 1000 / GUEST_HZ))" no_timer_check)
	boot+=(console=ttyS0 noreplace-smp)
}

# This CPU has 16 KiB pages, and the atomic instructions that the single-stepping
# tests need. Unlike "max", it has no pointer authentication, which is slow to emulate.
machine_arm64() {
	qemu=(qemu-system-aarch64 -M "virt,gic-version=3" -accel "tcg,thread=multi" -cpu neoverse-n1)
	# Randomising the kernel's address turns on page-table isolation, which is slow too.
	boot=(console=ttyAMA0 nokaslr)
}

qemu_command() {
	local i boot port=virtserialport,name=stdin

	"machine_$architecture"
	# Emulation may keep a stale translation of code that one CPU patches while
	# another runs it, and booting patches a lot. So the guest boots on one
	# CPU, and guest/main starts the others.
	boot+=(maxcpus=1)
	boot+=(loglevel=5 printk.devkmsg=on panic=-1 oops=panic cryptomgr.notests pty.legacy_count=0)
	[[ $terminal == yes ]] && port=virtconsole
	qemu+=(-nodefaults -no-user-config -display none -nic none -no-reboot
		-smp "$cpus" -m "$memory" -kernel "$image" -initrd "$run/initrd" -append "${boot[*]} $append"
		-serial "file:$run/console" -chardev "stdio,id=stdio,signal=off"
		-device virtio-serial-pci -device "$port,chardev=stdio")
	share host / ,readonly=on
	share results "$run/results"
	for i in "${!shares[@]}"; do
		share "out$i" "${shares[i]}"
	done
}
