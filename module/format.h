/* SPDX-License-Identifier: GPL-2.0 */
#ifndef _KSYNC_FORMAT_H
#define _KSYNC_FORMAT_H

#include <linux/seq_file.h>

#include "query.h"
#include "report.h"

void ksync_format_object(struct seq_file *m, const struct ksync_snapshot *snapshot, bool brief);
int ksync_format_report(struct seq_file *m, const struct ksync_report *report);

#endif /* _KSYNC_FORMAT_H */
