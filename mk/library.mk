# SPDX-License-Identifier: MIT
# libksync, static and shared, and its headers.

SONAME := libksync.so.$(firstword $(subst ., ,$(VERSION)))
HEADERS := $(B)/include/ksync.h $(B)/include/linux/ksync.h
STATIC_LIB := $(B)/lib/libksync.a
SHARED_LIB := $(B)/lib/libksync.so.$(VERSION)

TARGETS_X86_64 := $(filter x86_64-%,$(shell $(CC) -dumpmachine 2>/dev/null))

# TLS descriptors work in a library that is loaded late, and cost far less than __tls_get_addr().
# They are arm64's default. On x86-64, glibc before 2.40 lets a thread's first access overwrite
# the vector registers, so the library uses none, and is not inlined into code that does.
TLSDESC_FLAGS := -mtls-dialect=gnu2 -mgeneral-regs-only -fno-lto
PIC_FLAGS := -fPIC -fno-semantic-interposition $(if $(TARGETS_X86_64),$(shell \
	$(CC) $(TLSDESC_FLAGS) -E -x c /dev/null >/dev/null 2>&1 && echo $(TLSDESC_FLAGS)))

# The static library has the same objects, so that it links into a plugin too.
$(B)/obj/shared/%.o: %.c mk/programs.mk mk/library.mk | $(HEADERS)
	$(call compile,$(PIC_FLAGS))

$(B)/include/ksync.h: lib/ksync.h
$(B)/include/linux/ksync.h: module/uapi/linux/ksync.h
$(HEADERS):
	$(call step,COPY)
	$(Q)cp $< $@

# Naming the directory relinks when a source is removed.
$(STATIC_LIB): $(call objects,lib/*.c,shared) lib/.
	$(archive)
$(B)/obj/compat/libksync.a: $(call objects,lib/*.c,compat) lib/.
	$(archive)

SHARED_FLAGS := -shared -Wl,-soname,$(SONAME),--version-script=lib/libksync.map,-z,defs,-z,nodelete
$(SHARED_LIB): $(call objects,lib/*.c,shared) lib/libksync.map
	$(call link,$(SHARED_FLAGS))
	$(Q)ln -sf $(@F) $(@D)/$(SONAME) && ln -sf $(SONAME) $(@D)/libksync.so

# What selftests/library loads, and the program that loads it: once for each C library.
LOADER_SOURCES := selftests/library/loader/*.c
LOADING := $(B)/selftests/library
LOADING_TESTS := $(addprefix $(LOADING)/,loader plugin.so tls_filler.so)
MUSL_TESTS := $(addprefix $(LOADING)/musl/,loader plugin.so libksync.so)
# -Bsymbolic: the plugin calls its own copy, whatever else the process has.
link_plugin = -shared -Wl,-Bsymbolic,-z,defs,--whole-archive $(filter %.a,$^) -Wl,--no-whole-archive

$(LOADING)/loader: $(call objects,$(LOADER_SOURCES))
	$(call link,-rdynamic -pthread -ldl)
$(LOADING)/tls_filler.so: $(B)/obj/shared/selftests/library/tls_filler.o
	$(call link,-shared)
$(LOADING)/plugin.so: $(B)/obj/shared/selftests/library/plugin.o $(STATIC_LIB)
$(LOADING)/musl/plugin.so: $(B)/obj/musl/selftests/library/plugin.o $(B)/obj/musl/libksync.a
$(LOADING)/plugin.so $(LOADING)/musl/plugin.so:
	$(call step,LD)
	$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $< $(link_plugin) -pthread

# musl-gcc does not look where the kernel's headers are, and must not see glibc's beside them.
MUSL_INCLUDE := $(B)/obj/musl/include
$(MUSL_INCLUDE):
	$(Q)mkdir -p $@ && ln -sf /usr/include/{linux,asm-generic} \
		$(firstword $(wildcard /usr/include/x86_64-linux-gnu/asm) /usr/include/asm) $@
$(B)/obj/musl/%.o $(MUSL_TESTS): override CC := musl-gcc
$(B)/obj/musl/%.o: %.c mk/programs.mk mk/library.mk | $(HEADERS) $(MUSL_INCLUDE)
	$(call compile,-fPIC $(TLSDESC_FLAGS) -idirafter $(MUSL_INCLUDE))
$(B)/obj/musl/libksync.a: $(call objects,lib/*.c,musl) lib/.
	$(archive)
$(LOADING)/musl/libksync.so: $(call objects,lib/*.c,musl) lib/libksync.map
	$(call link,$(SHARED_FLAGS))
$(LOADING)/musl/loader: $(call objects,$(LOADER_SOURCES),musl)
	$(call link,-rdynamic)

include mk/release.mk

# These need tools that exist only for the build machine's own architecture.
HOST_ONLY_TESTS := $(MUSL_TESTS) $(PEERS) $(ABI_CHECKED)

selftests: $(SHARED_LIB) $(LOADING_TESTS) $(if $(TARGETS_X86_64),$(HOST_ONLY_TESTS))
