# SPDX-License-Identifier: MIT
"""CPython's test classes, unchanged, with ksync's context behind multiprocessing's functions.

A spawned child imports this module to find its test, and so is redirected too.
"""

import importlib
import multiprocessing
import os

import ksync

METHOD = os.environ["KSYNC_START_METHOD"]

for name in ["Lock", "RLock", "Semaphore", "BoundedSemaphore", "Condition", "Event", "Barrier",
             "Queue", "SimpleQueue", "JoinableQueue", "Pool", "Value", "Array"]:
    setattr(multiprocessing, name, getattr(ksync.get_context(METHOD), name))

# Only now, since the tests copy those functions as they are imported.
originals = importlib.import_module("test._test_multiprocessing")
originals.PRELOAD[:] = [__name__]
originals.install_tests_in_module_dict(globals(), METHOD)
