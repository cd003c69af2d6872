"""The fast decoder. A stream repeats its layout, so it is learnt from one frame that `codec` has passed.

A later frame that differs only in the contents of its counters, time and members is read by offsets.
"""

import struct
from collections.abc import Callable

from goose import codec, data
from goose.codec import Message
from goose.data import Data
from wire import ber, ethernet
from wire.budget import Budget

MAX_STREAMS = 1024
MAX_LAYOUTS = 8
"""Layouts kept for each stream and frame length."""

# By tag and size: the members that `struct` can read by itself. A float's first byte is its exponent's width.
_CODES = {
    (data.BOOLEAN, 1): "?",
    (data.FLOAT, 5): "xf",
    (data.FLOAT, 9): "xd",
    **{(data.INTEGER, size): code for size, code in ((1, "b"), (2, "h"), (4, "i"), (8, "q"))},
    **{(data.UNSIGNED, size): code for size, code in ((1, "B"), (2, "H"), (4, "I"), (8, "Q"))},
}


class _Layout:
    def __init__(self, frame: bytes) -> None:
        self.message = codec.parse(frame)
        self._constant = self.message[:9]
        header = ethernet.parse_header(frame, ethernet.GOOSE)
        _, start, end = ber.read_element(frame, header.start, header.end)
        fields = {tag: (a, b) for tag, a, b in ber.elements(frame, start, end)}
        self._leaves = [
            (data.UTC_TIME if tag == codec.T else data.UNSIGNED, *fields[tag])
            for tag in (codec.TIME_ALLOWED, codec.T, codec.ST_NUM, codec.SQ_NUM)
        ]
        self._groups: list[slice] = []  # the values to gather into a tuple, innermost first
        self._walk(frame, *fields[codec.ALL_DATA], len(self._leaves))

        mask = bytearray(b"\xff" * header.end).ljust(len(frame), b"\0")
        codes, at = ">", 0
        self._readers: list[tuple[int, Callable[[bytes], Data]]] = []
        for place, (tag, a, b) in enumerate(self._leaves):
            codes += f"{a - at}x" + _CODES.get((tag, b - a), f"{b - a}s")
            at = b
            if (tag, b - a) not in _CODES:
                self._readers.append((place, data.READERS[tag]))
            a += tag == data.BIT_STRING  # its first byte sets its size, and so belongs to the layout
            mask[a:b] = bytes(b - a)
        self._unpack = struct.Struct(codes).unpack_from
        self.mask = int.from_bytes(mask)
        self.fixed = int.from_bytes(frame) & self.mask

    def _walk(self, frame: bytes, start: int, end: int, place: int) -> None:
        """Note the members of a container that will stand at `place` once all before it are gathered."""
        count = 0
        for tag, a, b in ber.elements(frame, start, end):
            if tag in (data.STRUCTURE, data.ARRAY):
                self._walk(frame, a, b, place + count)
            else:
                self._leaves.append((tag, a, b))
            count += 1
        self._groups.append(slice(place, place + count))

    def read(self, frame: bytes) -> Message:
        values = list(self._unpack(frame))
        for place, reader in self._readers:
            values[place] = reader(values[place])
        for group in self._groups:
            values[group] = (tuple(values[group]),)
        return tuple.__new__(Message, (*self._constant, *values))


_layouts: dict[tuple[bytes, int], list[_Layout]] = {}


def decode(frame: bytes, budget: Budget | None = None, now: float = 0.0) -> Message:
    """The message in a frame, or a FrameError. A frame of a new layout is charged to `budget`."""
    key = frame[: ethernet.HEAD], len(frame)
    number = int.from_bytes(frame)
    for layout in _layouts.get(key, ()):
        if number & layout.mask == layout.fixed:
            return layout.read(frame)
    if budget is not None:
        budget.admit(frame, ethernet.GOOSE, now)
    layout = _Layout(frame)
    if len(_layouts) >= MAX_STREAMS:
        del _layouts[next(iter(_layouts))]
    _layouts[key] = [layout, *_layouts.get(key, ())][:MAX_LAYOUTS]
    return layout.message
