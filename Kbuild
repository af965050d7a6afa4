# SPDX-License-Identifier: GPL-2.0
obj-m := ksync.o
ksync-y := $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(addprefix $(src)/module/,*.c */*.c */*/*.c))))
ccflags-y := -I$(src)/module -I$(src)/module/uapi -I$(obj)

ifdef KSYNC_GCOV
GCOV_PROFILE := y
endif

# ksync_features.h tells module/compat.h which of the feature tests compile against this
# kernel. Compiling with no test first keeps a broken compiler from passing for an old kernel.
ksync-tests := $(src)/module/compat_tests.h
ksync-try = $(CC) $(c_flags) -Werror=implicit-function-declaration -Werror=incompatible-pointer-types \
	-fsyntax-only -include $(ksync-tests) -x c /dev/null
define filechk_ksync_features
	$(ksync-try); \
	for name in $$(sed -n 's/^.ifdef KSYNC_TEST_//p' $(ksync-tests)); do \
		if $(ksync-try) -DKSYNC_TEST_$$name 2>/dev/null; then \
			echo "$(pound)define KSYNC_HAVE_$$name"; \
		fi; \
	done
endef

$(obj)/ksync_features.h: FORCE
	$(call filechk,ksync_features)
$(addprefix $(obj)/,$(ksync-y)): $(obj)/ksync_features.h
clean-files := ksync_features.h
