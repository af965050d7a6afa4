# SPDX-License-Identifier: MIT
"""Barrier."""

import errno
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from threading import BrokenBarrierError

from . import _native
from ._native import Handle
from ._semaphores import Semaphore
from ._sharing import Shared, in_range, open_handle
from ._waiting import call_and_keep, deadline_after, time_left

_WHY_BROKEN: dict[int | None, str] = {
    errno.EOWNERDEAD: "a member was killed or timed out, or the barrier was aborted",
    errno.ECANCELED: "the barrier was reset",
    errno.ETIMEDOUT: "the other parties did not come in time",
}
_RECHECK_ROUND_SECONDS = 0.25


def _leave(stages: list[Handle]) -> None:
    for stage in stages:
        with suppress(OSError):
            stage.barrier_leave()


def _meet(stage: Handle, timeout: float | None) -> int | None:
    """The caller's number, or None after a time-out."""
    try:
        return stage.barrier_wait(timeout)
    except OSError as error:
        if error.errno == errno.ETIMEDOUT:
            return None
        if error.errno not in _WHY_BROKEN:
            raise
        raise BrokenBarrierError(_WHY_BROKEN[error.errno]) from None


class Barrier(Shared):
    """A barrier that breaks when a process that has waited at it is killed.

    With an action, the parties meet a second time when that has run. A semaphore then admits
    one round at a time, so that surplus threads cannot complete the second meeting early.
    """

    parties: int
    _stages: list[Handle]
    _admission: Semaphore | None
    _action: Callable[[], object] | None
    _timeout: float | None

    def __init__(self, parties: int, action: Callable[[], object] | None = None,
                 timeout: float | None = None, *, name: str | None = None, persist: bool = False,
                 mode: int | None = None) -> None:
        in_range("parties", parties, 1)
        if action is not None and name is not None:
            raise ValueError("a Barrier with a name cannot have an action: others would not run it")
        stages = [open_handle(_native.BARRIER, name, persist=persist, mode=mode, value=parties)
                  for _ in range(1 if action is None else 2)]
        self._share(name=name, parties=parties, _stages=stages, _action=action, _timeout=timeout,
                    _admission=None if action is None else Semaphore(parties, owned=True),
                    _reopen=partial(type(self), parties, None, timeout, name=name, persist=persist,
                                    mode=mode))

    def _attach(self) -> None:
        # A membership keeps the kernel's object alive, and this process cannot find it again.
        if self.name is None:
            weakref.finalize(self, _leave, self._stages)

    def wait(self, timeout: float | None = None) -> int:
        """Return the caller's number in order of arrival, from 0."""
        if timeout is None:
            timeout = self._timeout
        if self._admission is None:
            return self._arrive(timeout)

        deadline = deadline_after(timeout)
        if not call_and_keep(partial(self._admission.acquire, True), timeout):
            self.abort()
            raise BrokenBarrierError(_WHY_BROKEN[errno.ETIMEDOUT])
        try:
            return self._meet_and_act(self._admission, time_left(deadline))
        finally:
            self._admission.release()

    def _arrive(self, timeout: float | None) -> int:
        number = _meet(self._stages[0], timeout)
        if number is None:
            self.abort()
            raise BrokenBarrierError(_WHY_BROKEN[errno.ETIMEDOUT])
        return number

    def _meet_and_act(self, admission: Semaphore, timeout: float | None) -> int:
        arrival, departure = self._stages
        # So that a death during the action reaches those who wait for its end.
        departure.barrier_join()
        number = self._arrive(timeout)
        try:
            if number == self.parties - 1 and self._action is not None:
                self._action()
        except BaseException:
            self.abort()
            raise
        try:
            while _meet(departure, _RECHECK_ROUND_SECONDS) is None:
                # A reset() fails only those who wait, and not one who was still in the action.
                # That one learns of it here: a party has left the round, or begun the next.
                if admission.get_value() or arrival.query()["waiters"]:
                    raise BrokenBarrierError(_WHY_BROKEN[errno.ECANCELED])
        except BaseException as error:
            if not isinstance(error, BrokenBarrierError):
                self.abort()
            raise
        return number

    def abort(self) -> None:
        for stage in self._stages:
            stage.barrier_abort()

    def reset(self) -> None:
        for stage in reversed(self._stages):
            stage.barrier_reset()

    @property
    def n_waiting(self) -> int:
        return self._stages[0].query()["waiters"]

    @property
    def broken(self) -> bool:
        return self._stages[0].query()["abandoned"]

    def _describe(self) -> str:
        return " broken" if self.broken else f" waiters={self.n_waiting}/{self.parties}"
