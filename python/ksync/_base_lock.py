# SPDX-License-Identifier: MIT
"""What all locks share. A thread holds one through the extension, and a task by a ticket."""

import errno
import threading
import weakref
from collections.abc import Coroutine
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from ._errors import DeadlockError
from ._native import Handle, ThreadLock, Ticket
from ._sharing import Shared
from ._waiting import current_task, time_left, until_granted, wait_readable

if TYPE_CHECKING:
    from asyncio import Task


class Claim:
    """A task's place in a lock's queue, and then its hold."""

    def __init__(self, handle: Handle, task: "Task[Any] | None", for_reading: bool,
                 for_block: bool) -> None:
        # Weak, so that a task which its loop has dropped is collected, and leaves the queue.
        self._task = weakref.ref(task) if task else None
        self.thread = weakref.ref(threading.current_thread())
        self.for_reading = for_reading
        self.for_block = for_block  # "async with" made it, and so will come to end it
        self.depth = 1
        self.ticket = Ticket(handle, for_reading)

    def task(self) -> "Task[Any] | None":
        return self._task() if self._task else None

    def is_revoked(self) -> bool:
        try:
            return not self.ticket.granted()
        except OSError:
            return True

    def awaits_release(self, new_holder: object) -> bool:
        task = self.task()
        return self.for_block or not (task is None or task is new_holder or task.done())


class BaseLock(ThreadLock, Shared):
    _handle: Handle
    _for_reading = False
    _recursive = False

    def _attach(self) -> None:
        ThreadLock.__init__(self, self._handle, shared=self._for_reading, recursive=self._recursive)

    @property
    def abandoned(self) -> bool:
        """Whether a holder has died, and nobody has called repaired() since."""
        return self._handle.query()["abandoned"]

    def repaired(self) -> None:
        """Say that what the lock guards is whole again. The caller must hold it alone."""
        claims = self._live_claims()
        try:
            if claims:
                claims[0].ticket.repaired()
            else:
                self._handle.repaired()
        except PermissionError:
            raise RuntimeError("only the lock's sole holder can call repaired()") from None

    def locked(self) -> bool:
        return self._handle.query()["holders"] > 0

    def _claims(self) -> list[Claim]:
        """Those that were granted on this side of the lock, newest first."""
        return [claim for claim in self._held[::-1] if claim.for_reading == self._for_reading]

    def _live_claims(self) -> list[Claim]:
        return [claim for claim in self._claims() if not claim.is_revoked()]

    def _claim_of(self, task: object) -> Claim | None:
        return next((claim for claim in self._claims() if task and claim.task() is task), None)

    def _reenter(self, task: object) -> bool:
        claim = self._claim_of(task) if self._recursive else None
        if claim:
            claim.depth += 1
        return claim is not None

    def acquire_async(self) -> Coroutine[Any, Any, bool]:
        """Take the lock without blocking the event loop. A cancelled call has taken nothing."""
        # Not a coroutine function, since asyncio.wait_for() may run the coroutine in another task.
        return self._acquire_for(current_task(), for_block=False)

    async def __aenter__(self) -> bool:
        return await self._acquire_for(None, for_block=True)

    async def _acquire_for(self, task: "Task[Any] | None", for_block: bool) -> bool:
        task = task or current_task()
        if self._reenter(task):
            return True
        # A plain acquire() does not record its task. To wait could be to wait for oneself, and
        # to enter could be to join another task inside.
        if self._recursive and self._recursion_count():
            raise DeadlockError
        claim = Claim(self._handle, task, self._for_reading, for_block)
        try:
            self._queued.add(claim)
            await until_granted(claim.ticket)
        except BaseException:
            claim.ticket.close()
            raise
        finally:
            self._queued.discard(claim)
        # Beside an exclusive grant, any other was revoked. Each of those takes a descriptor.
        if not self._for_reading:
            self._forget([old for old in self._held[:] if not old.awaits_release(task)])
        self._held.append(claim)
        return True

    def _forget(self, claims: list[Claim]) -> None:
        for claim in claims:
            # Another thread may be ending it.
            with suppress(ValueError):
                self._held.remove(claim)

    def __del__(self) -> None:
        """A live claim outlasts the instance. A revoked one can go, if none can follow this."""
        if self.name is None and hasattr(self, "_handle"):
            self._forget([claim for claim in self._held[:] if claim.is_revoked()])

    def _acquire_beside_tasks(self, for_ever: bool) -> bool:
        """Called by acquire() before it waits, if there are claims. True if it need not wait."""
        if self._reenter(current_task()):
            return True
        if for_ever:
            self._refuse_to_wait_for_own_loop()
        return False

    def _refuse_to_wait_for_own_loop(self) -> None:
        """While this thread sleeps, none of its tasks can release the lock or pass it on."""
        thread = threading.current_thread()
        if any(claim.thread() is thread and not claim.is_revoked() for claim in self._held[:]):
            raise DeadlockError
        if any(claim.thread() is thread and not (claim.for_reading and self._for_reading)
               for claim in self._queued.copy()):
            raise DeadlockError

    def _await_own_release(self, deadline: float) -> bool:
        """Called by acquire() with a time-out if the thread holds the lock: another may free it."""
        ticket = Ticket(self._handle, self._for_reading)
        try:
            released = wait_readable(ticket.fileno(), deadline)
        finally:
            ticket.close()
        return released and self.acquire(timeout=time_left(deadline))

    async def __aexit__(self, *exception: object) -> None:
        # Another task can end the block: the one that closes an asynchronous generator, say.
        claim = self._claim_of(current_task()) or next(
            (claim for claim in self._claims() if claim.for_block and not claim.for_reading), None)
        if claim:
            self._end(claim, ends_block=True)
        else:
            self.__exit__()

    def _release_for_task(self, ends_block: bool) -> bool:
        """Called by release(), if any claim was granted. False if the caller has none."""
        claim = self._claim_of(current_task())
        if claim is None or (self._recursion_count() and claim.is_revoked()):
            return False
        self._end(claim, ends_block)
        return True

    def _end(self, claim: Claim, ends_block: bool) -> None:
        if claim.depth > 1:
            claim.depth -= 1
            return
        self._held.remove(claim)
        try:
            return claim.ticket.release()
        except OSError as error:
            if error.errno != errno.ECANCELED:
                raise
        self._release_unheld(True, ends_block)

    def _release_unheld(self, was_revoked: bool, ends_block: bool) -> None:
        """Called by release() if the caller has no hold."""
        claims = self._live_claims()
        if was_revoked:
            # Two parties may take turns to release for each other. But the end of a block means
            # only the caller's own hold, and a task here has had no part in those turns.
            if ends_block or claims or not self._release_for_holder():
                raise ValueError("the lock was taken from this thread or task while it held it")
        elif claims and not self._recursive and (self._for_reading or not claims[0].for_block):
            self._end(claims[0], ends_block)
        elif not self._release_for_holder():
            # The types are multiprocessing's choice.
            raise (AssertionError if self._recursive else ValueError)(
                "the lock is not held by this thread or task")

    def _release_for_holder(self) -> bool:
        """Whether somebody else held the lock, and the caller was allowed to end that."""
        return False

    def _describe(self) -> str:
        return (" locked" if self.locked() else " unlocked") + " abandoned" * self.abandoned
