# SPDX-License-Identifier: MIT
# shellcheck shell=bash disable=SC2034
# The users of Debian's libraries that are run with and without "ksync wrap".

readonly PROGRAMS=(apcu boost lmdb)

# program_words NAME: sets $words to its command.
program_words() {
	words=("$KSYNC_BUILD/selftests/posix/outside/$1")
	[[ $1 != apcu ]] || words=(php -d apc.enable_cli=1 "$KSYNC_SRC/selftests/posix/outside/apcu.php")
}
