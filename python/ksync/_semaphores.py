# SPDX-License-Identifier: MIT
"""Semaphore and BoundedSemaphore."""

from functools import partial

from . import _native
from ._permits import AdaptivePermits, OwnedPermits, PlainPermits
from ._sharing import Shared, in_range, open_handle

# A larger count limits nothing, and AdaptivePermits needs room above it.
_MOST_OWNED = _native.VALUE_MAX // 2


def _disown_if_kept(permits: AdaptivePermits, kept: list[None]) -> None:
    if kept:
        permits.disown()


class Semaphore(Shared):
    """A counting semaphore.

    With owned=True only a process that holds a permit can release, and its permits return when it
    ends. With owned=False anybody can, and none return. By default an anonymous semaphore is owned
    until a permit passes between processes, and a named one is owned unless it starts at 0.
    """

    _permits: PlainPermits | OwnedPermits
    _bounded = False

    def __init__(self, value: int = 1, *, name: str | None = None, owned: bool | None = None,
                 persist: bool = False, mode: int | None = None) -> None:
        in_range("a semaphore's value", value, 1 if owned else 0)
        open_sem = partial(open_handle, _native.SEM, name, persist=persist, mode=mode, value=value)
        permits: PlainPermits | OwnedPermits
        if not (0 < value <= _MOST_OWNED if owned is None else owned):
            permits = PlainPermits(open_sem(max=value if self._bounded else 0),
                                   value if self._bounded else _native.VALUE_MAX)
        elif owned or name is not None:
            permits = OwnedPermits(open_sem(flags=_native.OWNED))
        else:
            permits = AdaptivePermits(open_sem(flags=_native.OWNED),
                                      value if self._bounded else None)
        self._share(name=name, _permits=permits,
                    _reopen=partial(type(self), value, name=name, owned=owned, persist=persist,
                                    mode=mode))

    def _start_afresh(self) -> None:
        # One entry for each permit that acquire() took. Unlike +=, a list is safe among threads.
        self._kept: list[None] = []
        self._exit_is_watched = False

    def _note_kept(self) -> None:
        """A process that exits by itself with a permit has left it for another to release."""
        if not isinstance(self._permits, AdaptivePermits):
            return
        self._kept.append(None)
        if not self._exit_is_watched:
            # Unlike atexit's functions, these also run in a forked Process.
            from multiprocessing.util import Finalize

            Finalize(self, _disown_if_kept, (self._permits, self._kept), exitpriority=0)
            self._exit_is_watched = True

    def acquire(self, block: bool = True, timeout: float | None = None) -> bool:
        if not self._permits.take(timeout if block else 0):
            return False
        self._note_kept()
        return True

    async def acquire_async(self) -> bool:
        """Take a permit without blocking the event loop. A cancelled call has taken nothing."""
        await self._permits.take_async()
        self._note_kept()
        return True

    def release(self) -> None:
        self._permits.give()
        del self._kept[-1:]

    def get_value(self) -> int:
        return self._permits.value()

    def locked(self) -> bool:
        return self.get_value() == 0

    def __enter__(self) -> bool:
        return self._permits.take(None)

    def __exit__(self, *exception: object) -> None:
        self._permits.give()

    async def __aenter__(self) -> bool:
        await self._permits.take_async()
        return True

    async def __aexit__(self, *exception: object) -> None:
        self._permits.give()

    def _describe(self) -> str:
        return f" value={self.get_value()}"

    # concurrent.futures builds multiprocessing's own Queue from a context's semaphore,
    # and that Queue reads the count through these.
    _get_value = get_value
    _is_zero = locked

    @property
    def _semlock(self) -> "Semaphore":
        return self


class BoundedSemaphore(Semaphore):
    """A Semaphore that refuses to rise above its first value."""

    _bounded = True
