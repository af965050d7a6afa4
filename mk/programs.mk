# SPDX-License-Identifier: MIT
# Everything that runs in user space. Sources are found by wildcard.

CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config
SONAME := libksync.so.$(firstword $(subst ., ,$(VERSION)))

WARNINGS := -Wall -Wextra -Wno-unused-parameter -Wshadow -Wmissing-prototypes -Wstrict-prototypes \
	    -Wformat=2 -Wundef $(if $(WERROR),-Werror)
BASE_FLAGS := -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DKSYNC_VERSION_STRING='"$(VERSION)"' \
	      -I$(B)/include $(WARNINGS)
CLI_PACKAGES := smartcols ncursesw json-c

# What each top directory adds. Only the library and the tests see the shared page's layout.
FLAGS_lib := -Imodule/uapi
FLAGS_cli = $(patsubst -I%,-isystem %,$(filter-out -D_XOPEN_SOURCE%,$(shell \
	    $(PKG_CONFIG) --cflags $(CLI_PACKAGES))))
FLAGS_examples := -pthread -Iexamples -Iexamples/common
# The harness's fixtures expand to functions without prototypes.
FLAGS_selftests := -pthread -Imodule/uapi -Iselftests -Iselftests/support -isystem $(B)/obj/kselftest \
		   -Wno-missing-prototypes
flags = $(BASE_FLAGS) $(FLAGS_$(firstword $(subst /, ,$(1))))

# $(call objects,GLOBS[,VARIANT])
objects = $(patsubst %.c,$(B)/obj/$(or $(2),native)/%.o,$(sort $(wildcard $(1))))
# $(call if_sources,DIRECTORY,TARGET)
if_sources = $(if $(wildcard $(1)/*.c),$(2))

HEADERS := $(B)/include/ksync.h $(B)/include/linux/ksync.h
STATIC_LIB := $(B)/lib/libksync.a
SHARED_LIB := $(B)/lib/libksync.so.$(VERSION)
CLI := $(call if_sources,cli,$(B)/bin/ksync)
EXAMPLES := $(patsubst %.c,$(B)/%,$(wildcard examples/*.c))
KSELFTESTS := $(patsubst %.c,$(B)/%,$(wildcard selftests/*_test.c))
PROPERTY_TEST := $(call if_sources,selftests/property,$(B)/selftests/property_test)
COMPAT := $(patsubst %.c,$(B)/%,$(wildcard selftests/compat/*.c))
TOOL_NAMES := torture fuzz bench cycles
TOOLS := $(foreach t,$(TOOL_NAMES),$(call if_sources,selftests/$(t),$(B)/bin/ksync-$(t)))
HARNESS := $(B)/obj/kselftest/kselftest_harness.h
SUPPORT := $(B)/obj/native/libsupport.a

define compile
$(call step,CC)
$(Q)$(CC) $(call flags,$<) $(CPPFLAGS) $(CFLAGS) $(1) -MD -MP -c -o $@ $<
endef

define link
$(call step,LD)
$(Q)$(CC) $(CFLAGS) $(LDFLAGS) -o $@ $(filter %.o,$^) $(filter %.a,$^) $(1) $(LDLIBS)
endef

define archive
$(call step,AR)
$(Q)rm -f $@ && $(AR) rcs $@ $(filter %.o,$^)
endef

# PIE rather than PIC in the static library: thread-local data is then one instruction away.
$(B)/obj/native/%.o: %.c mk/programs.mk | $(HEADERS)
	$(call compile,-fPIE)
$(B)/obj/shared/%.o: %.c mk/programs.mk | $(HEADERS)
	$(call compile,-fPIC -fno-semantic-interposition)
# Debian has asm/ only in the 64-bit directory, unless gcc-multilib, which
# conflicts with cross compilers, is installed.
$(B)/obj/compat/%.o: %.c mk/programs.mk | $(HEADERS)
	$(call compile,-m32 -fPIE -idirafter /usr/include/x86_64-linux-gnu)

$(B)/include/ksync.h: lib/ksync.h
$(B)/include/linux/ksync.h: module/uapi/linux/ksync.h
$(HEADERS):
	$(call step,COPY)
	$(Q)cp $< $@

# Naming the directory relinks when a source is removed.
$(STATIC_LIB): $(call objects,lib/*.c) lib/.
	$(archive)
$(B)/obj/compat/libksync.a: $(call objects,lib/*.c,compat) lib/.
	$(archive)
$(SUPPORT): $(call objects,selftests/support/*.c)
	$(archive)
$(B)/obj/compat/libsupport.a: $(call objects,selftests/support/*.c,compat)
	$(archive)

SHARED_FLAGS := -shared -Wl,-soname,$(SONAME),--version-script=lib/libksync.map,-z,defs,-z,nodelete
$(SHARED_LIB): $(call objects,lib/*.c,shared) lib/libksync.map
	$(call link,$(SHARED_FLAGS))
	$(Q)ln -sf $(@F) $(@D)/$(SONAME) && ln -sf $(SONAME) $(@D)/libksync.so

$(call objects,cli/*.c): | cli-libraries
$(B)/bin/ksync: $(call objects,cli/*.c) $(STATIC_LIB)
	$(call link,$(shell $(PKG_CONFIG) --libs $(CLI_PACKAGES)) -pthread -lm)

$(EXAMPLES): $(B)/%: $(B)/obj/native/%.o $(B)/obj/native/libexamples.a $(STATIC_LIB)
	$(call link,-pthread -lm)
$(B)/obj/native/libexamples.a: $(call objects,examples/common/*.c)
	$(archive)

$(HARNESS):
	$(call step,COPY)
	$(Q)dir=$$(scripts/kernel tools) && cp "$$dir"/tools/testing/selftests/kselftest*.h $(@D)/
TEST_SOURCES := selftests/*.c selftests/*/*.c
$(call objects,$(TEST_SOURCES)) $(call objects,$(TEST_SOURCES),compat): | $(HARNESS)

$(KSELFTESTS): $(B)/%: $(B)/obj/native/%.o
$(B)/selftests/property_test: $(call objects,selftests/property/*.c)
$(foreach t,$(TOOL_NAMES),$(eval $(B)/bin/ksync-$(t): $(call objects,selftests/$(t)/*.c)))
$(KSELFTESTS) $(PROPERTY_TEST) $(TOOLS): $(SUPPORT) $(STATIC_LIB)
	$(call link,-pthread -lm $(if $(filter %-bench,$@),-ljson-c))

$(COMPAT): $(B)/%: $(B)/obj/compat/%.o $(B)/obj/compat/libsupport.a $(B)/obj/compat/libksync.a
	$(call link,-m32 -pthread)

# The README's first block in each language.
README_EXAMPLES := $(B)/readme/example $(B)/readme/example.sh
$(B)/readme/example.c $(B)/readme/example.sh: $(B)/readme/example.%: README.md
	$(call step,COPY)
	$(Q)awk '/^```/ && inside { exit } inside; /^```$*$$/ { inside = 1 }' $< >$@
$(B)/readme/example: $(B)/readme/example.c $(STATIC_LIB)
	$(call link,$< -I$(B)/include -Wall -Werror $(STATIC_LIB))

.PHONY: lib cli cli-libraries examples selftests tools guest-programs optional-tests cross-arm64
lib: $(HEADERS) $(STATIC_LIB) $(SHARED_LIB)
cli guest-programs: $(CLI)
examples: $(EXAMPLES)
tools: $(TOOLS)
selftests: $(KSELFTESTS) $(PROPERTY_TEST) $(COMPAT) $(TOOLS) $(README_EXAMPLES)
lib cli examples tools selftests:
	@:

cli-libraries:
	@$(PKG_CONFIG) --exists $(CLI_PACKAGES) || { echo "The ksync command needs pkg-config and the" \
		"headers of $(CLI_PACKAGES): run 'scripts/setup build'." >&2; exit 1; }

# Installing ksync should not take the kernel's source and a 32-bit compiler.
HAVE_SOURCE := $(wildcard $(or $(KSYNC_LINUX_SOURCE),/usr/src/linux-source-6.12.tar.xz))
HAVE_M32 := $(wildcard /usr/lib32/crt1.o /usr/include/gnu/stubs-32.h)
optional-tests: $(if $(HAVE_SOURCE),$(KSELFTESTS) $(PROPERTY_TEST) $(TOOLS) $(if $(HAVE_M32),$(COMPAT)))
	$(if $(HAVE_SOURCE),,@echo "The selftests were left out; 'make test' installs what they need.")

cross-arm64:
	+$(Q)$(MAKE) BUILD=$(B)/arm64 CC=aarch64-linux-gnu-gcc AR=aarch64-linux-gnu-ar WERROR=1 lib

# For scripts/lint.
.PHONY: headers
headers: $(HEADERS) $(HARNESS)
flags-%:
	@printf '%s\n' $(call flags,$*)

-include $(wildcard $(B)/obj/*/*/*.d $(B)/obj/*/*/*/*.d)
