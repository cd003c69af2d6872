"""The GOOSE frame (IEC 61850-8-1, annex A), described once: the general decoder and encoder."""

from typing import Any, NamedTuple

from construct import Struct

from goose import data
from goose.data import Data, Shape
from wire import ber, ethernet
from wire.ber import Field
from wire.errors import FrameError
from wire.ethernet import Address
from wire.utctime import UtcTime

MAX_DEPTH = 10
"""Structures and arrays within one another. The standard's deepest data class needs five."""

PDU = 0x61
GOCB_REF = 0x80
TIME_ALLOWED = 0x81
DAT_SET = 0x82
GO_ID = 0x83
T = 0x84
ST_NUM = 0x85
SQ_NUM = 0x86
SIMULATION = 0x87
CONF_REV = 0x88
NDS_COM = 0x89
ENTRIES = 0x8A
ALL_DATA = 0xAB


class Message(NamedTuple):
    """One GOOSE frame. `shape` gives the type of each of `values` as it was sent."""

    address: Address
    source: bytes
    gocb_ref: str
    dat_set: str
    go_id: str | None
    conf_rev: int
    shape: tuple[Shape, ...]
    simulation: bool
    nds_com: bool
    time_allowed_ms: int
    t: UtcTime
    st_num: int
    sq_num: int
    values: tuple[Data, ...]


def _describe(number: ber.Value) -> Field:
    return Field(
        PDU,
        Struct(
            "gocbRef" / Field(GOCB_REF, ber.NAME),
            "timeAllowedToLive" / Field(TIME_ALLOWED, number),
            "datSet" / Field(DAT_SET, ber.NAME),
            "goID" / Field(GO_ID, ber.NAME, optional=True),
            "t" / Field(T, ber.TIME),
            "stNum" / Field(ST_NUM, number),
            "sqNum" / Field(SQ_NUM, number),
            "simulation" / Field(SIMULATION, ber.BOOLEAN, optional=True),
            "confRev" / Field(CONF_REV, number),
            "ndsCom" / Field(NDS_COM, ber.BOOLEAN, optional=True),
            "numDatSetEntries" / Field(ENTRIES, number),
            "allData" / Field(ALL_DATA, ber.OCTETS),
        ),
    )


_APDU = _describe(ber.UNSIGNED)
_FIXED_APDU = _describe(ber.fixed_unsigned(5))


def parse_members(contents: bytes, depth: int = 0) -> tuple[tuple[Data, ...], tuple[Shape, ...]]:
    """The values and types in the contents of allData."""
    if depth > MAX_DEPTH:
        raise FrameError("nested too deeply", f"the limit is {MAX_DEPTH} levels")
    members: list[tuple[Data, Shape]] = []
    for tag, start, end in ber.elements(contents, 0, len(contents)):
        inner = contents[start:end]
        if tag in (data.STRUCTURE, data.ARRAY):
            members.append(parse_members(inner, depth + 1))
        else:
            shape = data.wire_type(tag, inner)
            members.append((data.READERS[tag](inner), shape))
    return tuple(value for value, _ in members), tuple(shape for _, shape in members)


def parse(frame: bytes) -> Message:
    """Decode any frame, slowly. `goose.decode` gives the same result and is quick on a stream."""
    header = ethernet.parse_header(frame, ethernet.GOOSE)
    pdu = _APDU.parse(frame[header.start : header.end])
    values, shape = parse_members(pdu.allData)
    if pdu.numDatSetEntries != len(values):
        raise FrameError("wrong entry count", f"{pdu.numDatSetEntries} declared, {len(values)} sent")
    return Message(
        address=header.address,
        source=header.source,
        gocb_ref=pdu.gocbRef,
        dat_set=pdu.datSet,
        go_id=pdu.goID,
        conf_rev=pdu.confRev,
        shape=shape,
        simulation=header.simulated or bool(pdu.simulation),
        nds_com=bool(pdu.ndsCom),
        time_allowed_ms=pdu.timeAllowedToLive,
        t=pdu.t,
        st_num=pdu.stNum,
        sq_num=pdu.sqNum,
        values=values,
    )


def encode(message: Message, fixed: bool = False) -> bytes:
    """The frame of any message; `fixed` selects fixed-length encoding."""
    members = zip(message.values, message.shape, strict=True)
    fields: dict[str, Any] = {
        "gocbRef": message.gocb_ref,
        "timeAllowedToLive": message.time_allowed_ms,
        "datSet": message.dat_set,
        "goID": message.go_id,
        "t": message.t,
        "stNum": message.st_num,
        "sqNum": message.sq_num,
        "simulation": message.simulation,
        "confRev": message.conf_rev,
        "ndsCom": message.nds_com,
        "numDatSetEntries": len(message.values),
        "allData": b"".join(data.encode_member(value, shape, fixed) for value, shape in members),
    }
    start = ethernet.frame_start(message.address, message.source, ethernet.GOOSE)
    return ethernet.complete_frame(start, message.simulation, (_FIXED_APDU if fixed else _APDU).build(fields))
