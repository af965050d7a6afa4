# SPDX-License-Identifier: MIT
"""Lock, RLock and RWLock. A thread holds one through the extension, and a task by a ticket."""

import errno
import os
from collections.abc import Coroutine
from functools import partial
from multiprocessing import current_process
from threading import current_thread, main_thread
from typing import Any

from . import _native
from ._native import Handle, ThreadLock, Ticket
from ._sharing import Shared, in_range, open_handle
from ._waiting import current_task, time_left, until_granted, wait_readable

# Under strict order each release of a busy lock wakes a sleeper, which multiprocessing's does not.
_ANONYMOUS_MAX_BYPASS = 1024


def _open_lock(kind: int, name: str | None, persist: bool, mode: int | None,
               max_bypass: int | None) -> Handle:
    if max_bypass is None:
        # Zero also matches whatever another program has chosen for the name.
        max_bypass = _ANONYMOUS_MAX_BYPASS if name is None else 0
    return open_handle(kind, name, persist=persist, mode=mode,
                       max_bypass=in_range("max_bypass", max_bypass, 0))


class BaseLock(ThreadLock, Shared):
    _handle: Handle
    _for_reading = False
    _recursive = False

    def _attach(self) -> None:
        ThreadLock.__init__(self, self._handle, shared=self._for_reading, recursive=self._recursive)

    def _start_afresh(self) -> None:
        self._tickets: list[Ticket] = []

    @property
    def abandoned(self) -> bool:
        """Whether a holder has died, and nobody has called repaired() since."""
        return self._handle.query()["abandoned"]

    def repaired(self) -> None:
        """Say that what the lock guards is whole again. The caller must hold it alone."""
        try:
            if self._tickets:
                self._tickets[-1].repaired()
            else:
                self._handle.repaired()
        except PermissionError:
            raise RuntimeError("only the lock's sole holder can call repaired()") from None

    def locked(self) -> bool:
        return self._handle.query()["holders"] > 0

    async def acquire_async(self) -> bool:
        """Take the lock without blocking the event loop. A cancelled call has taken nothing."""
        ticket = Ticket(self._handle, self._for_reading)
        try:
            await until_granted(ticket)
        except BaseException:
            ticket.close()
            raise
        self._tickets.append(ticket)
        return True

    async def __aenter__(self) -> bool:
        return await self.acquire_async()

    async def __aexit__(self, *exception: object) -> None:
        self.release()

    def _release_unheld(self, reason: int) -> None:
        """Called by release() if the thread has no hold, or its hold was revoked."""
        if self._tickets:
            self._tickets.pop().release()
        elif reason == errno.ECANCELED:
            raise ValueError("the lock was taken from this thread while it held it")
        else:
            self._release_for_holder()

    def _release_for_holder(self) -> None:
        raise ValueError("the lock is not held by this thread")

    def _await_own_release(self, deadline: float) -> bool:
        """Called by acquire() with a time-out if the thread holds the lock: another may free it."""
        ticket = Ticket(self._handle, self._for_reading)
        try:
            released = wait_readable(ticket.fileno(), deadline)
        finally:
            ticket.close()
        return released and self.acquire(timeout=time_left(deadline))

    def _describe(self) -> str:
        return (" locked" if self.locked() else " unlocked") + " abandoned" * self.abandoned


class Lock(BaseLock):
    """A mutex that passes on when its holder dies."""

    def __init__(self, name: str | None = None, *, persist: bool = False, mode: int | None = None,
                 max_bypass: int | None = None) -> None:
        self._share(name=name, _handle=_open_lock(_native.MUTEX, name, persist, mode, max_bypass),
                    _reopen=partial(type(self), name, persist=persist, mode=mode,
                                    max_bypass=max_bypass))

    def _release_for_holder(self) -> None:
        """multiprocessing lets anybody release a Lock. To the kernel that is a revocation."""
        if self.name is not None:
            super()._release_for_holder()
        elif not self._handle.break_all(_native.BREAK_REVOKE):
            raise ValueError("the lock is not held")

    def _owner(self) -> str:
        """Who holds the lock, in the words of multiprocessing's repr()."""
        pid = self._handle.holder_pid()
        if pid != os.getpid():
            return "None" if pid is None else "SomeOtherProcess"
        if not (self._recursion_count() or self._tickets):
            return "SomeOtherThread"
        thread = current_thread()
        return current_process().name + ("" if thread is main_thread() else f"|{thread.name}")

    def _summary(self) -> str:
        return f"owner={self._owner()}"

    def __repr__(self) -> str:
        label = "" if self.name is None else f" {self.name!r}"
        return f"<{type(self).__name__}({self._summary()}){label}{' abandoned' * self.abandoned}>"


class RLock(Lock):
    """A Lock that the thread or the task which holds it can take again."""

    _recursive = True

    def _start_afresh(self) -> None:
        super()._start_afresh()
        self._task: object = None
        self._task_reentries = 0

    def acquire_async(self) -> Coroutine[Any, Any, bool]:
        # Not a coroutine function, since asyncio.wait_for() may run the coroutine in another task.
        return self._acquire_for(current_task())

    async def _acquire_for(self, task: object) -> bool:
        task = task or current_task()
        if self._tickets and self._task is task:
            self._task_reentries += 1
        else:
            await super().acquire_async()
            self._task, self._task_reentries = task, 0
        return True

    def _release_unheld(self, reason: int) -> None:
        if self._tickets and self._task is not current_task():
            self._release_for_holder()
        elif self._task_reentries:
            self._task_reentries -= 1
        else:
            self._task = None
            super()._release_unheld(reason)

    def _release_for_holder(self) -> None:
        # The type is multiprocessing's choice.
        raise AssertionError("the lock is not held by this thread or task")

    def _summary(self) -> str:
        return f"{self._owner()}, {self._recursion_count() or ('nonzero' if self.locked() else 0)}"


class RWLockSide(BaseLock):
    """The readers' or the writers' way into a RWLock."""

    def __init__(self, handle: Handle, name: str | None, for_reading: bool) -> None:
        self._share(name=name, _handle=handle, _for_reading=for_reading)


Lock._define_methods()
RLock._define_methods()
RWLockSide._define_methods()


class RWLock(Shared):
    """A lock for many readers or one writer: "with lock.read():", "with lock.write():"."""

    _reading: RWLockSide
    _writing: RWLockSide

    def __init__(self, name: str | None = None, *, persist: bool = False, mode: int | None = None,
                 max_bypass: int = 0) -> None:
        handle = _open_lock(_native.RWLOCK, name, persist, mode, max_bypass)
        self._share(name=name, _reading=RWLockSide(handle, name, True),
                    _writing=RWLockSide(handle, name, False),
                    _reopen=partial(type(self), name, persist=persist, mode=mode,
                                    max_bypass=max_bypass))

    def read(self) -> RWLockSide:
        return self._reading

    def write(self) -> RWLockSide:
        return self._writing

    @property
    def abandoned(self) -> bool:
        """Whether a writer has died, and no writer has called repaired() since."""
        return self._writing.abandoned

    def repaired(self) -> None:
        self._writing.repaired()

    def _describe(self) -> str:
        return self._writing._describe()
