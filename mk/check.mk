# SPDX-License-Identifier: MIT
# Targets that run things. Each installs its packages, then builds in a fresh
# make, which sees what was installed.

SEED ?= $(shell echo $$RANDOM$$RANDOM | sed 's/^0*//; s/^$$/1/')
DURATION ?= 60
CYCLES ?= 200
JOBS = $(if $(filter -j%,$(MAKEFLAGS)),,-j$(shell nproc))

# $(call prepare,PACKAGE GROUPS,TARGETS)
define prepare
$(Q)scripts/setup $(1)
+$(Q)$(MAKE) $(JOBS) $(2)
endef

DEFAULT_KERNEL = $(shell scripts/kernel --default)
# $(call vm,DEFAULT KERNEL,TIME-OUT)
vm = scripts/vm --kernel $(or $(KERNEL),$(1)) $(if $(CPUS),--cpus $(CPUS)) --timeout $(2)
# $(call for_guests,KERNELS,TARGETS): what to make so that those guests have the targets.
for_guests = $(if $(filter arm64%,$(1)),arm64 ARM64_TARGETS="$(2)") \
	$(if $(filter arm64%,$(1)),$(if $(filter-out arm64%,$(1)),$(2)),$(2))

TEST_PARTS := lib cli examples selftests
ALL_GUESTS := 6.1 6.12 latest rt 6.12:1 6.12:4 arm64 arm64-16k debug

.PHONY: demo test test-debug test-all test-here torture fuzz load-cycles coverage bench \
	verify lint test-install test-fresh

demo:
	$(call prepare,vm,$(call for_guests,$(KERNEL),lib cli examples))
	$(Q)$(call vm,$(DEFAULT_KERNEL),300) -- scripts/demo

test: GUESTS = $(addsuffix $(CPUS:%=:%),$(or $(KERNEL),$(DEFAULT_KERNEL)))
test-debug: GUESTS = debug$(CPUS:%=:%)
test-all: GUESTS = $(ALL_GUESTS)
test test-debug test-all test-here:
	$(call prepare,test,$(call for_guests,$(GUESTS),$(TEST_PARTS)))
	$(Q)scripts/run-tests $(GUESTS:%=-k %) $(TESTS)

torture:
	$(call prepare,vm source,$(call for_guests,$(KERNEL),tools))
	$(Q)$(call vm,debug,$$(($(DURATION) + 300))) --prepatch --unload -- \
		ksync-torture --seed $(SEED) --seconds $(DURATION) $(ARGS)

fuzz:
	$(call prepare,vm source,$(call for_guests,$(KERNEL),tools))
	$(Q)$(call vm,debug,3600) --unload -- ksync-fuzz --seed $(SEED) $(CALLS:%=--calls %) $(ARGS)

load-cycles:
	$(call prepare,vm source,$(call for_guests,$(KERNEL),tools))
	$(Q)$(call vm,debug,$$((60 + 10 * $(CYCLES)))) --no-load --unload -- ksync-cycles $(CYCLES)

coverage:
	$(call prepare,debug,$(TEST_PARTS) $(call ko,gcov))
	$(Q)scripts/coverage $(TESTS)

bench:
	$(Q)bench/run $(ARGS)

verify:
	$(Q)scripts/setup verify
	$(Q)selftests/models/run $(ARGS)

lint:
	$(Q)scripts/setup lint
	$(Q)scripts/lint

test-install:
	$(Q)scripts/test-install $(SUITES)

test-fresh:
	$(Q)scripts/test-fresh $(SUITES)
