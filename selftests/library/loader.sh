# SPDX-License-Identifier: MIT
# shellcheck shell=bash
# shellcheck disable=SC2034
# The ways to run the loader. Each takes a scenario and the files to load.
# shellcheck source=../support/tap.sh
. "${BASH_SOURCE%/*}/../support/tap.sh"

readonly GLIBC=$KSYNC_BUILD/selftests/library MUSL=$KSYNC_BUILD/selftests/library/musl
readonly SHARED=$KSYNC_BUILD/lib/libksync.so

# A deadlock is among the faults that the scenarios look for.
passes() {
	ok timeout -s KILL "$WAIT_LIMIT_SECONDS" "$@"
}

glibc() {
	passes "$GLIBC/loader" "$@"
}

# With static TLS used up.
glibc_late() {
	glibc --late "$GLIBC/tls_filler.so" "$@"
}

musl() {
	[[ $HOSTTYPE == x86_64 ]] || skip "musl programs are built only for x86-64"
	passes "$MUSL/loader" "$@"
}
