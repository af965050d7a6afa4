// SPDX-License-Identifier: MIT
/*
 * An object in shared memory is found by its address. The kernel finds nothing by a private
 * address, so any other gets a name that only this process uses.
 */

#include <dlfcn.h>
#include <link.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

#include "locate.h"

/* pthread locks promise no order, and programs are tuned to that. Strict order would be far slower. */
#define MAX_BYPASS 1024

static struct ksync_attr attr_of(struct site site)
{
	bool is_lock = site.type == KSYNC_MUTEX || site.type == KSYNC_RWLOCK;

	return (struct ksync_attr){
		.type = site.type,
		.flags = site.inherits ? KSYNC_PRIO_INHERIT : 0,
		.max_bypass = is_lock && !site.inherits ? MAX_BYPASS : 0,
		.value = site.parties,
	};
}

/* For a variable: the program or library that has it, and the address that nm(1) gives it. */
static const char *file_of(uintptr_t *address)
{
#ifdef DLFO_STRUCT_HAS_EH_DBASE
	struct dl_find_object found;

	/* Unlike dladdr(), this takes no lock. */
	if (!_dl_find_object((void *)*address, &found)) {
		const struct link_map *file = found.dlfo_link_map;

		*address -= file->l_addr;
		return *file->l_name ? basename(file->l_name) : program_invocation_short_name;
	}
#endif
	return NULL;
}

/* Such as "server+0x4060@812.5f3a09c1". The last part differs for another kind of object there. */
static void name_private(char name[KSYNC_NAME_MAX + 1], struct site site, uint32_t incarnation)
{
	uint64_t kind = (uint64_t)site.parties << 32 | site.type << 2 | site.inherits << 1 | site.shared;
	uintptr_t address = (uintptr_t)site.address;
	const char *file = file_of(&address);

	snprintf(name, KSYNC_NAME_MAX + 1, "%.100s%s%#lx@%d.%08zx", file ? file : "", file ? "+" : "",
		 address, getpid(), incarnation ^ hash_bits(kind ^ (uintptr_t)site.address << 8, 32));
	for (unsigned char *c = (unsigned char *)name; *c; c++) {
		if (*c < ' ' || *c > '~')
			*c = '?';
	}
}

static int open_private(int device, struct site site, uint32_t incarnation)
{
	char name[KSYNC_NAME_MAX + 1];
	struct ksync_open_args args = {
		.name = user_ptr(name),
		.flags = site.must_exist ? 0 : KSYNC_OPEN_CREATE,
		.attr = attr_of(site),
	};

	name_private(name, site, incarnation);
	return call(device, KSYNC_IOC_OPEN, &args);
}

int locate(int device, struct site site, uint32_t incarnation)
{
	struct ksync_open_address_args args = {
		.address = user_ptr(site.address),
		.flags = site.must_exist ? 0 : KSYNC_OPEN_CREATE,
		.attr = attr_of(site),
	};
	int fd = site.shared ? call(device, KSYNC_IOC_OPEN_ADDRESS, &args) : -EINVAL;

	return fd == -EINVAL && settings.reach == REACH_ALL ? open_private(device, site, incarnation) : fd;
}
