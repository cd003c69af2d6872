"""The GOOSE publisher.

- stNum starts at 1. A change of any member increments it, zeroes sqNum and stamps t.
- The message is repeated after MinTime, then at doubling intervals up to MaxTime.
- Both counters roll over to 1.
"""

import math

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
        self._first_ms = max(1, min(control.min_time_ms, control.max_time_ms))
        self._first_sq_num = ber.integer_element(codec.SQ_NUM, size, 0)
        self._state = self._data = b""  # t and stNum; the contents of allData
        self._sizes = 0, 0, False
        self._surround = b"", b"", b""

    def publish(self, values: tuple[Data, ...], now: float, utc: float) -> bytes | None:
        """The first frame of a new state, or None if the values are those already sent."""
        old, members = self._values, self._members[:]
        if len(values) != len(members):
            raise ValueError(f"{self.control.gocb_ref} has {len(members)} members, not {len(values)}")
        for place, value in enumerate(values):
            if old is None or value is not old[place]:
                members[place] = self._encoders[place](value)
        self._values = values
        if members == self._members and old is not None:  # also a NaN, or a change too small for a FLOAT32
            return None
        self._members = members
        self.st_num = self.st_num % _LAST_COUNT + 1
        self.sq_num = 0
        self._state = (
            _T_HEAD + unix_to_bytes(utc) + ber.integer_element(codec.ST_NUM, self._size, self.st_num)
        )
        self._data = b"".join(members)
        return self._send(self._first_sq_num, self._first_ms, now)

    def poll(self, now: float) -> bytes | None:
        """A repeat, if one is due."""
        if now < self.due:
            return None
        self.sq_num = self.sq_num % _LAST_COUNT + 1
        interval_ms = max(1, min(2 * self._interval_ms, self.control.max_time_ms))
        return self._send(ber.integer_element(codec.SQ_NUM, self._size, self.sq_num), interval_ms, now)

    def _send(self, sq_num: bytes, interval_ms: int, now: float) -> bytes:
        self._interval_ms, self.due = interval_ms, now + interval_ms / 1000
        state, data = self._state, self._data
        if (sizes := (len(state) + len(sq_num), len(data), self.simulation)) != self._sizes:
            self._sizes, self._surround = sizes, self._rest_of_frame(*sizes)
        before, between, padding = self._surround
        return b"".join((before, state, sq_num, between, data, padding))

    def _rest_of_frame(self, counters: int, data: int, simulation: bool) -> tuple[bytes, bytes, bytes]:
        """What comes before the counters, between them and the members, and after. It depends on their lengths."""
        rest = bytes((codec.SIMULATION, 1, simulation)) + self._configuration
        rest += ber.element(codec.ALL_DATA, bytes(data))
        apdu = ber.element(codec.PDU, self._names + bytes(counters) + rest)
        frame = ethernet.complete_frame(self._start, simulation, apdu)
        end = ethernet.parse_header(frame, ethernet.GOOSE).end
        return frame[: end - len(rest) - counters], rest[: len(rest) - data], frame[end:]
