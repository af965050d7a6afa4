# SPDX-License-Identifier: MIT
# libksync-posix.so, which "ksync wrap" preloads, and its tests.

POSIX_LIB := $(B)/lib/libksync-posix.so
FLAGS_posix := -Ilib -Imodule/uapi -fvisibility=hidden
# It knows the pthread objects of these systems only.
HAVE_POSIX := $(filter x86_64-%-gnu x86_64-%-linux aarch64-%-gnu aarch64-%-linux,$(shell \
	$(CC) -dumpmachine 2>/dev/null))

# Bound at once, since a lazy look-up could run in a thread that is being cancelled.
POSIX_FLAGS := -shared -Wl,-soname,$(notdir $(POSIX_LIB)),--version-script=posix/libksync-posix.map \
	       -Wl,--exclude-libs=ALL,-z,defs,-z,now,-z,nodelete
$(B)/obj/preload/%.o: %.c mk/programs.mk mk/posix.mk | $(HEADERS)
	$(call compile,-fPIC -fno-lto -fno-exceptions -fasynchronous-unwind-tables)
$(POSIX_LIB): $(call objects,posix/*.c,preload) $(STATIC_LIB) posix/libksync-posix.map posix/.
	$(call link,$(POSIX_FLAGS) -pthread -ldl)

.PHONY: posix
posix: $(if $(HAVE_POSIX),$(POSIX_LIB))
	@:
cli guest-programs selftests: $(if $(HAVE_POSIX),$(POSIX_LIB))
