// SPDX-License-Identifier: MIT
/* The loader ignores LD_PRELOAD in silence, so this looks at a program as the kernel would. */
#include <elf.h>
#include <limits.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/xattr.h>
#include <unistd.h>

#include "base/preload.h"
#include "base/text.h"

/* How many scripts may name each other as interpreters, as in the kernel. */
#define MAX_SCRIPTS 5

#ifdef __aarch64__
#define OWN_MACHINE EM_AARCH64
#else
#define OWN_MACHINE EM_X86_64
#endif

static const char *check_elf(int fd, const Elf64_Ehdr *header)
{
	char loader[PATH_MAX] = "";
	Elf64_Phdr segment;

	if (header->e_ident[EI_CLASS] != ELFCLASS64 || header->e_machine != OWN_MACHINE)
		return "is for another architecture than the library";
	for (size_t i = 0; i < header->e_phnum; i++) {
		if (pread(fd, &segment, sizeof(segment), header->e_phoff + i * sizeof(segment)) !=
		    sizeof(segment))
			return NULL;
		if (segment.p_type != PT_INTERP)
			continue;
		if (pread(fd, loader, sizeof(loader) - 1, segment.p_offset) < 0)
			return NULL;
		return strstr(loader, "/ld-musl") ? "uses musl, and only glibc's objects can be wrapped" : NULL;
	}
	return "is statically linked, so no library can be preloaded into it";
}

static const char *check_privileges(const char *path)
{
	const mode_t setgid = S_ISGID | S_IXGRP;
	struct stat status;

	if (!stat(path, &status) && ((status.st_mode & S_ISUID) || (status.st_mode & setgid) == setgid))
		return "is setuid or setgid, and the loader preloads nothing into such programs";
	if (getxattr(path, "security.capability", NULL, 0) > 0)
		return "has file capabilities, and the loader preloads nothing into such programs";
	return NULL;
}

const char *why_not_preloadable(const char *path)
{
	const char *subject = "it", *obstacle;
	union {
		Elf64_Ehdr elf;
		char line[256];
	} head;

	for (int scripts = 0; scripts < MAX_SCRIPTS; scripts++) {
		int fd = open(path, O_RDONLY | O_CLOEXEC);
		const char *interpreter;
		bool is_elf;

		memset(&head, 0, sizeof(head));
		is_elf = read(fd, &head, sizeof(head) - 1) >= (ssize_t)sizeof(head.elf) &&
			 !memcmp(&head, ELFMAG, SELFMAG);
		obstacle = is_elf ? check_elf(fd, &head.elf) : NULL;
		if (fd >= 0)
			close(fd);
		if (strncmp(head.line, "#!", 2) != 0) {
			obstacle = obstacle ? obstacle : check_privileges(path);
			return obstacle ? text("%s %s", subject, obstacle) : NULL;
		}
		interpreter = head.line + 2 + strspn(head.line + 2, " \t");
		path = text("%.*s", (int)strcspn(interpreter, " \t\n"), interpreter);
		subject = text("its interpreter %s", quoted(path));
	}
	return NULL;
}
