# SPDX-License-Identifier: MIT
# The Python package, in $(B)/python. setup.py builds the same for pip.

# The system's own, since that is the one that a guest runs and that packages are for.
PYTHON ?= $(firstword $(wildcard /usr/bin/python3) python3)
export KSYNC_PYTHON := $(PYTHON)

PYTHON_INCLUDE := $(shell $(PYTHON) -c 'import sys, sysconfig; \
	sys.version_info < (3, 11) or print(sysconfig.get_path("include"))' 2>/dev/null)
HAVE_PYTHON := $(and $(PYTHON_INCLUDE),$(wildcard $(PYTHON_INCLUDE)/Python.h))
FLAGS_python := -Ilib -Imodule/uapi $(addprefix -isystem ,$(PYTHON_INCLUDE))

PYTHON_PACKAGE := $(B)/python/ksync
PYTHON_SOURCES := $(wildcard python/ksync/*.py python/ksync/*.pyi) python/ksync/py.typed
PYTHON_COPIES := $(PYTHON_SOURCES:%=$(B)/%)
PYTHON_EXTENSION := $(PYTHON_PACKAGE)/_native.abi3.so

# Not with the library's flags, which forbid floating point.
$(B)/obj/extension/%.o: %.c mk/programs.mk mk/python.mk | $(HEADERS) python-headers
	$(call compile,-fPIC -fno-plt -fvisibility=hidden)

# The library's symbols stay inside, so the process may also have another libksync.
$(PYTHON_EXTENSION): $(call objects,python/extension/*.c,extension) $(STATIC_LIB) python/extension/.
	$(call link,-shared -Xlinker --exclude-libs=ALL -pthread)

$(PYTHON_COPIES): $(B)/%: %
	$(call step,COPY)
	$(Q)cp $< $@

# A guest cannot write its own bytecode here, and compiles slowly.
$(PYTHON_PACKAGE)/__pycache__: $(PYTHON_COPIES) python/ksync/.
	$(Q)rm -rf $@ $(filter-out $(PYTHON_COPIES),$(wildcard $(@D)/*.py)) && $(PYTHON) -m compileall -q $(@D)

.PHONY: python python-headers optional-python install-python uninstall-python test-python bench-python
python: $(PYTHON_EXTENSION) $(PYTHON_PACKAGE)/__pycache__
	@:

python-headers:
	@[ "$(HAVE_PYTHON)" ] || { echo "The Python package needs Python 3.11 or later and its headers:" \
		"run 'scripts/setup python', or set PYTHON." >&2; exit 1; }

all: optional-python
optional-python: $(if $(HAVE_PYTHON),python)
	$(if $(HAVE_PYTHON),,@echo "The Python package was left out; 'scripts/setup python' installs what it needs.")

# An arm64 guest has no Python.
selftests: $(if $(TARGETS_X86_64),python)

# Where this Python looks below PREFIX/lib; or, if it does not, the customary place.
PYTHONDIR ?= $(firstword $(filter $(PREFIX:/=)/lib/%,$(shell $(PYTHON) -c 'import site, sys; \
	print(*site.getsitepackages(), sys.argv[1] + "/lib/python%d.%d/site-packages" % sys.version_info[:2])' \
	$(PREFIX:/=) 2>/dev/null)))

install: $(if $(HAVE_PYTHON),install-python)
install-python: python
	$(Q)install -D -m 644 -t "$(DESTDIR)$(PYTHONDIR)/ksync" $(PYTHON_COPIES) $(PYTHON_EXTENSION)

uninstall: uninstall-python
uninstall-python:
	$(if $(PYTHONDIR),$(Q)rm -rf "$(DESTDIR)$(PYTHONDIR)/ksync")

test-all: test-python
test-python:
	$(call prepare,vm python,python)
	$(Q)tests=$$(scripts/fetch-python-tests) && $(call vm,$(DEFAULT_KERNEL),7200) --append norandmaps -- \
		selftests/python/cpython/run "$$tests" $(METHODS)

bench-python:
	$(call prepare,vm python,python)
	$(Q)$(call vm,$(DEFAULT_KERNEL),1800) -- env PYTHONPATH=$(KSYNC_BUILD)/python \
		$(PYTHON) bench/python_bench.py $(ARGS)
