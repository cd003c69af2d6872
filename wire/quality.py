"""The quality of a value (IEC 61850-7-3), as GOOSE and MMS carry it: 13 bits from the top of 16."""

from enum import IntFlag


class Quality(IntFlag):
    GOOD = 0
    INVALID = 0x4000
    RESERVED = 0x8000
    QUESTIONABLE = 0xC000
    OVERFLOW = 0x2000
    OUT_OF_RANGE = 0x1000
    BAD_REFERENCE = 0x0800
    OSCILLATORY = 0x0400
    FAILURE = 0x0200
    OLD_DATA = 0x0100
    INCONSISTENT = 0x0080
    INACCURATE = 0x0040
    SUBSTITUTED = 0x0020
    TEST = 0x0010
    OPERATOR_BLOCKED = 0x0008

    @property
    def valid(self) -> bool:
        """Whether the validity is "good"; the test bit is judged apart."""
        return not self._value_ & 0xC000

    @property
    def test(self) -> bool:
        return bool(self._value_ & 0x0010)
