"""The GOOSE publisher.

- stNum starts at 1. A change of any member increments it, zeroes sqNum and stamps t.
- The message is repeated after MinTime, then at doubling intervals up to MaxTime.
- Both counters roll over to 1.
"""

import math

from goose import codec
from goose.control import Control, time_allowed_ms
from goose.data import Data, encode_member
from wire import ber, ethernet
from wire.utctime import UtcTime

_LAST_COUNT = 0xFFFFFFFF


class Publisher:
    """`due` is when `poll` next has a frame."""

    def __init__(self, control: Control, source_mac: bytes, simulation: bool = False) -> None:
        self.control = control
        self.simulation = simulation
        self.st_num = 0
        self.sq_num = 0
        self.due = math.inf
        self._interval_ms = 0
        self._values: tuple[Data, ...] | None = None
        self._members: list[bytes] = []
        self._start = ethernet.frame_start(control.address, source_mac, ethernet.GOOSE)
        self._names = (
            ber.element(codec.GOCB_REF, control.gocb_ref.encode("ascii"))
            + self._number(codec.TIME_ALLOWED, time_allowed_ms(control))
            + ber.element(codec.DAT_SET, control.dat_set.encode("ascii"))
            + ber.element(codec.GO_ID, (control.go_id or control.gocb_ref).encode("ascii"))
        )
        self._configuration = (
            self._number(codec.CONF_REV, control.conf_rev)
            + ber.element(codec.NDS_COM, b"\0")
            + self._number(codec.ENTRIES, len(control.shape))
        )
        self._before_sq_num = self._after_simulation = b""

    def publish(self, values: tuple[Data, ...], now: float, utc: float) -> bytes | None:
        """The first frame of a new state, or None if the values are those already sent."""
        if values == self._values:
            return None
        members = self._encode(values)
        unchanged = self._values is not None and members == self._members
        self._values, self._members = values, members
        if unchanged:  # a NaN, or a difference below the precision of a FLOAT32
            return None
        self.st_num = self.st_num % _LAST_COUNT + 1
        self.sq_num = 0
        stamp = ber.element(codec.T, UtcTime.from_unix(utc).to_bytes())
        self._before_sq_num = self._names + stamp + self._number(codec.ST_NUM, self.st_num)
        self._after_simulation = self._configuration + ber.element(codec.ALL_DATA, b"".join(members))
        return self._send(self.control.min_time_ms, now)

    def poll(self, now: float) -> bytes | None:
        """A repeat, if one is due."""
        if now < self.due:
            return None
        self.sq_num = self.sq_num % _LAST_COUNT + 1
        return self._send(2 * self._interval_ms, now)

    def _encode(self, values: tuple[Data, ...]) -> list[bytes]:
        shapes, fixed = self.control.shape, self.control.fixed_offs
        if len(values) != len(shapes):
            raise ValueError(f"{self.control.gocb_ref} has {len(shapes)} members, not {len(values)}")
        if self._values is None:
            return [encode_member(value, shape, fixed) for value, shape in zip(values, shapes, strict=True)]
        return [
            member if value is old or value == old else encode_member(value, shape, fixed)
            for value, old, member, shape in zip(values, self._values, self._members, shapes, strict=True)
        ]

    def _number(self, tag: int, value: int) -> bytes:
        return ber.element(tag, value.to_bytes(5) if self.control.fixed_offs else ber.integer_bytes(value))

    def _send(self, interval_ms: int, now: float) -> bytes:
        self._interval_ms = max(1, min(interval_ms, self.control.max_time_ms))
        self.due = now + self._interval_ms / 1000
        counter = self._number(codec.SQ_NUM, self.sq_num) + bytes((codec.SIMULATION, 1, self.simulation))
        apdu = ber.element(codec.PDU, self._before_sq_num + counter + self._after_simulation)
        return ethernet.complete_frame(self._start, self.simulation, apdu)
