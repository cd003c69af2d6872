"""One stream's recent samples, in order of smpCnt: gaps, late arrivals, duplicates and bridging."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from sv.codec import CHANNEL_BYTES
from sv.control import Control, SampleQuality

WAIT_S = 0.025
"""How long a missing sample is waited for."""
BRIDGE_WAIT_S = 0.004
"""The same where the gap can be bridged, which is better than delaying the protection."""
WINDOW_S = 0.05
"""An smpCnt further than this from the expected one belongs to another sequence."""

_AWAITED, _RECEIVED, _BRIDGED, _LOST = range(4)
_NODES = 3
_THIRD_HARMONIC_HZ = 180
_MAX_BRIDGE_ERROR = 0.05  # of the third harmonic, in the bridged samples alone


class Sequence:
    """Rows (the `samples` of an ASDU) for the indexes `base` up to `head`; index % rate is smpCnt.

    Rows before `ready` are final. A row that was not received or bridged has invalid quality.
    """

    def __init__(self, control: Control, first: int) -> None:
        self.base = self.head = self.ready = first
        self.whole_from = first  # no row from here on has been missing
        self._rate = control.rate
        self._floats = control.floats
        self._width = control.channels * CHANNEL_BYTES
        self._blank = blank_row(control)
        self._rows = bytearray()
        self._state = bytearray()

    def append(self, rows: bytes, number: int, gap: int = 0) -> None:
        """Add the newest rows, after `gap` that have not come yet."""
        if gap:
            self._rows += self._blank * gap
            self._state += bytes(gap)
            self.whole_from = self.head + gap
        elif self.ready == self.head:
            self.ready += number
        self._rows += rows
        self._state += b"\x01" * number
        self.head += gap + number

    def insert(self, index: int, rows: bytes, unread: int) -> str:
        """Take rows from before `head`. Returns "" if any filled a gap, else why they are of no use."""
        width, at = self._width, index - self.base
        number = len(rows) // width
        if at >= 0 and self._state.count(_RECEIVED, at, at + number) == number:
            return "duplicate" if self._rows[at * width : (at + number) * width] == rows else "conflicting"
        outcome = "too late"
        for k in range(max(0, -at), number):
            row, place = rows[k * width : (k + 1) * width], slice((at + k) * width, (at + k + 1) * width)
            if self._state[at + k] == _RECEIVED:
                if self._rows[place] != row:
                    return "conflicting"
            elif index + k >= unread:
                self._rows[place], self._state[at + k], outcome = row, _RECEIVED, ""
        return outcome

    def settle(self, bridgeable: int, stopped: bool) -> tuple[int, int]:
        """Close the gaps that have been waited for long enough; returns the samples bridged and lost."""
        state, bridged, lost = self._state, 0, 0
        while (start := state.find(_AWAITED, max(0, self.ready - self.base))) >= 0:
            end = state.find(_RECEIVED, start)
            size = end - start
            wait_s = BRIDGE_WAIT_S if size <= bridgeable else WAIT_S
            if not stopped and len(state) - start < wait_s * self._rate:
                self.ready = self.base + start
                return bridged, lost
            if size <= bridgeable and self._bridge(start, end):
                state[start:end] = bytes((_BRIDGED,)) * size
                bridged += size
            else:
                state[start:end] = bytes((_LOST,)) * size
                lost += size
        self.ready = self.head
        return bridged, lost

    def _bridge(self, start: int, end: int) -> bool:
        """Fill a gap from a polynomial through three samples on each side.

        A straight line would be off by 0.3 % of the fundamental, a third of the third harmonic.
        The samples are as far apart as the gap is long, which keeps their noise from growing.
        """
        size = end - start
        before, after = self._nodes(start - 1, -1, size), self._nodes(end, 1, size)
        nodes, width = before + after, self._width
        # Lagrange's remainder in the middle of the gap, for a sine wave of unit size.
        angles = [
            (node - (start + end - 1) / 2) * math.tau * _THIRD_HARMONIC_HZ / self._rate for node in nodes
        ]
        if len(nodes) < 2 * _NODES or abs(math.prod(angles)) / math.factorial(len(nodes)) > _MAX_BRIDGE_ERROR:
            return False
        known = b"".join(self._rows[node * width : (node + 1) * width] for node in nodes)
        words = np.frombuffer(known, ">i4").reshape(len(nodes), -1, 2)
        weights = _lagrange(tuple(node - start for node in nodes), size)
        filled = np.empty((size, *words.shape[1:]), ">i4")
        filled[:, :, 0] = np.clip(np.rint(weights @ words[:, :, 0]), -(2**31), 2**31 - 1)
        filled[:, :, 1] = np.bitwise_or.reduce(words[:, :, 1])
        if self._floats:
            with np.errstate(all="ignore"):
                filled.view(">f4")[:, self._floats, 0] = weights @ words.view(">f4")[:, self._floats, 0]
        self._rows[start * width : end * width] = filled.tobytes()
        return True

    def _nodes(self, at: int, direction: int, spacing: int) -> list[int]:
        nodes: list[int] = []
        limit = at + direction * 2 * _NODES * spacing
        while len(nodes) < _NODES and 0 <= at < len(self._state) and (limit - at) * direction > 0:
            if self._state[at] == _RECEIVED:
                nodes.append(at)
                at += direction * spacing
            else:
                at += direction
        return nodes

    def rows(self, start: int, end: int, usable: int) -> bytes | bytearray:
        """The rows `start` up to `end`; blank where there is none, and before index `usable`."""
        base, width = self.base, self._width
        if start >= base and start >= usable and end <= self.head:
            return self._rows[(start - base) * width : (end - base) * width]
        first, last = max(start, base, usable), min(end, self.head)
        if first >= last:
            return self._blank * (end - start)
        held = self._rows[(first - base) * width : (last - base) * width]
        return self._blank * (first - start) + held + self._blank * (end - last)

    def has_gap(self, start: int, end: int) -> bool:
        at = start - self.base
        return at < 0 or end > self.ready or self._state.find(_LOST, at, end - self.base) >= 0

    def discard(self, before: int) -> None:
        if (number := min(before, self.head) - self.base) > 0:
            del self._rows[: number * self._width]
            del self._state[:number]
            self.base += number
            self.whole_from = max(self.whole_from, self.base)

    def shift(self, samples: int) -> None:
        """Renumber by whole seconds."""
        self.base += samples
        self.head += samples
        self.ready += samples
        self.whole_from += samples


def blank_row(control: Control) -> bytes:
    return int(SampleQuality.INVALID).to_bytes(CHANNEL_BYTES) * control.channels


@lru_cache(maxsize=256)
def _lagrange(nodes: tuple[int, ...], size: int) -> NDArray[np.float64]:
    """Weights, shaped (size, nodes), that give a polynomial's values at 0 up to `size`."""
    weights = np.ones((size, len(nodes)))
    for column, node in enumerate(nodes):
        for other in nodes:
            if other != node:
                weights[:, column] *= (np.arange(size) - other) / (node - other)
    return weights
