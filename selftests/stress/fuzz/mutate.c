// SPDX-License-Identifier: MIT
/* Ways to get a call wrong. */
#include <string.h>

#include "fuzz.h"

static uint64_t any_number(void)
{
	return (uint64_t)roll(UINT32_MAX) << 32 | roll(UINT32_MAX);
}

uint64_t odd_number(void)
{
	static const uint64_t limits[] = {
		0, KSYNC_NAME_MAX, KSYNC_VALUE_MAX, KSYNC_CAPACITY_MAX, KSYNC_BATCH_MAX,
		KSYNC_ITEMS_MAX, KSYNC_KINDS_MAX, KSYNC_PAGE_PERMITS_MAX, KSYNC_TOKEN_MAX,
		KSYNC_DELIVERIES_MAX, STAGE_MSG_SIZE, 4096, UINT32_MAX, INT64_MAX,
	};

	switch (roll(8)) {
	case 0:
		return any_number();
	case 1:
		return 1ULL << roll(64);
	case 2:
		return one_in(2) ? PICK(bystanders.ids) : stage.held_mutex_id + roll(20) - 10;
	case 3:
	case 4:
		return PICK(limits) + roll(3) - 1;
	default:
		return roll(10);
	}
}

uint64_t odd_pointer(void)
{
	const uint64_t pointers[] = {
		0, 1, UINT64_MAX, 1ULL << 47, 1ULL << 63, 0xffffffff81000000,
		ptr_to_u64(minefield.hole),
		ptr_to_u64(minefield.hole - 1 - roll(300)),
		ptr_to_u64(minefield.hole - 1 - roll(8)),
		ptr_to_u64(minefield.read_only),
		ptr_to_u64(stage.file.memory + roll(4)),
		ptr_to_u64((char *)stage.pointees + roll(sizeof(*stage.pointees))),
	};

	return PICK(pointers);
}

static void mutate_bytes(void *data, size_t size)
{
	const uint64_t wide = odd_number();
	const uint32_t narrow = wide;
	char *bytes = data;

	if (size < sizeof(wide))
		return;
	if (one_in(4))
		bytes[roll(size)] ^= 1 << roll(8);
	else if (one_in(3))
		memcpy(bytes + roll(size / sizeof(wide)) * sizeof(wide), &wide, sizeof(wide));
	else
		memcpy(bytes + roll(size / sizeof(narrow)) * sizeof(narrow), &narrow, sizeof(narrow));
}

static void mutate_field(union request_args *args, const struct field *field)
{
	char *place = (char *)args + field->offset;
	const uint64_t pointer = odd_pointer();
	const uint32_t number = field->role == FIELD_HANDLE || field->role == FIELD_FILE ?
				(uint32_t)pick_handle() : one_in(2) ? roll(32) : odd_number();

	if (is_pointer(field))
		memcpy(place, &pointer, sizeof(pointer));
	else
		memcpy(place, &number, sizeof(number));
}

void mutate_args(union request_args *args, const struct sample *sample)
{
	const size_t size = _IOC_SIZE(sample->request);
	unsigned int nr_fields = 0;

	while (sample->fields[nr_fields].role)
		nr_fields++;
	if (one_in(20)) {
		for (size_t i = 0; i < size; i++)
			((char *)args)[i] = roll(256);
	} else if (sample->request == KSYNC_IOC_BREAK && one_in(2)) {
		args->break_.id = PICK(bystanders.ids);
		args->break_.party = PICK(bystanders.ids);
		args->break_.action = KSYNC_BREAK_FAIL + roll(3);
	} else if (nr_fields && one_in(2)) {
		mutate_field(args, &sample->fields[roll(nr_fields)]);
	} else {
		mutate_bytes(args, size);
	}
}

static void mutate_name(char name[KSYNC_NAME_MAX + 1])
{
	if (one_in(3))
		memcpy(name, BYSTANDER_NAME, sizeof(BYSTANDER_NAME));
	else if (one_in(3))
		memset(name, 'a' + roll(2), KSYNC_NAME_MAX + roll(2));
	else
		name[roll(12)] = roll(256);
}

/* The other thread may be in a call that reads them, and must not be fooled by a change. */
void mutate_pointees(void)
{
	struct pointees *pointees = stage.pointees;

	switch (roll(8)) {
	case 0:
		mutate_name(one_in(2) ? pointees->name : pointees->new_name);
		break;
	case 1:
		mutate_bytes(pointees->kinds, sizeof(pointees->kinds));
		break;
	case 2:
		PICK(pointees->amounts) = odd_number();
		break;
	case 3:
		PICK(pointees->items).fd = pick_handle();
		break;
	case 4:
		PICK(pointees->items).amounts = odd_pointer();
		break;
	case 5:
		mutate_bytes(pointees->items, sizeof(pointees->items));
		break;
	case 6:
		PICK(pointees->msgs).data = odd_pointer();
		break;
	default:
		PICK(pointees->msgs).size = odd_number();
	}
}

/* Types stay near ours: the VFS answers several others itself, and they would not be our test. */
unsigned long mutate_request(unsigned long request)
{
	unsigned int dir = _IOC_DIR(request), type = _IOC_TYPE(request);
	unsigned int nr = _IOC_NR(request), size = _IOC_SIZE(request);

	switch (roll(8)) {
	case 0:
		return _IOC(roll(4), KSYNC_IOC_MAGIC ^ roll(16), roll(256),
			    roll(_IOC_SIZEMASK + 1));
	case 1:
		dir = roll(4);
		break;
	case 2:
		size = roll(_IOC_SIZEMASK + 1);
		break;
	case 3:
	case 4:
		size = roll(size + 17);
		break;
	default:
		nr = one_in(8) ? _IOC_NR(KSYNC_IOC_TICKET_RESULT) + roll(5) : roll(0x43);
	}
	return _IOC(dir, type, nr, size);
}
