"""The Sampled Values frame (IEC 61850-9-2), described once: the general decoder and encoder."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

from construct import Struct

from wire import ber, ethernet
from wire.ber import Field
from wire.errors import FrameError
from wire.ethernet import Address
from wire.utctime import UtcTime

PDU = 0x60
SEQ_ASDU = 0xA2
SMP_CNT = 0x82
REFR_TM = 0x84
SAMPLES = 0x87

CHANNEL_BYTES = 8
PER_PERIOD, PER_SECOND, SECONDS_PER_SAMPLE = range(3)
"""The values of smpMod."""


class Asdu(NamedTuple):
    """One sample of every channel. An optional field that is absent is None."""

    sv_id: str
    smp_cnt: int
    conf_rev: int
    smp_synch: int
    samples: bytes
    dat_set: str | None = None
    refr_tm: UtcTime | None = None
    smp_rate: int | None = None
    smp_mod: int | None = None
    gm_identity: bytes | None = None

    @property
    def values(self) -> tuple[int, ...]:
        """Raw counts, when the data set is pairs of an INT32 and a quality word."""
        return struct.unpack_from(">" + "i4x" * (len(self.samples) // CHANNEL_BYTES), self.samples)

    @property
    def quality(self) -> tuple[int, ...]:
        return struct.unpack_from(">" + "4xI" * (len(self.samples) // CHANNEL_BYTES), self.samples)


class Message(NamedTuple):
    address: Address
    source: bytes
    simulation: bool
    asdus: tuple[Asdu, ...]


_ASDU = Struct(
    "sv_id" / Field(0x80, ber.NAME),
    "dat_set" / Field(0x81, ber.NAME, optional=True),
    "smp_cnt" / Field(SMP_CNT, ber.fixed_unsigned(2)),
    "conf_rev" / Field(0x83, ber.fixed_unsigned(4)),
    "refr_tm" / Field(REFR_TM, ber.TIME, optional=True),
    "smp_synch" / Field(0x85, ber.fixed_unsigned(1), optional=True),
    "smp_rate" / Field(0x86, ber.fixed_unsigned(2), optional=True),
    "samples" / Field(SAMPLES, ber.OCTETS),
    "smp_mod" / Field(0x88, ber.fixed_unsigned(2), optional=True),
    "gm_identity" / Field(0x89, ber.Value(bytes, bytes, 8, 8), optional=True),
)
_APDU = Field(
    PDU,
    Struct(
        "noASDU" / Field(0x80, ber.UNSIGNED),
        "security" / Field(0x81, ber.OCTETS, optional=True),
        "seqASDU" / Field(SEQ_ASDU, ber.SequenceOf(Field(0x30, _ASDU))),
    ),
)


def parse(frame: bytes) -> Message:
    """Decode any frame, slowly. `sv.decode` gives the same result and is quick on a stream."""
    header = ethernet.parse_header(frame, ethernet.SV)
    pdu = _APDU.parse(frame[header.start : header.end])
    if pdu.noASDU != len(pdu.seqASDU) or not pdu.seqASDU:
        raise FrameError("wrong ASDU count", f"{pdu.noASDU} declared, {len(pdu.seqASDU)} sent")
    for fields in pdu.seqASDU:
        fields["smp_synch"] = fields["smp_synch"] or 0  # optional in Edition 1
    asdus = tuple(Asdu(*(fields[name] for name in Asdu._fields)) for fields in pdu.seqASDU)
    return Message(header.address, header.source, header.simulated, asdus)


def encode(message: Message) -> bytes:
    apdu = _APDU.build({"noASDU": len(message.asdus), "seqASDU": [asdu._asdict() for asdu in message.asdus]})
    start = ethernet.frame_start(message.address, message.source, ethernet.SV)
    return ethernet.complete_frame(start, message.simulation, apdu)


def pack_samples(values: Sequence[int], quality: Sequence[int] | None = None) -> bytes:
    """An ASDU's `samples` from raw counts and quality words."""
    pairs = zip(values, [0] * len(values) if quality is None else quality, strict=True)
    return b"".join(struct.pack(">iI", *pair) for pair in pairs)
