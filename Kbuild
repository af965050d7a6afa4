# SPDX-License-Identifier: GPL-2.0
obj-m := ksync.o
ksync-y := $(patsubst $(src)/%.c,%.o,$(sort $(wildcard $(addprefix $(src)/module/,*.c */*.c */*/*.c))))
ccflags-y := -I$(src)/module -I$(src)/module/uapi

ifdef KSYNC_GCOV
GCOV_PROFILE := y
endif
