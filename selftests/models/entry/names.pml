/* SPDX-License-Identifier: MIT */
#define me _pid
#define other (1 - _pid)
