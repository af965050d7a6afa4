# SPDX-License-Identifier: MIT
"""Event."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from . import _native
from ._locks import Lock
from ._native import Handle
from ._sharing import Shared, open_or_create, part_name
from ._waiting import until_ready


@contextmanager
def setting_up(name: str | None) -> Iterator[None]:
    """Keeps others from opening a named object whose creator has not finished it."""
    if name is None:
        yield
    else:
        with Lock(part_name(name, "setup")):
            yield


class Event(Shared):
    """A flag to wait for.

    It is a buffer of one place, which is empty while the flag is set. Each method is then a
    single call to the library, so there is no lock for a killed process to take with it.
    """

    _handle: Handle

    def __init__(self, name: str | None = None) -> None:
        with setting_up(name):
            handle, is_new = open_or_create(_native.BUFFER, name, capacity=1, msg_size=1)
            if is_new:
                handle.try_fill()
        self._share(name=name, _handle=handle, _reopen=partial(type(self), name))

    def is_set(self) -> bool:
        return self._handle.join(0)

    def set(self) -> None:
        self._handle.try_drain()

    def clear(self) -> None:
        self._handle.try_fill()

    def wait(self, timeout: float | None = None) -> bool:
        return self._handle.join(timeout)

    async def wait_async(self) -> bool:
        """Unlike wait(), this can miss a set() that clear() follows at once."""
        while not self.is_set():
            await until_ready(self._handle.fileno(), to_write=True)
        return True

    def _describe(self) -> str:
        return " set" if self.is_set() else " unset"
