"""A limit on the time spent in the general frame decoder, which is a hundred times slower than a layout."""

import math
from dataclasses import dataclass

from wire.errors import FrameError

BURST_BYTES = 16_000
BYTES_PER_SECOND = 20_000


@dataclass(slots=True)
class Budget:
    """A token bucket over the bytes of frames whose layout is new."""

    _left: float = BURST_BYTES
    _time: float = -math.inf

    def spend(self, size: int, now: float) -> None:
        if now > self._time:
            self._left = min(BURST_BYTES, self._left + (now - self._time) * BYTES_PER_SECOND)
            self._time = now
        if size > self._left:
            raise FrameError("too many new layouts")
        self._left -= size
