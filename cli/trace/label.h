/* SPDX-License-Identifier: MIT */
/* Names as a picture shows them. Strings live until forget_texts(); widths are in columns. */
#ifndef CLI_TRACE_LABEL_H
#define CLI_TRACE_LABEL_H

#include "base/base.h"

/* printable(), but what the locale cannot show in a known width becomes \xNN too. */
const char *displayable(const char *bytes);
/* Takes a line off the front of a displayable string. It ends at a blank if it can. */
const char *next_line(const char **rest, size_t width);

#endif
