// SPDX-License-Identifier: MIT
#include "gate.h"
#include "util.h"

#define LOCK_GATE(...) { { .type = __VA_ARGS__ }, op_acquire, op_release }

const struct gate spinlock_gate = LOCK_GATE(KSYNC_SPINLOCK);
const struct gate mutex_gate = LOCK_GATE(KSYNC_MUTEX);
const struct gate rwlock_gate = LOCK_GATE(KSYNC_RWLOCK);
const struct gate sem_gate = LOCK_GATE(KSYNC_SEM, .value = 1, .max = 1);
const struct gate owned_sem_gate = LOCK_GATE(KSYNC_SEM, .flags = KSYNC_OWNED);
const struct gate get_gate = { { .type = KSYNC_BUFFER, .capacity = 1 }, op_get, op_put };
const struct gate put_gate = { { .type = KSYNC_BUFFER, .capacity = 1 }, op_put, op_get };

struct ksync *closed_gate(const struct gate *gate)
{
	struct ksync *obj = create_object(NULL, gate->attr);

	if (gate != &get_gate)
		MUST(RUN(gate->take, obj));
	return obj;
}
