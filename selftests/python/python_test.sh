#!/bin/bash
# SPDX-License-Identifier: MIT
# The Python package, above all when processes are killed. The cases are in *_cases.py.
if [[ $HOSTTYPE != x86_64 ]]; then
	echo "1..0 # SKIP the arm64 guest has no Python, and the extension is not cross-compiled"
	exit 4
fi
PYTHONPATH=$KSYNC_BUILD/python exec "${KSYNC_PYTHON:-python3}" -BS "${BASH_SOURCE%/*}/run_cases.py" "$@"
