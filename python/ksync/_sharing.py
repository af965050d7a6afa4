# SPDX-License-Identifier: MIT
"""How an object reaches another process: by its name, over fork, or pickled for a new child."""

import errno
import operator
import os
import weakref
from collections.abc import Callable
from multiprocessing import context, reduction
from typing import Any

from . import _native
from ._native import Handle


def in_range(what: str, value: int, lowest: int, highest: int = _native.VALUE_MAX) -> int:
    if not lowest <= operator.index(value) <= highest:
        raise ValueError(f"{what} must be from {lowest} to {highest}, not {value}")
    return value


def _check_name(name: str) -> None:
    if not isinstance(name, str):
        raise TypeError(f"a name must be a str, not {type(name).__name__}")
    if not name or any(character < " " or character == "\x7f" for character in name):
        raise ValueError(f"a name must not be empty or have a control character: {name!r}")


def open_handle(kind: int, name: str | None, *, persist: bool = False, mode: int | None = None,
                flags: int = 0, **attributes: int) -> Handle:
    """Open the object of this name, or create it. Without a name it is always new."""
    if name is not None:
        _check_name(name)
    elif persist:
        raise ValueError("only an object with a name can persist")
    if mode is not None:
        attributes["mode"] = in_range("mode", mode, 1, 0o777)
    try:
        return Handle(kind, name, flags=flags | (_native.PERSIST if persist else 0), **attributes)
    except OSError as error:
        if name is not None and error.errno != errno.ENODEV:
            error.filename = name
        raise


def open_or_create(kind: int, name: str | None, **attributes: Any) -> tuple[Handle, bool]:
    """Also return whether the object is new."""
    while True:
        try:
            return open_handle(kind, name, oflags=os.O_CREAT | os.O_EXCL, **attributes), True
        except FileExistsError:
            pass
        try:
            return open_handle(kind, name, oflags=0, **attributes), False
        except FileNotFoundError:
            # Its last user has closed it between our two calls.
            pass


def part_name(name: str | None, part: str) -> str | None:
    """The name of one of the further kernel objects that an object is made of."""
    if name is None:
        return None
    _check_name(name)
    return f"{name}:{part}"


def unlink(name: str) -> None:
    """Free a name. Those who have the object open can go on using it."""
    _check_name(name)
    try:
        _native.unlink(name)
    except OSError as error:
        error.filename = name
        raise


def send_descriptor(fd: int) -> Any:
    """Something to pickle for a new child, and to give to receive_descriptor() there."""
    return reduction.DupFd(fd)


def receive_descriptor(sent: Any) -> int:
    fd: int = sent.detach()
    os.set_inheritable(fd, False)
    return fd


def _receive_handle(sent: Any) -> Handle:
    return Handle(fd=receive_descriptor(sent))


reduction.register(Handle, lambda handle: (_receive_handle, (send_descriptor(handle.fileno()),)))

_living: "weakref.WeakSet[Shared]" = weakref.WeakSet()


class Shared:
    """An object whose kernel parts several processes use, each with some state of its own."""

    name: str | None = None
    _reopen: Callable[[], "Shared"] | None = None

    def _share(self, **parts: object) -> None:
        """Make attributes of what every process has in common. Each constructor ends in this."""
        self._parts = parts
        self.__dict__.update(parts)
        self._attach()
        self._start_afresh()
        _living.add(self)

    def _attach(self) -> None:
        """Set up what follows from the parts, and stays good in a forked child."""

    def _start_afresh(self) -> None:
        """Set up the state of a process that holds nothing yet."""

    def __reduce__(self) -> tuple[Any, ...]:
        if self.name is not None and self._reopen and context.get_spawning_popen() is None:
            return self._reopen, ()
        context.assert_spawning(self)
        return _rebuild, (type(self), self._parts)

    def __repr__(self) -> str:
        label = f"at {id(self):#x}" if self.name is None else repr(self.name)
        return f"<{type(self).__name__} {label}{self._describe()}>"

    def _describe(self) -> str:
        return ""


def _rebuild(cls: type[Shared], parts: dict[str, object]) -> Shared:
    shared = cls.__new__(cls)
    shared._share(**parts)
    return shared


def _after_fork() -> None:
    _native.forget_holds()
    for shared in list(_living):
        shared._start_afresh()


os.register_at_fork(after_in_child=_after_fork)
