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

# The package group that the kernels $(1) need.
group = $(if $(filter debug%,$(1)),debug,test)
# $(call vm,DEFAULT KERNEL,TIME-OUT)
vm = scripts/vm --kernel $(or $(KERNEL),$(1)) $(if $(CPUS),--cpus $(CPUS)) --timeout $(2)

TEST_PARTS := lib cli examples selftests
ALL_GUESTS := 6.1 6.12 rt 6.12:1 6.12:4 debug

.PHONY: demo test test-debug test-all test-here torture fuzz load-cycles coverage bench \
	verify lint test-install

demo:
	$(call prepare,vm,lib cli examples)
	$(Q)$(call vm,6.12,300) -- scripts/demo

test: GUESTS = $(addsuffix $(CPUS:%=:%),$(or $(KERNEL),6.1 6.12))
test-debug: GUESTS = debug$(CPUS:%=:%)
test-all: GUESTS = $(ALL_GUESTS)
test test-debug test-all test-here:
	$(call prepare,$(call group,$(GUESTS)) $(if $(filter test-all,$@),cross),\
		$(TEST_PARTS) $(if $(filter test-all,$@),cross-arm64))
	$(Q)scripts/run-tests $(GUESTS:%=-k %) $(TESTS)

torture:
	$(call prepare,$(call group,$(or $(KERNEL),debug)),tools)
	$(Q)$(call vm,debug,$$(($(DURATION) + 300))) --prepatch --unload -- \
		ksync-torture --seed $(SEED) --seconds $(DURATION) $(ARGS)

fuzz:
	$(call prepare,$(call group,$(or $(KERNEL),debug)),tools)
	$(Q)$(call vm,debug,3600) --unload -- ksync-fuzz --seed $(SEED) $(CALLS:%=--calls %) $(ARGS)

load-cycles:
	$(call prepare,$(call group,$(or $(KERNEL),debug)),tools)
	$(Q)$(call vm,debug,$$((60 + 10 * $(CYCLES)))) --no-load --unload -- ksync-cycles $(CYCLES)

coverage:
	$(call prepare,debug,$(TEST_PARTS) $(call ko,gcov))
	$(Q)scripts/coverage $(TESTS)

bench:
	$(call prepare,bench,lib cli tools)
	$(Q)bench/run $(ARGS)

verify:
	$(Q)scripts/setup verify
	$(Q)selftests/models/run $(ARGS)

lint:
	$(Q)scripts/setup lint
	$(Q)scripts/lint

test-install:
	$(Q)scripts/setup install-test
	$(Q)scripts/test-install
