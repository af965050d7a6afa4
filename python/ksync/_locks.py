# SPDX-License-Identifier: MIT
"""Lock, RLock and RWLock."""

import os
from functools import partial
from multiprocessing import current_process
from threading import current_thread, main_thread

from . import _native
from ._base_lock import BaseLock
from ._native import Handle
from ._sharing import Shared, in_range, open_handle

# Under strict order each release of a busy lock wakes a sleeper, which multiprocessing's does not.
_ANONYMOUS_MAX_BYPASS = 1024


def _open_lock(kind: int, name: str | None, persist: bool, mode: int | None,
               max_bypass: int | None) -> Handle:
    if max_bypass is None:
        # Zero also matches whatever another program has chosen for the name.
        max_bypass = _ANONYMOUS_MAX_BYPASS if name is None else 0
    return open_handle(kind, name, persist=persist, mode=mode,
                       max_bypass=in_range("max_bypass", max_bypass, 0))


class Lock(BaseLock):
    """A mutex that passes on when its holder dies."""

    def __init__(self, name: str | None = None, *, persist: bool = False, mode: int | None = None,
                 max_bypass: int | None = None) -> None:
        self._share(name=name, _handle=_open_lock(_native.MUTEX, name, persist, mode, max_bypass),
                    _reopen=partial(type(self), name, persist=persist, mode=mode,
                                    max_bypass=max_bypass))

    def _release_for_holder(self) -> bool:
        """multiprocessing lets anybody release a Lock. To the kernel that is a revocation."""
        return self.name is None and not self._recursive and self._handle.revoke()

    def _owner(self) -> str:
        """Who holds the lock, in the words of multiprocessing's repr()."""
        pid = self._handle.holder_pid()
        if pid != os.getpid():
            return "None" if pid is None else "SomeOtherProcess"
        if not (self._recursion_count() or self._held):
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
