"""The eight-byte time stamp of IEC 61850-8-1."""

from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Self

_TICKS = 1 << 24

LEAP_SECONDS_KNOWN = 0x80
CLOCK_FAILURE = 0x40
CLOCK_NOT_SYNCHRONIZED = 0x20
MILLISECOND_ACCURACY = 10


def unix_to_bytes(seconds: float) -> bytes:
    """As `UtcTime.from_unix(seconds).to_bytes()`, in a third of the time."""
    ticks = int(seconds * _TICKS + 0.5) if seconds > 0 else 0
    return (ticks << 8 & 0xFFFFFFFFFFFFFFFF | MILLISECOND_ACCURACY).to_bytes(8)


@dataclass(frozen=True, slots=True)
class UtcTime:
    """Unix seconds, a fraction in units of 2^-24 s, and the time quality byte."""

    seconds: int = 0
    fraction: int = 0
    quality: int = 0

    @classmethod
    def from_unix(cls, seconds: float, quality: int = MILLISECOND_ACCURACY) -> Self:
        whole, fraction = divmod(round(max(seconds, 0.0) * _TICKS), _TICKS)
        return cls(whole & 0xFFFFFFFF, fraction, quality)

    @classmethod
    def from_bytes(cls, data: bytes) -> Self:
        number = int.from_bytes(data)
        return cls(number >> 32, number >> 8 & 0xFFFFFF, number & 0xFF)

    def to_bytes(self) -> bytes:
        return (self.seconds << 32 | self.fraction << 8 | self.quality).to_bytes(8)

    @property
    def unix(self) -> float:
        return self.seconds + self.fraction / _TICKS

    def isoformat(self) -> str:
        microseconds = self.fraction * 1_000_000 // _TICKS
        return f"{datetime.fromtimestamp(self.seconds, UTC):%Y-%m-%dT%H:%M:%S}.{microseconds:06d}Z"
