# SPDX-License-Identifier: MIT
"""The multiprocessing context."""

import multiprocessing
from collections.abc import Callable
from multiprocessing.context import BaseContext
from typing import TYPE_CHECKING, Any

from . import _barrier, _condition, _event, _joinable_queue, _locks, _queues, _semaphores

if TYPE_CHECKING:
    # The stubs of BaseContext promise multiprocessing's own classes, which ours only resemble.
    _Base: Any
else:
    _Base = BaseContext


class Context(_Base):  # type: ignore[misc]
    """Starts processes as multiprocessing does, and makes ksync's objects for them."""

    def __init__(self, native: BaseContext) -> None:
        self._name = native.get_start_method()
        self.Process: type[multiprocessing.Process] = getattr(native, "Process")

    def __reduce__(self) -> tuple[Any, ...]:
        return get_context, (self._name,)

    def get_context(self, method: str | None = None) -> "Context":
        return self if method is None else get_context(method)

    def Lock(self) -> _locks.Lock:
        return _locks.Lock()

    def RLock(self) -> _locks.RLock:
        return _locks.RLock()

    def RWLock(self) -> _locks.RWLock:
        return _locks.RWLock()

    def Semaphore(self, value: int = 1, *, owned: bool | None = None) -> _semaphores.Semaphore:
        return _semaphores.Semaphore(value, owned=owned)

    def BoundedSemaphore(self, value: int = 1, *,
                         owned: bool | None = None) -> _semaphores.BoundedSemaphore:
        return _semaphores.BoundedSemaphore(value, owned=owned)

    def Condition(self, lock: _locks.Lock | None = None) -> _condition.Condition:
        return _condition.Condition(lock)

    def Event(self) -> _event.Event:
        return _event.Event()

    def Barrier(self, parties: int, action: Callable[[], object] | None = None,
                timeout: float | None = None) -> _barrier.Barrier:
        return _barrier.Barrier(parties, action, timeout)

    def Queue(self, maxsize: int = 0) -> _queues.Queue[Any]:
        return _queues.Queue(maxsize)

    def SimpleQueue(self) -> _queues.SimpleQueue[Any]:
        return _queues.SimpleQueue()

    def JoinableQueue(self, maxsize: int = 0, **limits: Any) -> _joinable_queue.JoinableQueue[Any]:
        return _joinable_queue.JoinableQueue(maxsize, **limits)


_contexts: dict[str, Context] = {}


def get_context(method: str | None = None) -> Context:
    """The context for "fork", "spawn" or "forkserver"; by default, for multiprocessing's method."""
    native = multiprocessing.get_context(method)
    return _contexts.setdefault(native.get_start_method(), Context(native))
