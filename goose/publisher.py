"""The GOOSE publisher.

- stNum starts at 1. A change of any member increments it, zeroes sqNum and stamps t.
- The message is repeated after MinTime, then at doubling intervals up to MaxTime.
- Both counters roll over to 1.
"""

import math
from itertools import compress
from operator import is_not

from goose import codec
from goose.control import Control, time_allowed_ms
from goose.data import Data, encoder_of
from wire import ber, ethernet
from wire.utctime import unix_to_bytes

_LAST_COUNT = 0xFFFFFFFF
_FIXED_BYTES = 5  # of a counter in fixed-length encoding
_T_HEAD = bytes((codec.T, 8))


class Publisher:
    """`due` is when `poll` next has a frame."""

    def __init__(self, control: Control, source_mac: bytes, simulation: bool = False) -> None:
        self.control = control
        self.simulation = simulation
        self.st_num = 0
        self.sq_num = 0
        self.due = math.inf
        self._interval_ms = 0
        self._size = size = _FIXED_BYTES if control.fixed_offs else 0
        self._encoders = [encoder_of(shape, control.fixed_offs) for shape in control.shape]
        self._places = range(len(control.shape))
        self._values: tuple[Data, ...] | None = None
        self._members = [b""] * len(control.shape)
        self._start = ethernet.frame_start(control.address, source_mac, ethernet.GOOSE)
        self._names = (
            ber.element(codec.GOCB_REF, control.gocb_ref.encode("ascii"))
            + ber.integer_element(codec.TIME_ALLOWED, size, time_allowed_ms(control))
            + ber.element(codec.DAT_SET, control.dat_set.encode("ascii"))
            + ber.element(codec.GO_ID, (control.go_id or control.gocb_ref).encode("ascii"))
        )
        self._configuration = (
            ber.integer_element(codec.CONF_REV, size, control.conf_rev)
            + ber.element(codec.NDS_COM, b"\0")
            + ber.integer_element(codec.ENTRIES, size, len(control.shape))
        )
        self._state = self._data = b""  # t and stNum; the contents of allData
        self._surrounds: dict[tuple[int, int, bool], tuple[bytes, bytes, bytes]] = {}

    def publish(self, values: tuple[Data, ...], now: float, utc: float) -> bytes | None:
        """The first frame of a new state, or None if the values are those already sent."""
        old, members = self._values, self._members.copy()
        if values == old:
            return None
        if len(values) != len(members):
            raise ValueError(f"{self.control.gocb_ref} has {len(members)} members, not {len(values)}")
        for place in self._places if old is None else compress(self._places, map(is_not, values, old)):
            members[place] = self._encoders[place](values[place])
        self._values, self._members = values, members
        data = b"".join(members)
        if data == self._data and old is not None:  # a NaN, or a difference below the precision of a FLOAT32
            return None
        self.st_num = self.st_num % _LAST_COUNT + 1
        self.sq_num = 0
        self._data = data
        self._state = (
            _T_HEAD + unix_to_bytes(utc) + ber.integer_element(codec.ST_NUM, self._size, self.st_num)
        )
        return self._send(self.control.min_time_ms, now)

    def poll(self, now: float) -> bytes | None:
        """A repeat, if one is due."""
        if now < self.due:
            return None
        self.sq_num = self.sq_num % _LAST_COUNT + 1
        return self._send(2 * self._interval_ms, now)

    def _send(self, interval_ms: int, now: float) -> bytes:
        longest_ms = self.control.max_time_ms
        self._interval_ms = (interval_ms if interval_ms < longest_ms else longest_ms) or 1
        self.due = now + self._interval_ms / 1000
        counters = self._state + ber.integer_element(codec.SQ_NUM, self._size, self.sq_num)
        sizes = len(counters), len(self._data), self.simulation
        before, between, padding = self._surrounds.get(sizes) or self._surround(sizes)
        return b"".join((before, counters, between, self._data, padding))

    def _surround(self, sizes: tuple[int, int, bool]) -> tuple[bytes, bytes, bytes]:
        """All of a frame but its counters and members, which is the same while their lengths are."""
        counters, data, simulation = sizes
        rest = bytes((codec.SIMULATION, 1, simulation)) + self._configuration
        rest += ber.element(codec.ALL_DATA, bytes(data))
        apdu = ber.element(codec.PDU, self._names + bytes(counters) + rest)
        frame = ethernet.complete_frame(self._start, simulation, apdu)
        end = ethernet.parse_header(frame, ethernet.GOOSE).end
        self._surrounds[sizes] = frame[: end - len(rest) - counters], rest[: len(rest) - data], frame[end:]
        return self._surrounds[sizes]
