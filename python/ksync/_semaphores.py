# SPDX-License-Identifier: MIT
"""Semaphore and BoundedSemaphore."""

import weakref
from functools import partial

from . import _native
from ._native import Handle, Permits
from ._sharing import Shared, in_range, open_handle
from ._waiting import watch

# A larger count limits nothing, and the change from owned to plain needs room above it.
_MOST_OWNED = _native.VALUE_MAX // 2


def _leave_kept(reference: "weakref.ref[Semaphore]") -> None:
    if semaphore := reference():
        semaphore._leave_kept()


class Semaphore(Permits, Shared):
    """A counting semaphore.

    With owned=True only a process that holds a permit can release, and its permits return when it
    ends. With owned=False anybody can, and none return. By default an anonymous semaphore is owned
    until a permit passes between processes, and a named one is owned unless it starts at 0.
    """

    _owned: Handle | None = None
    _plain: Handle | None = None
    _guard: Handle | None = None
    _limit: int
    _bounded = False

    def __init__(self, value: int = 1, *, name: str | None = None, owned: bool | None = None,
                 persist: bool = False, mode: int | None = None) -> None:
        in_range("a semaphore's value", value, 1 if owned else 0)
        open_sem = partial(open_handle, _native.SEM, name, persist=persist, mode=mode, value=value)
        if not (0 < value <= _MOST_OWNED if owned is None else owned):
            handles = dict(_plain=open_sem(max=value if self._bounded else 0))
        elif owned or name is not None:
            handles = dict(_owned=open_sem(flags=_native.OWNED))
        else:
            handles = dict(_owned=open_sem(flags=_native.OWNED), _guard=Handle(_native.RWLOCK),
                           _plain=Handle(_native.SEM, value=_native.VALUE_MAX))
        self._share(name=name, _limit=value if self._bounded else _native.VALUE_MAX, **handles,
                    _reopen=partial(type(self), value, name=name, owned=owned, persist=persist,
                                    mode=mode))

    def _attach(self) -> None:
        Permits.__init__(self, self._owned, self._plain, self._guard, self._limit)

    def _watch_exit(self) -> None:
        """A process that exits by itself with a permit has left it for another to release."""
        # Unlike atexit's functions, these also run in a forked Process.
        from multiprocessing.util import Finalize

        Finalize(self, _leave_kept, (weakref.ref(self),), exitpriority=0)

    def __del__(self) -> None:
        """So has one that can no longer release it."""
        self._leave_kept()

    def locked(self) -> bool:
        return self.get_value() == 0

    async def acquire_async(self) -> bool:
        """Take a permit without blocking the event loop. A cancelled call has taken nothing."""
        return await self._take_async(to_keep=True)

    async def __aenter__(self) -> bool:
        return await self._take_async(to_keep=False)

    async def __aexit__(self, *exception: object) -> None:
        self.__exit__()

    async def _take_async(self, to_keep: bool) -> bool:
        while ticket := self._take_or_queue(to_keep):
            taken: bool | None = False
            while taken is False:
                try:
                    await watch(ticket.fileno())
                except BaseException:
                    self._withdraw(ticket)
                    raise
                taken = self._collect(ticket, to_keep)
            if taken:
                break
        return True

    def _describe(self) -> str:
        return f" value={self.get_value()}"

    # concurrent.futures builds multiprocessing's own Queue from a context's semaphore,
    # and that Queue reads the count through these.
    _get_value = Permits.get_value
    _is_zero = locked

    @property
    def _semlock(self) -> "Semaphore":
        return self


class BoundedSemaphore(Semaphore):
    """A Semaphore that refuses to rise above its first value."""

    _bounded = True
