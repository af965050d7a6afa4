# SPDX-License-Identifier: MIT
# Everything that runs in user space. Sources are found by wildcard.

CFLAGS ?= -O2 -g
PKG_CONFIG ?= pkg-config

WARNINGS := -Wall -Wextra -Wno-unused-parameter -Wshadow -Wmissing-prototypes -Wstrict-prototypes \
	    -Wformat=2 -Wundef $(if $(WERROR),-Werror)
BASE_FLAGS := -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -DKSYNC_VERSION_STRING='"$(VERSION)"' \
	      -I$(B)/include $(WARNINGS)
CLI_SOURCES := cli/*.c cli/*/*.c
CLI_PACKAGES := smartcols ncursesw json-c

# What each top directory adds. Only the library, the tests and the benchmark see the shared page's layout.
FLAGS_lib := -Imodule/uapi
FLAGS_cli = -Icli $(patsubst -I%,-isystem %,$(filter-out -D_XOPEN_SOURCE%,$(shell \
	    $(PKG_CONFIG) --cflags $(CLI_PACKAGES))))
FLAGS_examples := -pthread -Iexamples -Iexamples/common
# The harness's fixtures expand to functions without prototypes.
FLAGS_selftests := -pthread -Imodule/uapi -Iselftests -Iselftests/support -isystem $(B)/obj/kselftest \
		   -Icli -Wno-missing-prototypes
FLAGS_bench := -pthread -Ibench -Imodule/uapi -Iselftests/support \
	       $(addprefix -isystem ,$(wildcard /usr/include/iceoryx/v*))
flags = $(BASE_FLAGS) $(FLAGS_$(firstword $(subst /, ,$(1))))

# $(call objects,GLOBS[,VARIANT])
objects = $(patsubst %.c,$(B)/obj/$(or $(2),native)/%.o,$(sort $(wildcard $(1))))

CLI := $(B)/bin/ksync
EXAMPLES := $(patsubst %.c,$(B)/%,$(wildcard examples/*.c))
KSELFTEST_SOURCES := $(wildcard selftests/*/*_test.c)
# $(call kselftest,SOURCES): the programs share one folder, whatever their subject.
kselftest = $(patsubst %.c,$(B)/selftests/%,$(notdir $(1)))
KSELFTESTS := $(call kselftest,$(KSELFTEST_SOURCES))
PROPERTY_TEST := $(B)/selftests/property_test
COMPAT := $(B)/selftests/compat/client
TOOL_DIRS := $(addprefix selftests/stress/,torture fuzz cycles) bench
TOOLS := $(addprefix $(B)/bin/ksync-,$(notdir $(TOOL_DIRS)))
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

include mk/library.mk

# PIE rather than PIC in the static library: thread-local data is then one instruction away.
$(B)/obj/native/%.o: %.c mk/programs.mk | $(HEADERS)
	$(call compile,-fPIE)
# Debian has asm/ only in the 64-bit directory, unless gcc-multilib, which
# conflicts with cross compilers, is installed.
$(B)/obj/compat/%.o: %.c mk/programs.mk | $(HEADERS)
	$(call compile,-m32 -fPIE -idirafter /usr/include/x86_64-linux-gnu)

$(SUPPORT): $(call objects,selftests/support/*.c)
	$(archive)
$(B)/obj/compat/libsupport.a: $(call objects,selftests/support/*.c,compat)
	$(archive)

$(call objects,$(CLI_SOURCES)): | cli-libraries
$(B)/bin/ksync: $(call objects,$(CLI_SOURCES)) $(STATIC_LIB)
	$(call link,$(shell $(PKG_CONFIG) --libs $(CLI_PACKAGES)) -pthread -lm)

$(EXAMPLES): $(B)/%: $(B)/obj/native/%.o $(B)/obj/native/libexamples.a $(STATIC_LIB)
	$(call link,-pthread -lm)
$(B)/obj/native/libexamples.a: $(call objects,examples/common/*.c)
	$(archive)

$(HARNESS):
	$(call step,COPY)
	$(Q)dir=$$(scripts/kernel tools) && cp "$$dir"/tools/testing/selftests/kselftest*.h $(@D)/
TEST_SOURCES := selftests/*/*.c selftests/*/*/*.c
$(call objects,$(TEST_SOURCES)) $(call objects,$(TEST_SOURCES),compat): | $(HARNESS)

$(foreach s,$(KSELFTEST_SOURCES),$(eval $(call kselftest,$(s)): $(call objects,$(s))))
$(B)/selftests/picture_test: $(call objects,cli/*/*.c)
$(B)/selftests/picture_test: override LDLIBS += $(shell $(PKG_CONFIG) --libs $(CLI_PACKAGES))
$(PROPERTY_TEST): $(call objects,selftests/stress/property/*.c)
$(foreach d,$(TOOL_DIRS),$(eval $(B)/bin/ksync-$(notdir $(d)): $(call objects,$(d)/*.c)))
$(B)/bin/ksync-bench: $(call objects,bench/module/*.c)
$(KSELFTESTS) $(PROPERTY_TEST) $(TOOLS): $(SUPPORT) $(STATIC_LIB)
	$(call link,-pthread -lm $(if $(filter %-bench,$@),-ljson-c))

# bench/native/stand_in.c answers these calls in place of the module.
STAND_IN_FLAGS := -Wl,--wrap=open64,--wrap=ioctl,--wrap=ksync_query
$(B)/bin/ksync-bench-native: $(call objects,bench/*.c bench/native/*.c) $(SUPPORT) $(STATIC_LIB)
	$(call link,$(STAND_IN_FLAGS) -pthread -lm -ljson-c -liceoryx_binding_c)

$(COMPAT): $(B)/%: $(B)/obj/compat/%.o $(B)/obj/compat/libsupport.a $(B)/obj/compat/libksync.a
	$(call link,-m32 -pthread)

# The README's first block in each language.
README_EXAMPLES := $(B)/readme/example $(B)/readme/example.sh
$(B)/readme/example.c $(B)/readme/example.sh: $(B)/readme/example.%: README.md
	$(call step,COPY)
	$(Q)awk '/^```/ && inside { exit } inside; /^```$*$$/ { inside = 1 }' $< >$@
$(B)/readme/example: $(B)/readme/example.c $(STATIC_LIB)
	$(call link,$< -I$(B)/include -Wall -Werror $(STATIC_LIB))

.PHONY: lib cli cli-libraries examples selftests tools guest-programs optional-tests
lib: $(HEADERS) $(STATIC_LIB) $(SHARED_LIB)
cli guest-programs: $(CLI)
examples: $(EXAMPLES)
tools: $(TOOLS)
selftests: $(KSELFTESTS) $(PROPERTY_TEST) $(if $(TARGETS_X86_64),$(COMPAT)) $(TOOLS) $(README_EXAMPLES)
lib cli examples tools selftests:
	@:

cli-libraries:
	@$(PKG_CONFIG) --exists $(CLI_PACKAGES) || { echo "The ksync command needs pkg-config and the" \
		"headers of $(CLI_PACKAGES): run 'scripts/setup build'." >&2; exit 1; }

# Installing ksync should not take the kernel's source and a 32-bit compiler.
HAVE_SOURCE := $(wildcard $(or $(KSYNC_LINUX_SOURCE),/usr/src/linux-source-6.12.tar.xz))
HAVE_M32 := $(and $(TARGETS_X86_64),$(wildcard /usr/lib32/crt1.o /usr/include/gnu/stubs-32.h),\
	$(findstring /32/,$(shell $(CC) -m32 -print-libgcc-file-name)))
optional-tests: $(if $(HAVE_SOURCE),$(KSELFTESTS) $(PROPERTY_TEST) $(TOOLS) $(if $(HAVE_M32),$(COMPAT)))
	$(if $(HAVE_SOURCE),,@echo "The selftests were left out; 'make test' installs what they need.")

# For scripts/lint.
.PHONY: headers
headers: $(HEADERS) $(HARNESS)
flags-%:
	@printf '%s\n' $(call flags,$*)

-include $(wildcard $(B)/obj/*/*/*.d $(B)/obj/*/*/*/*.d $(B)/obj/*/*/*/*/*.d)
