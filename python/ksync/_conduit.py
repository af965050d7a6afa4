# SPDX-License-Identifier: MIT
"""Conduit: the kernel objects and the file that carry a queue's pickles between processes."""

import errno
import os
from contextlib import suppress
from typing import Any

from . import _native
from ._event import setting_up
from ._native import Channel, Handle
from ._sharing import open_handle, open_or_create, part_name, receive_descriptor, send_descriptor
from ._waiting import deadline_after, time_left, until_ready

# With the default of 1,024 places a ring takes 448 KiB of its user's max_buffer_bytes.
_CELL_SIZE = 448
_GUARD_MAX_BYPASS = 1024
# A consumer can be killed after it has made room and before it has said so.
_RECHECK_ROOM_SECONDS = 0.25


def _store_label(ring: Handle) -> str:
    return f"ksync-queue-{ring.query()['id']}"


def _find_store(ring: Handle) -> int | None:
    """Open the store through a process that has it. A name in a filesystem would outlive a kill."""
    wanted = f"/memfd:{_store_label(ring)} (deleted)"
    for pid in filter(str.isdigit, os.listdir("/proc")):
        with suppress(OSError):
            for number in os.listdir(f"/proc/{pid}/fd"):
                with suppress(OSError):
                    if os.readlink(f"/proc/{pid}/fd/{number}") != wanted:
                        continue
                    fd = os.open(f"/proc/{pid}/fd/{number}", os.O_RDWR)
                    # That process may have reused the number meanwhile, and any user can give
                    # a file of its own that label.
                    if (os.readlink(f"/proc/self/fd/{fd}") == wanted
                            and os.fstat(fd).st_uid == os.geteuid()):
                        return fd
                    os.close(fd)
    return None


def _open_ring_and_store(name: str | None, **attributes: int) -> tuple[Handle, int, bool]:
    # The search also fails if the queue's last user ends during it. The second round then creates.
    for _ in range(2):
        ring, is_new = open_or_create(_native.BUFFER, name, msg_size=_CELL_SIZE, **attributes)
        fd = _native.create_memfd(_store_label(ring)) if is_new else _find_store(ring)
        if fd is not None:
            return ring, fd, is_new
        del ring
    raise OSError(errno.EACCES, "no process of this user that /proc shows has the queue open", name)


class Conduit:
    def __init__(self, ring: Handle, guard: Handle, full: Handle, store_fd: int) -> None:
        self.ring, self._guard, self._full = ring, guard, full
        self._store_fd = store_fd
        self.channel = Channel(ring, guard, full, store_fd)

    @classmethod
    def open(cls, name: str | None, *, max_items: int, max_bytes: int = 0, places: int = 1024,
             max_deliveries: int = _native.DELIVERIES_MAX) -> "Conduit":
        """max_items 0 is no limit, or that which a named queue has already."""
        with setting_up(name):
            guard = open_handle(_native.MUTEX, part_name(name, "store"),
                                max_bypass=_GUARD_MAX_BYPASS)
            full = open_handle(_native.BUFFER, part_name(name, "full"), capacity=1, msg_size=1)
            ring, fd, is_new = _open_ring_and_store(name, capacity=places,
                                                    max_deliveries=max_deliveries)
            conduit = cls(ring, guard, full, fd)
            if is_new:
                conduit.channel.set_limits(max_items, max_bytes)
        if max_items not in (0, conduit.channel.max_items()):
            raise ValueError(f"the queue {name!r} exists with a maxsize of "
                             f"{conduit.channel.max_items()}, not {max_items}")
        return conduit

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self.ring, self._guard, self._full, send_descriptor(self._store_fd))

    def put_when_room(self, data: bytes, timeout: float | None) -> bool:
        """For after channel.try_put() has failed."""
        deadline = deadline_after(timeout)
        while (left := time_left(deadline)) != 0:
            self._full.join(min(left or _RECHECK_ROOM_SECONDS, _RECHECK_ROOM_SECONDS))
            if self.channel.try_put(data):
                return True
        return False

    async def put_async(self, data: bytes) -> None:
        while not self.channel.try_put(data):
            await until_ready(self._full.fileno(), to_write=True, at_most=_RECHECK_ROOM_SECONDS)


def _receive(ring: Handle, guard: Handle, full: Handle, sent_store: object) -> Conduit:
    return Conduit(ring, guard, full, receive_descriptor(sent_store))
