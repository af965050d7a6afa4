# SPDX-License-Identifier: MIT
"""JoinableQueue."""

import os
import threading
import warnings
from collections.abc import Coroutine
from functools import partial
from queue import Empty
from typing import Any

from . import _native
from ._conduit import Conduit
from ._native import Channel, Loan
from ._queues import Item, Queue, limit_from
from ._sharing import in_range
from ._waiting import call_and_keep, current_task

# As in queue.c: a place in the ring can come free with nobody left to fill it from the backlog.
_RECHECK_BACKLOG_SECONDS = 0.5


class _Unfinished(threading.local):
    """The loans of one thread, oldest first, each with the asyncio task that asked for it."""

    def __init__(self) -> None:
        self.loans: dict[Loan, object] = {}


# By the id of the ring, so that a loan outlasts the instance that got it.
_unfinished_of_named: dict[int, _Unfinished] = {}


def _forget_parents_loans() -> None:
    for unfinished in _unfinished_of_named.values():
        unfinished.loans.clear()


os.register_at_fork(after_in_child=_forget_parents_loans)


class JoinableQueue(Queue[Item]):
    """A Queue that only lends an item, until the thread that got it calls task_done().

    If that thread ends first, the item goes to the front. One that has come back max_deliveries
    times is set aside. At most max_unfinished items can be on loan at once.
    """

    _max_unfinished: int

    def __init__(self, maxsize: int = 0, *, name: str | None = None, max_deliveries: int = 5,
                 max_unfinished: int = 2048) -> None:
        conduit = Conduit.open(
            name, max_items=limit_from(maxsize),
            places=in_range("max_unfinished", max_unfinished, 1, _native.CAPACITY_MAX),
            max_deliveries=in_range("max_deliveries", max_deliveries, 1, _native.DELIVERIES_MAX))
        self._share(name=name, _conduit=conduit, _max_unfinished=max_unfinished,
                    _reopen=partial(type(self), maxsize, name=name, max_deliveries=max_deliveries,
                                    max_unfinished=max_unfinished))

    def _start_afresh(self) -> None:
        self._unfinished = _Unfinished()
        if self.name is not None:
            self._unfinished = _unfinished_of_named.setdefault(self._conduit.ring.query()["id"],
                                                               self._unfinished)

    def get(self, block: bool = True, timeout: float | None = None) -> Item:
        return self._borrow(current_task(), timeout if block else 0)

    def get_async(self) -> Coroutine[Any, Any, Item]:
        # Not a coroutine function, since asyncio.wait_for() may run the coroutine in another task.
        task = current_task()
        return self._retry_when_readable(lambda: self._borrow(task, 0, stacklevel=5),
                                         _RECHECK_BACKLOG_SECONDS)

    def _borrow(self, task: object, timeout: float | None, stacklevel: int = 4) -> Item:
        channel, loans = self._open().channel, self._unfinished.loans
        lent = None
        if channel.backlog():
            lent = call_and_keep(channel.borrow, 0)
            if lent is None:
                self._warn_if_all_lent(stacklevel)
        lent = lent or call_and_keep(channel.borrow, timeout)
        if lent is None:
            raise Empty
        item: Item = lent[0]
        loans[lent[1]] = task
        return item

    def _warn_if_all_lent(self, stacklevel: int) -> None:
        if self._conduit.ring.query()["borrowed"] >= self._max_unfinished:
            warnings.warn(f"{self!r} has items, but lends no more until task_done() is called: "
                          f"max_unfinished is {self._max_unfinished}", RuntimeWarning, stacklevel)

    def task_done(self) -> None:
        """End the oldest item that this task has got or, if it has none, this thread."""
        loans = self._unfinished.loans
        if not loans:
            raise ValueError("this thread has no unfinished item: "
                             "the thread that got an item must call task_done(), once")
        task = current_task()
        loan = next((loan for loan, asker in loans.items() if asker is task), next(iter(loans)))
        call_and_keep(Loan.done, loan)
        del loans[loan]

    def join(self) -> None:
        """Wait until every item is done or set aside. Any that are set aside cause a warning."""
        self._conduit.channel.join()
        if count := self._conduit.ring.query()["set_aside"]:
            warnings.warn(f"{count} item(s) of {self!r} were never finished, and have been set "
                          "aside: see get_set_aside()", RuntimeWarning, stacklevel=2)

    def get_set_aside(self) -> Item:
        """Remove and return an item that came back too often. Raises queue.Empty if none did."""
        got = call_and_keep(Channel.get_set_aside, self._conduit.channel)
        if got is None:
            raise Empty
        item: Item = got[0]
        return item

    def close(self) -> None:
        """End this process's puts and gets. It can still call task_done() and join()."""
        self._closed = True
