# SPDX-License-Identifier: MIT
# ksync.ko, in $(B)/module/NAME. NAME is a guest kernel, "gcov" (the debug
# kernel with line counts) or the release of the kernel that KDIR belongs to.

GUEST_KERNELS := 6.1 6.12 rt latest arm64 arm64-16k debug distro
MODULE_FILES := Kbuild $(shell find module -name '*.[ch]' 2>/dev/null)
# Naming the folders rebuilds when a source is removed.
MODULE_FOLDERS := $(addsuffix /.,$(shell find module -type d 2>/dev/null))

ifeq ($(KDIR),)
KRELEASE ?= $(shell uname -r)
override KDIR := $(wildcard /lib/modules/$(KRELEASE)/build)
else
KRELEASE ?= $(shell cut -d'"' -f2 $(KDIR)/include/generated/utsrelease.h)
endif

ko = $(patsubst %,$(B)/module/%/ksync.ko,$(1))
NATIVE_MODULE := $(call ko,$(KRELEASE))

# $(call kbuild,TREE,ARGUMENTS). Before 6.13 Kbuild writes objects beside their
# sources, so each kernel gets its own directory of links to them.
define kbuild
$(call step,KBUILD)
+$(Q)tree=$(1) && exec 9>$(@D)/.lock && flock 9 && \
	find $(@D) -type l -delete && cp -rs $(CURDIR)/Kbuild $(CURDIR)/module $(@D)/ && \
	$(MAKE) $(if $(V),,-s) -C "$$tree" M=$(abspath $(@D)) $(2) modules && touch $@
endef

# Only what Kbuild should see of our command line reaches it.
$(B)/module/%: MAKEOVERRIDES := $(filter V=% W=% C=% CF=% CC=% LLVM=% KCFLAGS=%,$(MAKEOVERRIDES))

# A link to the kernel's tree. make dates it by that tree, so a new kernel
# rebuilds the module.
$(B)/module/%.kernel: FORCE
	@mkdir -p $(@D)
	$(Q)dir=$$(scripts/kernel $(*:gcov=debug)) && ln -sfn "$$dir/.complete" $@

$(call ko,$(GUEST_KERNELS) gcov): $(B)/module/%/ksync.ko: $(B)/module/%.kernel $(MODULE_FILES) $(MODULE_FOLDERS)
	$(call kbuild,$$(dirname "$$(readlink $<)")/build,\
		CONFIG_DEBUG_INFO_BTF_MODULES= $(if $(filter gcov,$*),KSYNC_GCOV=1))

$(NATIVE_MODULE): $(MODULE_FILES) $(MODULE_FOLDERS) $(wildcard $(KDIR)/Module.symvers)
	@test -d "$(KDIR)" || { echo "No headers for Linux $(KRELEASE): install them" \
		"(on Debian, linux-headers-$(KRELEASE)) or set KDIR." >&2; exit 1; }
	$(call kbuild,$(KDIR))

# A machine without headers for its own kernel can still run the module in a guest.
.PHONY: module FORCE
module: $(call ko,$(or $(KERNEL),$(if $(KDIR),$(KRELEASE),$(shell scripts/kernel --default))))
