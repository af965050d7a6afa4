# SPDX-License-Identifier: MIT
"""Waiting for a descriptor, in a thread or in an event loop.

asyncio is imported only by those who have a loop: it would triple the time to import ksync.
"""

import math
import os
import select
import sys
import time
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, TypeVar

from ._native import Ticket

if TYPE_CHECKING:
    from asyncio import Task

_Argument = TypeVar("_Argument")
_Result = TypeVar("_Result")

# A signal that comes after Python's last check, but before poll() sleeps, does not interrupt it.
# Its handler runs only when poll() returns.
_LONGEST_POLL = 0.25


def call_and_keep(function: Callable[[_Argument], _Result], argument: _Argument) -> _Result:
    """Call into the extension, for a result that an exception from a signal handler must not drop.

    The interpreter runs pending handlers after a call to C, before it has stored the result. It
    runs none when it unpacks, stores or returns, so they wait for the caller's next call or loop.
    """
    (result,) = map(function, (argument,))
    return result


def deadline_after(timeout: float | None) -> float | None:
    if timeout is None:
        return None
    if math.isnan(timeout):
        raise ValueError("the timeout is not a number")
    return time.monotonic() + timeout


def time_left(deadline: float | None) -> float | None:
    return None if deadline is None else max(deadline - time.monotonic(), 0)


def wait_readable(fd: int, deadline: float | None) -> bool:
    poller = select.poll()
    poller.register(fd, select.POLLIN)
    while True:
        left = time_left(deadline)
        if poller.poll((_LONGEST_POLL if left is None else min(left, _LONGEST_POLL)) * 1000):
            return True
        if left is not None and left <= _LONGEST_POLL:
            return False


async def watch(fd: int, to_write: bool = False, at_most: float | None = None) -> None:
    """For a descriptor that no other task waits for."""
    import asyncio

    loop = asyncio.get_running_loop()
    ready = loop.create_future()

    def wake() -> None:
        if not ready.done():
            ready.set_result(None)

    timer = None if at_most is None else loop.call_later(at_most, wake)
    try:
        (loop.add_writer if to_write else loop.add_reader)(fd, wake)
        await ready
    finally:
        if timer:
            timer.cancel()
        (loop.remove_writer if to_write else loop.remove_reader)(fd)


async def until_ready(fd: int, *, to_write: bool = False, at_most: float | None = None) -> None:
    """Takes nothing, so it is safe to cancel. The caller must look at what has happened."""
    # A loop has one callback for each descriptor, and other tasks may be waiting for this one.
    own_fd = os.dup(fd)
    try:
        await watch(own_fd, to_write, at_most)
    finally:
        os.close(own_fd)


async def until_granted(ticket: Ticket) -> None:
    """If this is cancelled, any grant is still unread, and closing the ticket undoes it."""
    while not ticket.granted():
        # Not a duplicate, which a forked child would keep, and with it the place in the queue.
        await watch(ticket.fileno())


def current_task() -> "Task[Any] | None":
    """The asyncio task that is running in this thread, or None."""
    asyncio = sys.modules.get("asyncio")
    try:
        return asyncio.current_task() if asyncio else None
    except RuntimeError:
        return None
