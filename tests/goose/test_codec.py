import math
import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import goose
from goose import BitString, codec, layout
from support.frames import GOOSE_MAC, PRP_TRAILER, SOURCE, goose_frame, mangle, mutated, tlv
from wire.errors import FrameError
from wire.ethernet import Address
from wire.quality import Quality
from wire.utctime import UtcTime

PLAIN = goose.Message(
    address=Address(GOOSE_MAC, 1),
    source=SOURCE,
    gocb_ref="G1/LLN0$GO$gcb",
    dat_set="G1/LLN0$ds",
    go_id="G1",
    conf_rev=1,
    shape=("BOOLEAN",),
    simulation=False,
    nds_com=False,
    time_allowed_ms=1000,
    t=UtcTime(1_700_000_000, 1 << 23, 10),
    st_num=1,
    sq_num=0,
    values=(True,),
)
EVERY_TYPE = [
    ("8301ff", True, "BOOLEAN"),
    ("84020680", BitString(2, 2), "Dbpos"),
    ("840303c010", BitString(0x1802, 13), "Quality"),
    ("840100", BitString(0, 0), "BitString"),
    ("8502ff7f", -129, "INT32"),
    ("8505fffffffffe", -2, "INT32"),
    ("8509000000010000000000", 2**40, "INT64"),
    ("860500ffffffff", 2**32 - 1, "INT32U"),
    ("8604ffffffff", 2**32 - 1, "INT32U"),
    ("870508c0200000", -2.5, "FLOAT32"),
    ("87090b3ff8000000000000", 1.5, "FLOAT64"),
    ("89020102", b"\1\2", "Octet64"),
    ("8a0461620000", "ab", "VisString255"),
    ("9002cea9", "Ω", "Unicode255"),
    ("8c06000000010002", bytes.fromhex("000000010002"), "EntryTime"),
    ("910800000001800000ff", UtcTime(1, 1 << 23, 255), "Timestamp"),
    ("a20b830100a106850101850102", (False, (1, 2)), ("BOOLEAN", ("INT32", "INT32"))),
    ("a200", (), ()),
]
RICH = goose_frame(
    x8A=bytes([len(EVERY_TYPE)]), xAB=bytes.fromhex("".join(text for text, _, _ in EVERY_TYPE))
)


def nested(depth):
    return tlv(0xA2, nested(depth - 1)) if depth else tlv(0x83, b"\1")


def outcome(decode, frame):
    try:
        return repr(decode(frame))  # in which a NaN equals itself
    except FrameError as error:
        return error.reason


@pytest.mark.parametrize("decode", [codec.parse, goose.decode])
@pytest.mark.parametrize(
    ("frame", "changes"),
    [
        (goose_frame(), {}),
        (goose_frame() + bytes(20), {}),
        (goose_frame() + PRP_TRAILER, {}),
        (goose_frame(length_bytes=1), {}),
        (goose_frame(length_bytes=4), {}),
        (goose_frame(x87=None, x89=None), {}),
        (goose_frame(xAB=tlv(0x83, b"\x80")), {}),
        (goose_frame(x85=bytes(4) + b"\1", x86=bytes(5), x88=bytes(4) + b"\1", x8A=bytes(4) + b"\1"), {}),
        (goose_frame(x8C=b"an extension"), {}),
        (goose_frame(x83=None), {"go_id": None}),
        (goose_frame(x83=b"g" * 129), {"go_id": "g" * 129}),
        (goose_frame(vlan=0), {"address": Address(GOOSE_MAC, 1, 0)}),
        (goose_frame(x85=b"\xff" * 4), {"st_num": 2**32 - 1}),
        (goose_frame(x87=b"\xff"), {"simulation": True}),
        (goose_frame(reserved=0x8000), {"simulation": True}),
        (goose_frame(x8A=b"\0", xAB=b""), {"shape": (), "values": ()}),
    ],
)
def test_each_way_of_writing_a_message(decode, frame, changes):
    assert decode(frame) == PLAIN._replace(**changes)


def test_every_type_of_member():
    goose.decode(RICH)
    known = layout._layouts[RICH[:24], len(RICH)][0]
    for message in codec.parse(RICH), known.read(RICH.replace(b"\x83\x01\xff", b"\x83\x01\x07")):
        assert list(zip(message.values, message.shape, strict=True)) == [row[1:] for row in EVERY_TYPE]


def test_quality_bits():
    assert goose.to_quality(BitString(0x1802, 13)) == Quality.QUESTIONABLE | Quality.TEST
    assert goose.to_quality(BitString(0x4000, 16)) == Quality.INVALID
    assert goose.from_quality(Quality.INVALID) == BitString(0x0800, 13)


def test_encoding_gives_the_plain_frame():
    assert goose.encode(PLAIN) == goose_frame()
    assert goose.encode(PLAIN._replace(simulation=True)) == goose_frame(reserved=0x8000, x87=b"\1")


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (goose_frame()[:15], "truncated frame"),
        (goose_frame()[:-1], "truncated frame"),
        (goose_frame() + bytes(1600), "oversized frame"),
        (goose_frame().replace(b"\x88\xb8", b"\x08\x00"), "other ethertype"),
        (goose_frame()[:16] + b"\0\7" + goose_frame()[18:], "bad length"),
        (goose_frame(x85=None), "missing field"),
        (goose_frame(xAB=None), "missing field"),
        (goose_frame(x85=b""), "bad field size"),
        (goose_frame(x86=bytes(6)), "bad field size"),
        (goose_frame(x84=bytes(7)), "bad field size"),
        (goose_frame(xA5=b"\1"), "field out of order"),
        (goose_frame(x8A=b"\2"), "wrong entry count"),
        (goose_frame(x8A=b"\0\xff\xff\xff\xff"), "wrong entry count"),
        (goose_frame(xAB=b"\x83\x02\x01"), "bad length"),
        (goose_frame(xAB=b"\xa2\x80\x83\x01\x01\0\0"), "bad length"),
        (goose_frame(xAB=b"\x83\x84\xff\xff\xff\xff"), "bad length"),
        (goose_frame(xAB=b"\x83\x00"), "bad field size"),
        (goose_frame(xAB=b"\x84\x02\x08\x00"), "bad field size"),
        (goose_frame(xAB=b"\x87\x04\0\0\0\0"), "bad field size"),
        (goose_frame(xAB=b"\x88\x01\x00"), "unknown data type"),
        (goose_frame(xAB=b"\x9f\x01\x00"), "unknown tag"),
        (goose_frame(xAB=nested(codec.MAX_DEPTH + 1)), "nested too deeply"),
        (goose_frame(xAB=nested(350)), "nested too deeply"),
    ],
)
def test_a_malformed_frame_is_refused_with_its_reason(frame, reason):
    goose.decode(goose_frame())
    assert outcome(goose.decode, frame) == reason


def test_the_deepest_and_the_longest_data_sets():
    assert (
        str(goose.decode(goose_frame(xAB=nested(codec.MAX_DEPTH))).values).count("(") == codec.MAX_DEPTH + 1
    )
    assert goose.decode(goose_frame(x8A=(460).to_bytes(2), xAB=b"\x83\1\1" * 460)).values == (True,) * 460


@given(mutated(RICH))
def test_the_fast_path_equals_the_general_one(frame):
    goose.decode(RICH)
    assert outcome(goose.decode, frame) == outcome(codec.parse, frame)


def test_fuzzed_frames_give_the_same_message_or_reason_on_both_paths_in_bounded_memory():
    chance, refused = random.Random(1), 0
    for _ in range(6000):
        seed = chance.choice([RICH, goose_frame(vlan=5) + PRP_TRAILER, goose_frame(length_bytes=2)])
        goose.decode(seed)
        frame = mangle(chance, seed)
        result = outcome(codec.parse, frame)
        assert outcome(goose.decode, frame) == result
        refused += not result.startswith("Message")
    assert 1000 < refused < 5500
    for appid in range(layout.MAX_STREAMS + 1):
        goose.decode(goose_frame(appid=appid))
    assert len(layout._layouts) == layout.MAX_STREAMS
    assert max(map(len, layout._layouts.values())) <= layout.MAX_LAYOUTS


VALUES = {
    "BOOLEAN": st.booleans(),
    "Enum": st.integers(-128, 127),
    "INT32": st.integers(-(2**31), 2**31 - 1),
    "INT32U": st.integers(0, 2**32 - 1),
    "INT64": st.integers(-(2**63), 2**63 - 1),
    "FLOAT32": st.floats(width=32, allow_nan=False),
    "FLOAT64": st.floats(allow_nan=False),
    "Dbpos": st.builds(BitString, st.integers(0, 3), st.just(2)),
    "Quality": st.builds(BitString, st.integers(0, 8191), st.just(13)),
    "Timestamp": st.builds(UtcTime.from_bytes, st.binary(min_size=8, max_size=8)),
    "VisString255": st.text("ab $/", max_size=20),
    "Octet64": st.binary(max_size=20),
}
SHAPES = st.recursive(
    st.sampled_from(list(VALUES)), lambda inner: st.lists(inner, max_size=3).map(tuple), max_leaves=5
)


def values_of(shape):
    return VALUES[shape] if isinstance(shape, str) else st.tuples(*map(values_of, shape))


@given(st.lists(SHAPES, max_size=6).map(tuple), st.booleans(), st.booleans(), st.data())
def test_the_publisher_writes_what_the_general_encoder_does(shape, fixed, simulation, data):
    control = goose.Control(PLAIN.gocb_ref, PLAIN.dat_set, "G1", 1, PLAIN.address, shape, 4, 100, fixed)
    publisher = goose.Publisher(control, SOURCE, simulation)
    for _ in range(3):
        values = data.draw(values_of(shape))
        if frame := publisher.publish(values, 0, PLAIN.t.unix):
            message = goose.decode(frame)
            assert message.values == values and not goose.differences(message, control)
            assert message.simulation == simulation
            assert goose.encode(message._replace(shape=shape), fixed) == frame


def test_a_float_too_large_is_sent_as_infinite():
    assert goose.decode(goose.encode(PLAIN._replace(shape=("FLOAT32",), values=(-1e300,)))).values == (
        -math.inf,
    )
