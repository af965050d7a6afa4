# SPDX-License-Identifier: MIT
"""What Pool and concurrent.futures expect inside a SimpleQueue: the two ends of a pipe."""

from typing import Any

from ._conduit import Conduit
from ._pickling import encode
from ._waiting import call_and_keep, deadline_after, wait_readable


class End:
    def __init__(self, conduit: Conduit) -> None:
        self._open_conduit: Conduit | None = conduit

    @property
    def conduit(self) -> Conduit:
        if self._open_conduit is None:
            raise OSError("the queue is closed")
        return self._open_conduit

    @property
    def closed(self) -> bool:
        return self._open_conduit is None

    def close(self) -> None:
        self._open_conduit = None


class Writer(End):
    def send(self, item: object) -> None:
        conduit, data = self.conduit, encode(item)
        if not conduit.channel.try_put(data):
            conduit.put_when_room(data, None)


class Reader(End):
    """Also stands for the readers' lock.

    A Pool that terminates takes that lock, so that no worker can get the item between its poll()
    and its recv(). There is no such lock here, so from then on poll() itself takes the item.
    """

    _polls_take = False
    _taken: tuple[Any] | None = None

    def acquire(self) -> bool:
        self._polls_take = True
        return True

    def fileno(self) -> int:
        return self.conduit.ring.fileno()

    def poll(self, timeout: float | None = 0) -> bool:
        if not self._polls_take:
            return wait_readable(self.fileno(), deadline_after(timeout))
        self._taken = self._taken or call_and_keep(self.conduit.channel.get, timeout)
        return self._taken is not None

    def recv(self) -> Any:
        got, self._taken = self._taken, None
        got = got or call_and_keep(self.conduit.channel.get, None)
        assert got is not None
        return got[0]
