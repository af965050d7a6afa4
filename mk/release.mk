# SPDX-License-Identifier: MIT
# The first release's library, built again so that today's can be checked against it.
# Its sources are kept as an archive, since a shallow clone or a tarball has no history:
#   git archive $(RELEASE_COMMIT) $(RELEASE_PATHS) | gzip -9n >$(RELEASE_ARCHIVE)

RELEASE_COMMIT := 85052a365a178ec10e4a9ca825a9c8763250985d
RELEASE_PATHS := lib module/uapi
RELEASE_ARCHIVE := selftests/release/ksync-1.0.0.tar.gz
RELEASE := $(B)/obj/release
RELEASE_CC = $(CC) -std=gnu11 -D_GNU_SOURCE -D_FILE_OFFSET_BITS=64 -O2 -g -pthread \
	     -I$(abspath $(RELEASE))/lib -I$(abspath $(RELEASE))/module/uapi

$(RELEASE)/unpacked: $(RELEASE_ARCHIVE) mk/release.mk
	$(call step,UNPACK)
	$(Q)rm -rf $(@D) && mkdir -p $(@D) && tar -xzmf $< -C $(@D) --no-same-owner
	$(Q)if [ -e .git ] && git cat-file -e $(RELEASE_COMMIT) 2>/dev/null; then \
		mkdir $(@D)/history && git archive $(RELEASE_COMMIT) $(RELEASE_PATHS) | tar -xC $(@D)/history && \
		diff -r -x history $(@D)/history $(@D) && rm -r $(@D)/history || \
		{ echo "$< is not what commit $(RELEASE_COMMIT) has." >&2; exit 1; }; \
	fi
	$(Q)touch $@

$(RELEASE)/libksync.a: $(RELEASE)/unpacked
	$(call step,CC)
	$(Q)cd $(@D) && $(RELEASE_CC) -fPIE -c lib/*.c && $(AR) rcs $(@F) *.o
$(RELEASE)/libksync.so: $(RELEASE)/unpacked
	$(call step,CC)
	$(Q)$(RELEASE_CC) -O0 -fPIC -shared -o $@ $(@D)/lib/*.c \
		-Wl,-soname,libksync.so.1,--version-script=$(@D)/lib/libksync.map

# Today's shared library, with debug information whatever CFLAGS says.
$(B)/obj/abi/%.o: %.c mk/programs.mk mk/library.mk | $(HEADERS)
	$(call compile,$(PIC_FLAGS) -O0 -g -U_FORTIFY_SOURCE)
$(B)/obj/abi/libksync.so: $(call objects,lib/*.c,abi) lib/libksync.map lib/. dkms.conf
	$(call step,LD)
	$(Q)$(CC) -o $@ $(filter %.o,$^) $(SHARED_FLAGS) -pthread

ABI_CHECKED := $(B)/obj/abi/checked
$(ABI_CHECKED): $(RELEASE)/libksync.so $(B)/obj/abi/libksync.so $(wildcard module/uapi/linux/*.h) \
		scripts/check-abi
	$(call step,ABI)
	$(Q)scripts/check-abi $(RELEASE)/module/uapi $< module/uapi $(B)/obj/abi/libksync.so
	$(Q)touch $@

.PHONY: check-abi
check-abi: $(ABI_CHECKED)
	@:

# One program, built with the release's headers and library, and with today's.
PEER := selftests/release/peer
PEERS := $(B)/selftests/release/released_peer $(B)/selftests/release/current_peer
$(B)/selftests/release/released_peer: $(PEER)/peer.c $(PEER)/peer.h $(RELEASE)/libksync.a
	$(call step,CC)
	$(Q)$(RELEASE_CC) -o $@ $(filter %.c %.a,$^)
$(B)/selftests/release/current_peer: $(call objects,$(PEER)/peer.c) $(STATIC_LIB)
	$(call link,-pthread)
