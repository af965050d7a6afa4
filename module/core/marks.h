/* SPDX-License-Identifier: GPL-2.0 */
/* Abandoned marks that wait for the next object of their name. */
#ifndef _KSYNC_CORE_MARKS_H
#define _KSYNC_CORE_MARKS_H

#include "core/object.h"

void ksync_mark_save(struct ksync_object *obj);
void ksync_mark_restore(struct ksync_object *obj);
void ksync_marks_sweep(bool all);

#endif /* _KSYNC_CORE_MARKS_H */
