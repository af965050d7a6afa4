# SPDX-License-Identifier: MIT
"""The exceptions that stand for the library's error numbers, and those that come from signals."""

import errno
import os
import signal
from collections.abc import Iterable
from types import FrameType
from typing import NamedTuple

_EXPLANATIONS = {
    errno.ENODEV: "the ksync kernel module is not loaded; try 'modprobe ksync'",
    errno.EDQUOT: "this user is at one of ksync's limits; see /sys/module/ksync/parameters",
    errno.EPROTOTYPE: "the ksync object of this name has another type or other settings",
    errno.ECANCELED: "the hold was revoked",
}


class Edge(NamedTuple):
    """One step around a deadlock: a thread waits for an object, which another has."""

    pid: int
    tid: int
    object_id: int
    name: str
    holder_pid: int
    holder_tid: int

    def __str__(self) -> str:
        wanted = repr(self.name) if self.name else f"#{self.object_id}"
        return (f"process {self.pid} (thread {self.tid}) waits for {wanted}, "
                f"behind process {self.holder_pid} (thread {self.holder_tid})")


class DeadlockError(RuntimeError):
    """A wait was refused because it could never end. The caller still has what it had.

    cycle starts at the caller. It is empty if the caller would have waited for itself, or
    if "ksync break" ended the wait.
    """

    def __init__(self, cycle: Iterable[Edge] = ()) -> None:
        self.cycle = tuple(cycle)
        super().__init__(self.cycle)

    def __str__(self) -> str:
        if not self.cycle:
            return "this thread would wait for what it holds itself, or its wait was broken off"
        return "; ".join(map(str, self.cycle))


def from_errno(number: int, cycle: list[tuple[int, int, int, str, int, int]]) -> Exception:
    """Called by the extension."""
    if number == errno.EDEADLK:
        return DeadlockError(Edge(*step) for step in cycle)
    return OSError(number, _EXPLANATIONS.get(number) or os.strerror(number))


def _was_passed_its_caller(frame: FrameType) -> bool:
    """A signal handler gets the frame that it interrupts, by name or in *args."""
    return frame.f_back is not None and any(
        argument is frame.f_back for value in frame.f_locals.values()
        for argument in (value if type(value) is tuple else (value,)))


def is_interruption(error: BaseException) -> bool:
    """Called by the extension: whether unpickling was cut short, and the item is not at fault."""
    if not isinstance(error, Exception):
        return True
    # Neither sign is enough: a handler may have uninstalled itself, or deleted its arguments.
    installed = {getattr(getattr(handler, "func", handler), "__code__", None)
                 for handler in map(signal.getsignal, signal.valid_signals())}
    entry = error.__traceback__
    while entry:
        if entry.tb_frame.f_code in installed or _was_passed_its_caller(entry.tb_frame):
            return True
        entry = entry.tb_next
    return False
