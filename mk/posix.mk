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
# A preloaded library is there from the start, so it has room in static TLS.
$(B)/obj/preload/%.o: %.c mk/programs.mk mk/posix.mk | $(HEADERS)
	$(call compile,-fPIC -ftls-model=initial-exec -fno-lto -fno-exceptions -fasynchronous-unwind-tables $(TAIL_CALLS))
$(B)/obj/preload/posix/plugins.o: TAIL_CALLS := -O2 -foptimize-sibling-calls
$(POSIX_LIB): $(call objects,posix/*.c,preload) $(STATIC_LIB) posix/libksync-posix.map posix/.
	$(call link,$(POSIX_FLAGS) -pthread -ldl)

.PHONY: posix
posix: $(if $(HAVE_POSIX),$(POSIX_LIB))
	@:
cli guest-programs selftests: $(if $(HAVE_POSIX),$(POSIX_LIB))

LOCKER := $(B)/selftests/posix/locker
$(LOCKER): $(call objects,selftests/posix/locker.c)
	$(call link,-pthread)
$(LOCKER).so: $(B)/obj/shared/selftests/posix/locker.o
	$(call link,-shared -z now -z relro -pthread)
selftests: $(LOCKER) $(LOCKER).so
$(B)/selftests/wrap_process_test: LDLIBS += -Wl,--enable-new-dtags,-rpath,'$$ORIGIN/posix'

OUTSIDE := selftests/posix/outside
$(B)/$(OUTSIDE)/lmdb: $(call objects,$(OUTSIDE)/lmdb.c)
	$(call link,-llmdb)
$(B)/$(OUTSIDE)/boost: $(OUTSIDE)/boost.cpp
	$(call step,CXX)
	$(Q)$(CXX) -O2 -Wall -Wextra $(if $(WERROR),-Werror) -o $@ $< -pthread -lrt
OUTSIDE_PROGRAMS := $(B)/$(OUTSIDE)/lmdb $(B)/$(OUTSIDE)/boost

.PHONY: test-posix bench-posix
test-posix:
	$(call prepare,posix-test,$(TEST_PARTS) $(OUTSIDE_PROGRAMS))
	$(Q)KSYNC_SLOW_TESTS=1 scripts/run-tests -k $(or $(KERNEL),$(DEFAULT_KERNEL)) posix
	$(Q)suite=$$($(OUTSIDE)/fetch-suite) && \
		$(call vm,$(DEFAULT_KERNEL),3600) --unload -- $(OUTSIDE)/run "$$suite"
test-all: test-posix

bench-posix:
	$(call prepare,posix-test,cli $(OUTSIDE_PROGRAMS))
	$(Q)$(call vm,$(DEFAULT_KERNEL),1200) -- bench/wrap $(ARGS)
