# SPDX-License-Identifier: MIT
# libksync, static and shared, and its headers.

SONAME := libksync.so.$(firstword $(subst ., ,$(VERSION)))
HEADERS := $(B)/include/ksync.h $(B)/include/linux/ksync.h
STATIC_LIB := $(B)/lib/libksync.a
SHARED_LIB := $(B)/lib/libksync.so.$(VERSION)

$(B)/obj/shared/%.o: %.c mk/programs.mk | $(HEADERS)
	$(call compile,-fPIC -fno-semantic-interposition)

$(B)/include/ksync.h: lib/ksync.h
$(B)/include/linux/ksync.h: module/uapi/linux/ksync.h
$(HEADERS):
	$(call step,COPY)
	$(Q)cp $< $@

# Naming the directory relinks when a source is removed.
$(STATIC_LIB): $(call objects,lib/*.c) lib/.
	$(archive)
$(B)/obj/compat/libksync.a: $(call objects,lib/*.c,compat) lib/.
	$(archive)

SHARED_FLAGS := -shared -Wl,-soname,$(SONAME),--version-script=lib/libksync.map,-z,defs,-z,nodelete
$(SHARED_LIB): $(call objects,lib/*.c,shared) lib/libksync.map
	$(call link,$(SHARED_FLAGS))
	$(Q)ln -sf $(@F) $(@D)/$(SONAME) && ln -sf $(SONAME) $(@D)/libksync.so
