// SPDX-License-Identifier: MIT
/*
 * A plugin that is opened with RTLD_DEEPBIND, as PHP opens its extensions, finds glibc's functions
 * before any preloaded ones. Dropping the flag could change which library its other symbols come
 * from. So once it is loaded, just its references to the functions that we replace are bound again.
 */

#include <dlfcn.h>
#include <link.h>
#include <string.h>
#include <unistd.h>

#include "report.h"

#ifdef __x86_64__
#define IS_BINDING(type) ((type) == R_X86_64_JUMP_SLOT || (type) == R_X86_64_GLOB_DAT)
#else
#define IS_BINDING(type) ((type) == R_AARCH64_JUMP_SLOT || (type) == R_AARCH64_GLOB_DAT)
#endif

#define MAX_LIBRARIES	256 /* a plugin, and all that it needs */
#define VERSION_INDEX	0x7fff

struct visited {
	const struct link_map *libraries[MAX_LIBRARIES];
	size_t count;
};

static uint64_t dynamic_value(const struct link_map *library, int64_t tag)
{
	const Elf64_Dyn *entry;

	for (entry = library->l_ld; entry->d_tag != DT_NULL; entry++) {
		if (entry->d_tag == tag)
			return entry->d_un.d_val;
	}
	return 0;
}

/* The loader has added the library's address to some of these, and not to others. */
static const void *dynamic_table(const struct link_map *library, int64_t tag)
{
	uint64_t address = dynamic_value(library, tag);

	return (void *)(address && address < library->l_addr ? address + library->l_addr : address);
}

/* The version that the library asks of that symbol, or "". */
static const char *version_of(const struct link_map *library, size_t symbol)
{
	const Elf64_Half *indices = dynamic_table(library, DT_VERSYM);
	const char *file = dynamic_table(library, DT_VERNEED);

	for (uint64_t files = indices ? dynamic_value(library, DT_VERNEEDNUM) : 0; files; files--) {
		const Elf64_Verneed *need = (const void *)file;
		const char *next = file + need->vn_aux;

		for (unsigned int i = 0; i < need->vn_cnt; i++) {
			const Elf64_Vernaux *version = (const void *)next;

			if (version->vna_other == (indices[symbol] & VERSION_INDEX))
				return (const char *)dynamic_table(library, DT_STRTAB) + version->vna_name;
			next += version->vna_next;
		}
		file += need->vn_next;
	}
	return "";
}

static bool starts_with(const char *text, const char *start)
{
	return !strncmp(text, start, strlen(start));
}

/* What the symbol would be bound to without RTLD_DEEPBIND, if it may be one of ours; or NULL. */
static void *usual_binding(const struct link_map *library, size_t symbol)
{
	static const char *const ours[] = {
		"pthread_mutex_", "pthread_rwlock_", "pthread_cond_", "pthread_barrier_",
		"mmap", "mremap", "munmap", "shmat", "shmdt", "dlopen",
	};
	const Elf64_Sym *symbols = dynamic_table(library, DT_SYMTAB);
	const char *name = (const char *)dynamic_table(library, DT_STRTAB) + symbols[symbol].st_name;

	for (size_t i = 0; i < sizeof(ours) / sizeof(*ours); i++) {
		const char *version = starts_with(name, ours[i]) ? version_of(library, symbol) : "";

		if (!strcmp(version, "GLIBC_2.2.5") && starts_with(name, "pthread_cond_"))
			return dlvsym(RTLD_DEFAULT, name, version);
		if (starts_with(version, "GLIBC_"))
			return dlsym(RTLD_DEFAULT, name);
	}
	return NULL;
}

/* Whether the loader has made that page of the library read-only, after relocating it. */
static bool is_sealed(const struct link_map *library, uintptr_t page)
{
	const uintptr_t page_mask = ~(uintptr_t)(getpagesize() - 1);
	const Elf64_Ehdr *header;
	const Elf64_Phdr *segments;
	Dl_info file;

	if (!dladdr(library->l_ld, &file))
		return false;
	header = file.dli_fbase;
	segments = (const void *)((const char *)header + header->e_phoff);
	for (unsigned int i = 0; i < header->e_phnum; i++) {
		uintptr_t start = library->l_addr + segments[i].p_vaddr;

		if (segments[i].p_type == PT_GNU_RELRO)
			return page >= (start & page_mask) &&
			       page < ((start + segments[i].p_memsz) & page_mask);
	}
	return false;
}

static void bind_slot(const struct link_map *library, void **slot, void *function)
{
	static pthread_mutex_t unsealing = PTHREAD_MUTEX_INITIALIZER;
	const uintptr_t page = (uintptr_t)slot & ~(uintptr_t)(getpagesize() - 1);
	const bool sealed = is_sealed(library, page);

	/* Another thread that opens the same plugin must not seal the page before this store. */
	glibc.pthread_mutex_lock(&unsealing);
	if (sealed && mprotect((void *)page, 1, PROT_READ | PROT_WRITE))
		warn("%s is not wrapped: its table of functions cannot be written", library->l_name);
	else
		__atomic_store_n(slot, function, __ATOMIC_RELAXED);
	if (sealed)
		mprotect((void *)page, 1, PROT_READ);
	glibc.pthread_mutex_unlock(&unsealing);
}

static void bind_table(const struct link_map *library, int64_t table_tag, int64_t size_tag)
{
	const Elf64_Rela *table = dynamic_table(library, table_tag);
	const size_t count = table ? dynamic_value(library, size_tag) / sizeof(*table) : 0;

	for (size_t i = 0; i < count; i++) {
		void **slot = (void **)(library->l_addr + table[i].r_offset);
		void *function = IS_BINDING(ELF64_R_TYPE(table[i].r_info)) ?
				 usual_binding(library, ELF64_R_SYM(table[i].r_info)) : NULL;

		if (function && *slot != function)
			bind_slot(library, slot, function);
	}
}

static void bind_with_dependencies(void *handle, struct visited *visited)
{
	const struct link_map *library;
	const Elf64_Dyn *entry;
	const char *strings;

	if (dlinfo(handle, RTLD_DI_LINKMAP, &library) || visited->count == MAX_LIBRARIES)
		return;
	for (size_t i = 0; i < visited->count; i++) {
		if (visited->libraries[i] == library)
			return;
	}
	visited->libraries[visited->count++] = library;
	bind_table(library, DT_JMPREL, DT_PLTRELSZ);
	bind_table(library, DT_RELA, DT_RELASZ);

	strings = dynamic_table(library, DT_STRTAB);
	for (entry = library->l_ld; entry->d_tag != DT_NULL; entry++) {
		void *needed = entry->d_tag == DT_NEEDED ?
			       glibc.dlopen(strings + entry->d_un.d_val, RTLD_LAZY | RTLD_NOLOAD) : NULL;

		if (needed) {
			bind_with_dependencies(needed, visited);
			dlclose(needed);
		}
	}
}

static noinline void *open_deeply(const char *file, int flags)
{
	void *handle = glibc.dlopen(file, flags);
	struct visited visited = { .count = 0 };

	if (!handle)
		return NULL;
	bind_with_dependencies(handle, &visited);
	dlerror();
	return handle;
}

/*
 * glibc finds a bare name, and $ORIGIN, by the library that its return address is in. So every such
 * call must be passed on by a jump; mk/posix.mk has the flags that make it one.
 */
EXPORT void *dlopen(const char *file, int flags)
{
	reach();
	if (file && (flags & RTLD_DEEPBIND)) {
		if (strchr(file, '/') && !strchr(file, '$'))
			return open_deeply(file, flags);
		warn("%s is not wrapped: it is opened with RTLD_DEEPBIND, and not by its path", file);
	}
	return glibc.dlopen(file, flags);
}
