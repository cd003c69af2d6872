"""The fast decoder. A stream repeats its layout, so it is learnt from one frame that `codec` has passed.

A later frame that differs only in the contents of its counters, time and members is cut up by one call of
`struct`, which also reads the numbers. The other members seldom change, and are read again only when they do.
"""

from collections.abc import Callable, Sequence
from operator import itemgetter
from struct import unpack_from
from typing import Any, TypeAlias

from goose import codec, data
from goose.codec import Message
from goose.data import Data
from wire import ber, ethernet
from wire.budget import Budget
from wire.utctime import UtcTime

MAX_STREAMS = 1024
MAX_LAYOUTS = 8
"""Layouts kept for each stream and frame length."""

State: TypeAlias = tuple[Any, ...]
"""What can differ between frames of one layout: timeAllowedToLive, t as sent, stNum, sqNum, then each member."""

# By tag and size: the members that `struct` can read by itself. A float's first byte is its exponent's width.
_CODES = {
    (data.BOOLEAN, 1): "?",
    (data.FLOAT, 5): "xf",
    (data.FLOAT, 9): "xd",
    **{(data.INTEGER, size): code for size, code in ((1, "b"), (2, "h"), (4, "i"), (8, "q"))},
    **{(data.UNSIGNED, size): code for size, code in ((1, "B"), (2, "H"), (4, "I"), (8, "Q"))},
}
_HEADER = (codec.TIME_ALLOWED, codec.T, codec.ST_NUM, codec.SQ_NUM)


class Layout:
    """`message` is the frame learnt from."""

    def __init__(self, frame: bytes) -> None:
        self.message = codec.parse(frame)
        header = ethernet.parse_header(frame, ethernet.GOOSE)
        _, start, end = ber.read_element(frame, header.start, header.end)
        fields = {tag: (a, b) for tag, a, b in ber.elements(frame, start, end)}
        leaves = [(data.OCTET_STRING if tag == codec.T else data.UNSIGNED, *fields[tag]) for tag in _HEADER]
        self._groups: list[slice] = []  # the values to gather into a tuple, innermost first
        self._walk(frame, *fields[codec.ALL_DATA], leaves, len(leaves))
        self._groups.pop()  # the data set's own members stay as they are

        # The parts of a frame are fixed bytes and leaves in turn. A trailer is not among them.
        self._length, self._format, at = len(frame), ">", 0
        self._others: list[tuple[int, bytes]] = []  # the tag and first byte of each leaf that needs a reader
        places, other_places = [], []
        for number, (tag, a, b) in enumerate(leaves):
            lead = tag == data.BIT_STRING  # its first byte sets its size, and so belongs to the layout
            a += lead
            code = _CODES.get((tag, b - a))
            self._format += f"{a - at}s{code or f'{b - a}s'}"
            at = b
            if code or number == _HEADER.index(codec.T):
                places.append(2 * number + 1)
            else:
                places.append(2 * len(leaves) + 1 + len(self._others))
                other_places.append(2 * number + 1)
                self._others.append((tag, frame[a - lead : a]))
        self._format += f"{header.end - at}s"
        self._fixed = unpack_from(self._format, frame)[::2]
        self._pick = _picker(places)
        self._pick_steady = _picker([*other_places, *range(0, 2 * len(leaves) + 1, 2)])
        # Of the last frame: its other leaves and fixed bytes as sent, and those leaves as read.
        self._last: tuple[tuple[bytes, ...], tuple[Data, ...]] = (), ()

    def _walk(
        self, frame: bytes, start: int, end: int, leaves: list[tuple[int, int, int]], place: int
    ) -> None:
        """Note the members of a container that will stand at `place` once all before it are gathered."""
        count = 0
        for tag, a, b in ber.elements(frame, start, end):
            if tag in (data.STRUCTURE, data.ARRAY):
                self._walk(frame, a, b, leaves, place + count)
            else:
                leaves.append((tag, a, b))
            count += 1
        self._groups.append(slice(place, place + count))

    def state(self, frame: bytes) -> State | None:
        """None for a frame of another layout."""
        if len(frame) != self._length:
            return None
        parts, (sent, others) = unpack_from(self._format, frame), self._last
        if (steady := self._pick_steady(parts)) != sent:
            if parts[::2] != self._fixed:
                return None
            pairs = zip(self._others, steady, strict=False)
            others = tuple([data.READERS[tag](lead + contents) for (tag, lead), contents in pairs])
            self._last = steady, others
        state = self._pick(parts + others)
        for group in self._groups:
            state = (*state[: group.start], state[group], *state[group.stop :])
        return state

    def read(self, frame: bytes) -> Message | None:
        if (state := self.state(frame)) is None:
            return None
        return Message(
            *self.message[:9], state[0], UtcTime.from_bytes(state[1]), state[2], state[3], state[4:]
        )


def _picker(places: Sequence[int]) -> Callable[[tuple[Any, ...]], tuple[Any, ...]]:
    """An `itemgetter` that gives a tuple also of one item, or of none."""
    if len(places) > 1:
        return itemgetter(*places)
    return itemgetter(slice(places[0], places[0] + 1) if places else slice(0))


_layouts: dict[tuple[bytes, int], list[Layout]] = {}


def decode(frame: bytes, budget: Budget | None = None, now: float = 0.0) -> Message:
    """The message in a frame, or a FrameError. A frame of a new layout is charged to `budget`."""
    return recognise(frame, budget, now)[0]


def recognise(frame: bytes, budget: Budget | None, now: float) -> tuple[Message, Layout]:
    """As `decode`, with the layout that reads the frame's successors."""
    key = frame[: ethernet.HEAD], len(frame)
    for layout in _layouts.get(key, ()):
        if message := layout.read(frame):
            return message, layout
    if budget is not None:
        budget.admit(frame, ethernet.GOOSE, now)
    layout = Layout(frame)
    if len(_layouts) >= MAX_STREAMS:
        del _layouts[next(iter(_layouts))]
    _layouts[key] = [layout, *_layouts.get(key, ())][:MAX_LAYOUTS]
    return layout.message, layout
