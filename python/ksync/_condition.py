# SPDX-License-Identifier: MIT
"""Condition."""

from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Generic, TypeVar, cast

from . import _native
from ._locks import Lock, RLock
from ._native import Handle
from ._sharing import Shared, open_handle, part_name
from ._waiting import current_task, deadline_after, time_left

_Result = TypeVar("_Result")


class _LockMethod(Generic[_Result]):
    """Gives a `with` statement the lock's own method of this name, which is written in C.

    A method in Python that called it could be interrupted by Ctrl-C while the lock was held.
    """

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, condition: "Condition | None", owner: type) -> Callable[..., _Result]:
        if condition is None:
            # contextlib.ExitStack looks the method up in the class.
            return lambda instance, *args: self.__get__(instance, owner)(*args)
        return cast(Callable[..., _Result], getattr(condition._lock, self._name))


class Condition(Shared):
    """A condition variable. If the lock's holder dies, every waiter wakes."""

    _handle: Handle
    _lock: Lock

    def __init__(self, lock: Lock | None = None, *, name: str | None = None) -> None:
        if lock is not None and not isinstance(lock, Lock):
            raise TypeError(f"a ksync Condition needs a ksync Lock or RLock, not {lock!r}")
        if lock is not None and name is not None and lock.name is None:
            raise ValueError("a Condition with a name needs a lock with a name")
        self._share(name=name, _handle=open_handle(_native.COND, name),
                    _lock=lock or RLock(part_name(name, "lock")),
                    _reopen=partial(type(self), lock, name=name))

    def _attach(self) -> None:
        self.acquire = self._lock.acquire
        self.release = self._lock.release

    __enter__ = _LockMethod[bool]()
    __exit__ = _LockMethod[None]()

    @property
    def abandoned(self) -> bool:
        return self._lock.abandoned

    def repaired(self) -> None:
        self._lock.repaired()

    def _require_lock(self, action: str) -> None:
        if not (self._lock._recursion_count() or self._lock._claim_of(current_task())):
            # The type is multiprocessing's choice.
            raise AssertionError(f"this thread must hold the condition's lock to {action}")

    def wait(self, timeout: float | None = None) -> bool:
        """False after a time-out. A signal handler or a holder's death also ends the wait."""
        self._require_lock("wait")
        if self._lock._held or self._lock._queued:
            self._lock._refuse_to_wait_for_own_loop()
        return self._lock._wait(self._handle, timeout)

    def wait_for(self, predicate: Callable[[], _Result], timeout: float | None = None) -> _Result:
        deadline = deadline_after(timeout)
        while not (result := predicate()) and (left := time_left(deadline)) != 0:
            self.wait(left)
        return result

    def notify(self, n: int = 1) -> None:
        self._require_lock("notify")
        for _ in range(n if n <= 1 else min(n, self._count_waiters())):
            self._handle.cond_signal()

    def notify_all(self) -> None:
        self._require_lock("notify")
        self._handle.cond_broadcast()

    def _count_waiters(self) -> int:
        return self._handle.query()["waiters"]

    def _describe(self) -> str:
        return f" waiters={self._count_waiters()}"

    # CPython's tests count the waiters through the three semaphores of multiprocessing's Condition.
    # The kernel unqueues a waiter as it wakes it, so the last two never have anything to count.
    @property
    def _sleeping_count(self) -> SimpleNamespace:
        return SimpleNamespace(get_value=self._count_waiters)

    _woken_count = _wait_semaphore = SimpleNamespace(get_value=lambda: 0)
