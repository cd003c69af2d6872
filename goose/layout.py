"""The fast decoder. A stream repeats its layout, so it is learnt from one frame that `codec` has passed.

A later frame that differs only in the contents of its counters, time and members is read by offsets.
"""

from collections.abc import Callable
from typing import TypeAlias

from goose import codec, data
from goose.codec import Message
from goose.data import Data
from wire import ber, ethernet
from wire.budget import Budget
from wire.utctime import UtcTime

MAX_STREAMS = 1024
MAX_LAYOUTS = 8
"""Layouts kept for each stream and frame length."""

_Plan: TypeAlias = "list[tuple[Callable[[bytes], Data], slice] | tuple[None, _Plan]]"


class _Layout:
    def __init__(self, frame: bytes) -> None:
        self.frame, self.message = frame, codec.parse(frame)
        header = ethernet.parse_header(frame, ethernet.GOOSE)
        _, start, end = ber.read_element(frame, header.start, header.end)
        fields = {tag: slice(a, b) for tag, a, b in ber.elements(frame, start, end)}
        varying = [fields[tag] for tag in (codec.TIME_ALLOWED, codec.T, codec.ST_NUM, codec.SQ_NUM)]
        self.time_allowed, self.t, self.st_num, self.sq_num = varying
        self.all_data = fields[codec.ALL_DATA]
        self.plan = _plan(frame, self.all_data.start, self.all_data.stop, varying)
        mask = bytearray(b"\xff" * header.end).ljust(len(frame), b"\0")
        for span in varying:
            mask[span] = bytes(span.stop - span.start)
        self.mask = int.from_bytes(mask)
        self.fixed = int.from_bytes(frame) & self.mask

    def read(self, frame: bytes) -> Message:
        last, before = self.message, self.frame
        if frame == before:
            return last
        t, members = frame[self.t], self.all_data
        self.message = message = Message(
            *last[:9],
            int.from_bytes(frame[self.time_allowed]),
            last.t if t == before[self.t] else UtcTime.from_bytes(t),
            int.from_bytes(frame[self.st_num]),
            int.from_bytes(frame[self.sq_num]),
            last.values if frame[members] == before[members] else _read(frame, self.plan),
        )
        self.frame = frame
        return message


def _plan(frame: bytes, start: int, end: int, varying: list[slice]) -> _Plan:
    """How to read each member; the spans of their values are added to `varying`."""
    plan: _Plan = []
    for tag, a, b in ber.elements(frame, start, end):
        if tag in (data.STRUCTURE, data.ARRAY):
            plan.append((None, _plan(frame, a, b, varying)))
        else:
            plan.append((data.READERS[tag], slice(a, b)))
            # A bit string's first byte sets its size, and so belongs to the layout.
            varying.append(slice(a + (tag == data.BIT_STRING), b))
    return plan


def _read(frame: bytes, plan: _Plan) -> tuple[Data, ...]:
    return tuple([_read(frame, step[1]) if step[0] is None else step[0](frame[step[1]]) for step in plan])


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
