"""A limit on the time spent in the general frame decoder, which is far slower than a layout."""

import math
from dataclasses import dataclass
from itertools import islice

from wire import ber, ethernet
from wire.errors import FrameError

BURST_BYTES = 16_000
BYTES_PER_SECOND = 20_000

_OUTLINE_FIELDS = 13


@dataclass(slots=True)
class Budget:
    """A token bucket over the bytes of frames whose layout is new."""

    _left: float = BURST_BYTES
    _time: float = -math.inf

    def admit(self, frame: bytes, ethertype: int, now: float) -> None:
        """Charge for a frame, or raise FrameError. A plainly broken one is refused without charge."""
        header = ethernet.parse_header(frame, ethertype)
        _, start, end = ber.read_element(frame, header.start, header.end)
        for _ in islice(ber.elements(frame, start, end), _OUTLINE_FIELDS):
            pass
        if now > self._time:
            self._left = min(BURST_BYTES, self._left + (now - self._time) * BYTES_PER_SECOND)
            self._time = now
        if len(frame) > self._left:
            raise FrameError("too many new layouts")
        self._left -= len(frame)
