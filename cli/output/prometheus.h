/* SPDX-License-Identifier: MIT */
/* Objects as metrics, in the text format of Prometheus. */
#ifndef CLI_OUTPUT_PROMETHEUS_H
#define CLI_OUTPUT_PROMETHEUS_H

#include "objects/snapshot.h"

void print_metrics(const struct snapshot *snapshot);

#endif
