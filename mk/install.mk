# SPDX-License-Identifier: MIT
# The only targets that put ksync on this machine, and the Debian packages.

PREFIX ?= /usr/local
BINDIR ?= $(PREFIX)/bin
LIBDIR ?= $(PREFIX)/lib
# Nothing links against libksync-posix.so, and "ksync wrap" looks for it here.
PRELOADDIR := $(abspath $(BINDIR)/../lib/ksync)
INCLUDEDIR ?= $(PREFIX)/include
DATADIR ?= $(PREFIX)/share
# udev and modules-load.d look below /usr and /usr/local, and otherwise only in /etc.
SYSTEMDIR ?= $(if $(filter /usr /usr/local,$(PREFIX:/=)),$(PREFIX)/lib,/etc)
UDEVDIR ?= $(SYSTEMDIR)/udev/rules.d
MODULEDIR ?= /lib/modules/$(KRELEASE)/updates
DKMSDIR ?= /usr/src/ksync-$(VERSION)

SUDO := $(if $(filter 0,$(shell id -u)),,sudo)

# $(call to,DIRECTORY,SOURCE[:NAME]...) makes SOURCE:DESTINATION pairs, from which
# both install and uninstall work.
source = $(firstword $(subst :, ,$(1)))
destination = $(lastword $(subst :, ,$(1)))
to = $(foreach f,$(2),$(call source,$(f)):$(1)/$(notdir $(call destination,$(f))))

USER_FILES := \
	$(call to,$(BINDIR),$(B)/bin/ksync) \
	$(call to,$(LIBDIR),$(STATIC_LIB) $(SHARED_LIB)) \
	$(call to,$(PRELOADDIR),$(if $(HAVE_POSIX),$(POSIX_LIB))) \
	$(call to,$(LIBDIR)/pkgconfig,$(B)/lib/ksync.pc) \
	$(call to,$(INCLUDEDIR),$(B)/include/ksync.h) \
	$(call to,$(INCLUDEDIR)/linux,$(B)/include/linux/ksync.h) \
	$(call to,$(DATADIR)/bash-completion/completions,cli/ksync.bash:ksync) \
	$(foreach n,1 2 3 4 5 6 7 8 9,$(call to,$(DATADIR)/man/man$(n),$(wildcard docs/man/*.$(n))))
# TARGET:LINK pairs. A manual page is also found under each other name in its NAME section.
aliases = $(filter-out $(basename $(notdir $(1))),$(shell \
	sed -n '/^\.SH "\?NAME/,/\\-/{/^\./d; s/\\-.*//; s/\\%//g; s/,/ /g; p}' $(1)))
LINKS = $(foreach l,$(SONAME) libksync.so,$(notdir $(SHARED_LIB)):$(LIBDIR)/$(l)) \
	$(foreach p,$(wildcard docs/man/*.3),$(foreach a,$(call aliases,$(p)),\
		$(notdir $(p)):$(DATADIR)/man/man3/$(a).3))
BOOT_FILES := \
	$(call to,$(UDEVDIR),packaging/60-ksync.rules) \
	$(call to,$(SYSTEMDIR)/modules-load.d,packaging/modules-load.conf:ksync.conf)
MODULE_FILE := $(call to,$(MODULEDIR),$(NATIVE_MODULE))
DKMS_FILES := $(foreach f,dkms.conf $(MODULE_FILES),$(f):$(DKMSDIR)/$(f))

define newline


endef
install_files = $(foreach f,$(1),$(Q)install -D -m $(if $(filter $(B)/bin/%,$(f)),755,644) \
	$(call source,$(f)) "$(DESTDIR)$(call destination,$(f))"$(newline))
# Caches matter only on the live system, and only root can write them.
refresh = $(if $(DESTDIR)$(SUDO),,$(Q)MAKEFLAGS= PATH=$$PATH:/usr/sbin:/sbin $(1))

$(B)/lib/ksync.pc: packaging/ksync.pc.in FORCE
	@mkdir -p $(@D) && rm -f $@
	$(Q)sed -e '/^#/d' -e 's|@PREFIX@|$(PREFIX)|' -e 's|@VERSION@|$(VERSION)|' \
		-e 's|@LIBDIR@|$(LIBDIR:$(PREFIX)/%=$${prefix}/%)|' \
		-e 's|@INCLUDEDIR@|$(INCLUDEDIR:$(PREFIX)/%=$${prefix}/%)|' $< >$@

.PHONY: load install install-user install-module install-dkms uninstall deb

load: $(NATIVE_MODULE)
	if [ -d /sys/module/ksync ]; then $(SUDO) /sbin/rmmod ksync; fi
	$(SUDO) /sbin/insmod $< $(PARAMS)

# Staging or a container may have no kernel to build for. A KDIR or KRELEASE that was asked for must exist.
WANT_MODULE := $(KDIR)$(filter-out file,$(origin KRELEASE))
install: install-user $(if $(WANT_MODULE),install-module)
	$(if $(WANT_MODULE),,@echo "The module was NOT installed: there are no headers for Linux" \
		"$(KRELEASE). Install them, or set KDIR, and run 'make install-module'." >&2)

install-user: $(foreach f,$(USER_FILES),$(call source,$(f)))
	$(call install_files,$(USER_FILES))
	$(Q)$(foreach l,$(LINKS),ln -sf $(call source,$(l)) "$(DESTDIR)$(call destination,$(l))" &&) true
	$(call refresh,ldconfig)

install-module: $(NATIVE_MODULE)
	$(call install_files,$(MODULE_FILE) $(BOOT_FILES))
	$(call refresh,depmod $(KRELEASE))

install-dkms:
	$(call install_files,$(DKMS_FILES) $(BOOT_FILES))
	$(call refresh,dkms install ksync/$(VERSION) -k $(KRELEASE))

uninstall:
	$(if $(wildcard /var/lib/dkms/ksync/$(VERSION)),$(call refresh,dkms remove ksync/$(VERSION) --all))
	$(Q)rm -f $(foreach f,$(USER_FILES) $(LINKS) $(BOOT_FILES) $(MODULE_FILE) $(DKMS_FILES),\
		"$(DESTDIR)$(call destination,$(f))")
	$(Q)[ ! -d "$(DESTDIR)$(PRELOADDIR)" ] || rmdir --ignore-fail-on-non-empty "$(DESTDIR)$(PRELOADDIR)"
	$(Q)[ ! -d "$(DESTDIR)$(DKMSDIR)" ] || find "$(DESTDIR)$(DKMSDIR)" -type d -empty -delete
	$(call refresh,ldconfig)
	$(if $(wildcard /lib/modules/$(KRELEASE)/modules.dep),$(call refresh,depmod $(KRELEASE)))

# Built from a copy, since dpkg writes into the source tree and beside it.
deb:
	$(Q)scripts/setup deb
	$(Q)rm -rf $(B)/deb && mkdir -p $(B)/deb/ksync-$(VERSION)
	$(Q)cp -r Kbuild LICENSE LICENSES Makefile README.md cli debian dkms.conf docs examples lib mk \
		module packaging posix python scripts $(B)/deb/ksync-$(VERSION)/
	$(Q)cd $(B)/deb/ksync-$(VERSION) && env -u MAKEFLAGS -u MAKELEVEL -u BUILD dpkg-buildpackage -b -us -uc
	$(Q)lintian --fail-on error $(B)/deb/*.changes
	@ls $(B)/deb/*.deb
