# SPDX-License-Identifier: MIT
# The programs for an arm64 guest, in $(B)/arm64.

ARM64_TOOLS := CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar
ARM64_TARGETS ?= $(TEST_PARTS)

.PHONY: arm64 cross-arm64

# The command's libraries come from the system that the guest runs.
arm64:
	$(Q)scripts/setup cross
	+$(Q)root=$$(scripts/fetch-userland arm64) && libraries=$$root/usr/lib/aarch64-linux-gnu && \
		PKG_CONFIG_SYSROOT_DIR=$$root PKG_CONFIG_LIBDIR=$$libraries/pkgconfig \
		$(MAKE) BUILD=$(B)/arm64 $(ARM64_TOOLS) CPPFLAGS="--sysroot=$$root" \
		LDFLAGS="--sysroot=$$root -L$$libraries" $(ARM64_TARGETS)

# The library alone needs nothing fetched.
cross-arm64:
	$(Q)scripts/setup cross
	+$(Q)$(MAKE) BUILD=$(B)/arm64 $(ARM64_TOOLS) WERROR=1 lib
