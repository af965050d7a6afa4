/* SPDX-License-Identifier: GPL-2.0 */
/* The text of the debugfs files. */
#ifndef _KSYNC_OBSERVE_FORMAT_H
#define _KSYNC_OBSERVE_FORMAT_H

#include <linux/seq_file.h>

#include "deadlock/report.h"
#include "observe/query.h"

void ksync_format_object(struct seq_file *m, const struct ksync_type_ops *ops,
			 const struct ksync_snapshot *snapshot, bool brief);
int ksync_format_report(struct seq_file *m, const struct ksync_report *report);

#endif /* _KSYNC_OBSERVE_FORMAT_H */
