# SPDX-License-Identifier: MIT
# "make help" lists the targets. Everything is built under $(BUILD).

VERSION := $(shell sed -n 's/^PACKAGE_VERSION="\(.*\)"/\1/p' dkms.conf)
BUILD ?= build
MAKEFLAGS += --no-builtin-rules --no-print-directory
SHELL := /bin/bash
.SHELLFLAGS := -o pipefail -c
.DELETE_ON_ERROR:
.SECONDARY:

export KSYNC_SRC := $(CURDIR)
export KSYNC_BUILD := $(abspath $(BUILD))
# One spelling for each target, however BUILD was given.
B := $(KSYNC_BUILD:$(CURDIR)/%=%)

# V=1 shows the commands, and -s not even their summaries.
Q := $(if $(V),,@)
SILENT := $(V)$(findstring s,$(firstword -$(MAKEFLAGS)))
step = @mkdir -p $(@D)$(if $(SILENT),,; printf '  %-7s %s\n' $(1) $@)

.PHONY: all clean help
all: lib module cli examples optional-tests

include mk/programs.mk mk/posix.mk mk/module.mk mk/check.mk mk/cross.mk mk/install.mk mk/python.mk

clean:
	rm -rf $(addprefix $(B)/,bin coverage deb examples include lib lint module obj python wheel readme selftests arm64)
	@rmdir $(B) 2>/dev/null || true

define HELP
Build
  all          everything below that this machine can build (the default)
  module       ksync.ko for the running kernel, KDIR=TREE or a guest KERNEL
  lib, cli, examples, selftests, tools
               one part; tools are the torture, fuzz, benchmark and load-cycle programs
  python       the Python package, importable from $(B)/python
  clean        remove what was built
Run in a QEMU guest; missing packages are installed first
  KERNEL is 6.12 (the default), 6.1, latest, rt, debug, arm64, arm64-16k, distro or a path
  demo         a tour of the objects
  test         the selftests on each KERNEL; pick some with TESTS="mutex sem"
  test-debug   the selftests under lockdep, KASAN, UBSAN and kmemleak
  test-all     the selftests on all of Debian's kernels and debug, and with 1, 2 and 4 CPUs
  test-posix   "ksync wrap" under the Open POSIX Test Suite, APCu, Boost and LMDB
  test-python  CPython's multiprocessing tests against the Python package: METHODS
  torture      random operations and kills: SEED, DURATION, KERNEL
  fuzz         bad calls: SEED, CALLS, KERNEL
  load-cycles  load, use and unload the module CYCLES times
  coverage     the share of the module's lines that the tests run
  bench        the benchmarks: KERNEL, ARGS; ARGS=--native needs no guest
  bench-posix  the throughput of APCu, Boost and LMDB under "ksync wrap"
  bench-python the Python package beside multiprocessing: KERNEL, ARGS
Check
  lint         style, warnings, static checks, and the direction of calls
  verify       the Spin models
  check-abi    the ABI against the first release
  test-here    the selftests on this machine, with the module already loaded
  test-install install the packages and a clone in a scratch root, and use them: SUITES
  test-fresh   "make demo" and "make test" in minimal roots of SUITES="bookworm trixie"
Put on this machine
  load         load the module, until the next boot
  install, uninstall
               PREFIX=$(PREFIX), DESTDIR
  deb          build Debian packages in $(B)/deb
endef

help:
	@: $(info $(HELP))
