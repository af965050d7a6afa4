# SPDX-License-Identifier: MIT
"""Queue and SimpleQueue. There is no feeder thread: an item is in the queue when put() returns."""

import operator
import sys
from collections.abc import Callable, Coroutine
from functools import partial
from queue import Empty, Full
from typing import Any, Generic, TypeVar

from ._conduit import Conduit
from ._native import Channel
from ._pickling import encode
from ._pipe_ends import Reader, Writer
from ._sharing import Shared
from ._waiting import call_and_keep, until_ready

Item = TypeVar("Item")

# Pool.imap() reads its input only as fast as its SimpleQueue accepts it, so that must fill up.
# A pipe has room for fewer items, and fewer bytes, than these.
_SIMPLE_MAX_ITEMS = 8192
_SIMPLE_MAX_BYTES = 16 << 20


def limit_from(maxsize: int) -> int:
    return min(max(operator.index(maxsize), 0), sys.maxsize)


class Queue(Shared, Generic[Item]):
    """A queue for items of any size. A process that is killed in put() or get() tears none."""

    _conduit: Conduit
    _closed = False
    _has_put = False

    def __init__(self, maxsize: int = 0, *, name: str | None = None) -> None:
        self._share(name=name, _conduit=Conduit.open(name, max_items=limit_from(maxsize)),
                    _reopen=partial(type(self), maxsize, name=name))

    def _open(self) -> Conduit:
        if self._closed:
            raise ValueError(f"{self!r} is closed")
        return self._conduit

    def put(self, obj: Item, block: bool = True, timeout: float | None = None) -> None:
        conduit, data = self._open(), encode(obj)
        self._has_put = True
        if not (conduit.channel.try_put(data) or (block and conduit.put_when_room(data, timeout))):
            raise Full

    def get(self, block: bool = True, timeout: float | None = None) -> Item:
        got = call_and_keep(self._open().channel.get, timeout if block else 0)
        if got is None:
            raise Empty
        item: Item = got[0]
        return item

    def put_nowait(self, obj: Item) -> None:
        self.put(obj, False)

    def get_nowait(self) -> Item:
        return self.get(False)

    async def put_async(self, obj: Item) -> None:
        """Wait for room without blocking the event loop. A cancelled call has put nothing."""
        conduit, data = self._open(), encode(obj)
        self._has_put = True
        await conduit.put_async(data)

    def get_async(self) -> Coroutine[Any, Any, Item]:
        """Wait for an item without blocking the event loop. A cancelled call has taken nothing."""
        return self._retry_when_readable(self.get_nowait)

    async def _retry_when_readable(self, attempt: Callable[[], Item],
                                   at_most: float | None = None) -> Item:
        """attempt must be written in Python, as a partial is not: see call_and_keep()."""
        while True:
            # Not suppress(): a signal handler could run in its __exit__(), and drop the item.
            try:
                return attempt()
            except Empty:
                pass
            await until_ready(self.fileno(), at_most=at_most)

    def fileno(self) -> int:
        """A descriptor that polls readable while there is an item."""
        return self._open().ring.fileno()

    @property
    def _reader(self) -> Reader:
        """Programs pass this attribute of multiprocessing's Queue to connection.wait()."""
        return Reader(self._open())

    def _to_look_at(self) -> Channel:
        if self._closed and self._is_shut_by_close():
            raise OSError(f"{self!r} is closed")
        return self._conduit.channel

    def _is_shut_by_close(self) -> bool:
        """multiprocessing lets a process that has put nothing look at a queue after close()."""
        return self._has_put or self.name is not None

    def qsize(self) -> int:
        return self._to_look_at().length()

    def empty(self) -> bool:
        return self.qsize() == 0

    def full(self) -> bool:
        return 0 < self._to_look_at().max_items() <= self.qsize()

    def close(self) -> None:
        """End this process's use of the queue. Its items stay for the others."""
        if not self._closed and self._is_shut_by_close():
            del self._conduit, self._parts
        self._closed = True

    def __reduce__(self) -> tuple[Any, ...]:
        self._open()
        return super().__reduce__()

    def join_thread(self) -> None:
        """For programs written for multiprocessing. There is no thread to wait for."""

    def cancel_join_thread(self) -> None:
        """For programs written for multiprocessing. There is no thread to wait for."""


class SimpleQueue(Shared, Generic[Item]):
    """The queue that Pool and ProcessPoolExecutor use."""

    _reader: Reader
    _writer: Writer

    def __init__(self) -> None:
        conduit = Conduit.open(None, max_items=_SIMPLE_MAX_ITEMS, max_bytes=_SIMPLE_MAX_BYTES)
        self._share(_reader=Reader(conduit), _writer=Writer(conduit))

    @property
    def _rlock(self) -> Reader:
        return self._reader

    def put(self, obj: Item) -> None:
        self._writer.send(obj)

    def get(self) -> Item:
        item: Item = self._reader.recv()
        return item

    async def put_async(self, obj: Item) -> None:
        await self._writer.conduit.put_async(encode(obj))

    async def get_async(self) -> Item:
        while (got := call_and_keep(self._reader.conduit.channel.get, 0)) is None:
            await until_ready(self._reader.fileno())
        item: Item = got[0]
        return item

    def empty(self) -> bool:
        return self._reader.conduit.channel.length() == 0

    def close(self) -> None:
        self._reader.close()
        self._writer.close()
