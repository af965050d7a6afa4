# SPDX-License-Identifier: MIT
"""Pickles a queue's items as multiprocessing does, with its reducers for connections and the like.

Making a ForkingPickler takes longer than pickling a small item, and so does pickling the item's
class, which goes through the import system. So both are done as seldom as can be.
"""

import copyreg
import io
import pickle
import sys
from multiprocessing.reduction import ForkingPickler
from types import SimpleNamespace
from typing import Any

from ._native import is_plain_data

# A pickler that has been through more keeps a large memo, which is slow to clear.
_LARGEST_BEFORE_REUSE = 4096
_MOST_PRIMERS = 64
_REGISTRIES: list[dict[type, object]] = [getattr(ForkingPickler, "_extra_reducers"),
                                         getattr(copyreg, "dispatch_table")]

# The start of a pickle, which only puts a class in the unpickler's memo; the pickler's memo; and
# the module and the name by which that start refers to the class.
_Primer = tuple[bytes, Any, str, str]


def _make_primer(cls: type) -> _Primer | None:
    """None if the pickle of an instance need not name the class."""
    if (cls.__module__ == "builtins"
            or any(kind in registry for kind in (cls, type(cls)) for registry in _REGISTRIES)
            or any(getattr(cls, method) is not getattr(object, method)
                   for method in ("__reduce__", "__reduce_ex__"))):
        return None
    stream = io.BytesIO()
    pickler = pickle.Pickler(stream)
    try:
        pickler.dump(cls)
    except (pickle.PicklingError, AttributeError):
        # The item's own pickling will say so.
        return None
    return (stream.getvalue().removesuffix(pickle.STOP) + pickle.POP, getattr(pickler, "memo"),
            cls.__module__, cls.__qualname__)


class _Primers(dict[type, _Primer | None]):
    def __missing__(self, cls: type) -> _Primer | None:
        if len(self) >= _MOST_PRIMERS:
            self.clear()
        return self.setdefault(cls, _make_primer(cls))


class _Encoder:
    def __init__(self) -> None:
        # A ForkingPickler knows only the reducers that were registered before it was made.
        self.registries = [dict(registry) for registry in _REGISTRIES]
        self.primers = _Primers()
        self.chunks: list[bytes] = []
        self.pickler: Any = ForkingPickler(SimpleNamespace(write=self.chunks.append))


# An encoder in use is not here, so neither another thread nor a __reduce__() can meet it.
_idle: list[_Encoder] = []


def encode(item: object) -> bytes:
    if is_plain_data(item):
        return pickle.dumps(item)
    try:
        encoder = _idle.pop()
    except IndexError:
        encoder = _Encoder()
    if encoder.registries != _REGISTRIES:
        encoder = _Encoder()

    cls, pickler, chunks = type(item), encoder.pickler, encoder.chunks
    primer = encoder.primers[cls]
    if primer:
        start, memo, module, name = primer
        # The name may have come to mean another class.
        if getattr(sys.modules.get(module), name, None) is cls:
            pickler.memo = memo
            chunks.append(start)
    pickler.dump(item)
    data = b"".join(chunks)
    if len(data) <= _LARGEST_BEFORE_REUSE:
        pickler.clear_memo()
        chunks.clear()
        _idle.append(encoder)
    return data
