# SPDX-License-Identifier: MIT
"""Pickles a queue's items as multiprocessing does, with its reducers for connections and the like.

Making a ForkingPickler takes longer than pickling a small item, so this makes as few as it can.
"""

import copyreg
import io
import pickle
from multiprocessing.reduction import ForkingPickler

from ._native import is_plain_data

# A pickler that has been through more keeps a large memo, which is slow to clear.
_LARGEST_BEFORE_REUSE = 4096
_REGISTRIES: list[dict[type, object]] = [getattr(ForkingPickler, "_extra_reducers"),
                                         getattr(copyreg, "dispatch_table")]


class _Encoder:
    def __init__(self) -> None:
        # A ForkingPickler knows only the reducers that were registered before it was made.
        self.registries = [dict(registry) for registry in _REGISTRIES]
        self.stream = io.BytesIO()
        self.pickler = ForkingPickler(self.stream)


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

    encoder.pickler.dump(item)
    data = encoder.stream.getvalue()
    if len(data) <= _LARGEST_BEFORE_REUSE:
        encoder.pickler.clear_memo()
        encoder.stream.seek(0)
        encoder.stream.truncate()
        _idle.append(encoder)
    return data
