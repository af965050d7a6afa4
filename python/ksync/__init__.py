# SPDX-License-Identifier: MIT
"""Locks, queues and the rest of multiprocessing's objects, in a form that survives a kill.

    context = ksync.get_context("spawn")    # in place of multiprocessing.get_context()
    lock = ksync.Lock("accounts")           # or by name, among unrelated programs

"man ksync-python" has the rules.
"""

from ._barrier import Barrier
from ._condition import Condition
from ._context import Context, get_context
from ._errors import DeadlockError, Edge
from ._event import Event
from ._joinable_queue import JoinableQueue
from ._locks import Lock, RLock, RWLock
from ._native import VERSION as __version__
from ._queues import Queue, SimpleQueue
from ._semaphores import BoundedSemaphore, Semaphore
from ._sharing import unlink

__all__ = [
    "Barrier", "BoundedSemaphore", "Condition", "Context", "DeadlockError", "Edge", "Event",
    "JoinableQueue", "Lock", "Queue", "RLock", "RWLock", "Semaphore", "SimpleQueue",
    "__version__", "get_context", "unlink",
]
