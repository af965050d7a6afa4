# SPDX-License-Identifier: MIT
"""The three ways in which a semaphore keeps its permits."""

import errno

from . import _native
from ._errors import DeadlockError
from ._locks import RLock
from ._native import Handle, Ticket
from ._sharing import Shared
from ._waiting import deadline_after, time_left, until_granted, wait_readable


def _too_many_releases() -> ValueError:
    return ValueError("the semaphore was released more often than it was acquired")


class PlainPermits(Shared):
    """A count that anybody may raise. A permit has no holder, so a death returns none."""

    _handle: Handle
    _limit: int

    def __init__(self, handle: Handle, limit: int) -> None:
        self._share(_handle=handle, _limit=limit)

    def value(self) -> int:
        return self._handle.value()

    def take(self, timeout: float | None) -> bool:
        return self._handle.take(timeout)

    async def take_async(self) -> None:
        ticket = Ticket(self._handle)
        try:
            await until_granted(ticket)
        finally:
            # The permit stays taken only if its grant has been read.
            ticket.close()

    def give(self) -> None:
        # The kernel has no maximum of 0.
        if not self._limit:
            raise _too_many_releases()
        try:
            self._handle.post()
        except OSError as error:
            if error.errno == errno.EOVERFLOW:
                raise _too_many_releases() from None
            raise


class OwnedPermits(Shared):
    """Permits that a process holds, for any of its threads to give, and that return when it ends.

    One that had to be waited for is held by a ticket, so that threads and tasks wait alike.
    """

    _handle: Handle

    def __init__(self, handle: Handle) -> None:
        self._share(_handle=handle)

    def _start_afresh(self) -> None:
        self._tickets: list[Ticket] = []

    def value(self) -> int:
        return self._handle.value()

    def _take_or_queue(self, may_queue: bool) -> Ticket | bool:
        return self._handle.try_hold() or (may_queue and Ticket(self._handle))

    def _withdraw(self, ticket: Ticket) -> None:
        ticket.close()

    def take(self, timeout: float | None) -> bool:
        deadline = deadline_after(timeout)
        ticket = self._take_or_queue(timeout is None or timeout > 0)
        if isinstance(ticket, bool):
            return ticket
        granted = False
        try:
            granted = wait_readable(ticket.fileno(), deadline) and ticket.granted()
        finally:
            (self._tickets.append if granted else self._withdraw)(ticket)
        return granted

    async def take_async(self) -> None:
        ticket = self._take_or_queue(True)
        if isinstance(ticket, bool):
            return
        try:
            await until_granted(ticket)
        except BaseException:
            self._withdraw(ticket)
            raise
        self._tickets.append(ticket)

    def _give_own(self) -> bool:
        try:
            ticket = self._tickets.pop()
        except IndexError:
            try:
                self._handle.post()
            except PermissionError:
                return False
        else:
            ticket.release()
        return True

    def give(self) -> None:
        if not self._give_own():
            raise ValueError("this process holds no permit of the semaphore; "
                             "one for signalling needs owned=False")


class _Disowned(Exception):
    """The permits of an AdaptivePermits have become plain."""


class AdaptivePermits(OwnedPermits):
    """Owned until a permit passes from one process to another, and plain from then on.

    multiprocessing has one class for limiting and for signalling. A dead worker's permit must come
    back to a limiter. To a signaller it must not: it stands for an item that the worker has used.

    The plain semaphore is at its maximum while it is unused. So one call, which takes all but the
    free permits, both sets its count and tells everybody. The guard keeps the owned count still.
    """

    _plain: PlainPermits
    _guard: RLock
    _limit: int | None

    def __init__(self, handle: Handle, limit: int | None) -> None:
        unused = Handle(_native.SEM, value=_native.VALUE_MAX)
        self._share(_handle=handle, _plain=PlainPermits(unused, _native.VALUE_MAX), _guard=RLock(),
                    _limit=limit)

    def _attach(self) -> None:
        self._seen_plain = False

    def _is_plain(self) -> bool:
        """The guard is held."""
        if not self._seen_plain and self._plain.value() != _native.VALUE_MAX:
            self._seen_plain = True
            # These holds mean nothing now, but would keep the owned semaphore in the kernel.
            while self._give_own():
                pass
        return self._seen_plain

    def disown(self) -> None:
        with self._guard:
            if not self._is_plain():
                # The waiters get a DeadlockError, and start again.
                self._handle.break_all(_native.BREAK_FAIL)
                self._plain._handle.try_take(_native.VALUE_MAX - super().value())

    def value(self) -> int:
        with self._guard:
            return self._plain.value() if self._is_plain() else super().value()

    def _take_or_queue(self, may_queue: bool) -> Ticket | bool:
        with self._guard:
            if self._is_plain():
                raise _Disowned
            return super()._take_or_queue(may_queue)

    def _withdraw(self, ticket: Ticket) -> None:
        with self._guard:
            try:
                # disown() has counted a ticket that was granted before it as a permit in use.
                if self._is_plain() and ticket.granted():
                    self._plain.give()
            except DeadlockError:
                pass
            finally:
                ticket.close()

    def take(self, timeout: float | None) -> bool:
        deadline = deadline_after(timeout)
        while not self._seen_plain:
            try:
                return super().take(time_left(deadline))
            except (_Disowned, DeadlockError):
                continue
        return self._plain.take(time_left(deadline))

    async def take_async(self) -> None:
        while not self._seen_plain:
            try:
                return await super().take_async()
            except (_Disowned, DeadlockError):
                continue
        await self._plain.take_async()

    def give(self) -> None:
        with self._guard:
            if not self._is_plain() and self._give_own():
                return
            if self._limit is not None and self.value() >= self._limit:
                raise _too_many_releases()
            self.disown()
            self._plain.give()
