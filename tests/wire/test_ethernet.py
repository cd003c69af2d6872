import pytest

from support.frames import GOOSE_MAC, SOURCE, goose_frame
from wire import ber, ethernet
from wire.budget import BURST_BYTES, BYTES_PER_SECOND, Budget
from wire.errors import FrameError
from wire.ethernet import GOOSE, Address
from wire.quality import Quality
from wire.utctime import UtcTime


def test_peek_and_the_header_pass_over_one_or_two_tags():
    tagged = goose_frame(vlan=5)
    stacked = tagged[:12] + bytes.fromhex("88a80063") + tagged[12:]
    for frame, vlan in (goose_frame(), None), (tagged, 5), (stacked, 5):
        assert ethernet.peek(frame[: ethernet.HEAD]) == (GOOSE, GOOSE_MAC, 1)
        header = ethernet.parse_header(frame + bytes(6), GOOSE)
        assert (header.address, header.source, header.end) == (
            Address(GOOSE_MAC, 1, vlan),
            SOURCE,
            len(frame),
        )
    assert all(ethernet.peek(stacked[:size]) is None for size in range(24))


def test_frames_are_padded_and_fit_ethernet():
    start = ethernet.frame_start(Address(GOOSE_MAC, 0x8001, 0x3E8, 6), SOURCE, GOOSE)
    frame = ethernet.complete_frame(start, True, b"\x61\x00")
    assert frame[12:] == bytes.fromhex("8100 c3e8 88b8 8001 000a 8000 0000 6100") + bytes(32)
    with pytest.raises(ValueError, match="does not fit"):
        ethernet.complete_frame(start, False, bytes(1493))


@pytest.mark.parametrize(
    ("value", "contents"),
    [(0, "00"), (127, "7f"), (128, "0080"), (-128, "80"), (-129, "ff7f"), (2**32 - 1, "00ffffffff")],
)
def test_integers_take_the_shortest_form_of_x690(value, contents):
    assert ber.integer_bytes(value).hex() == contents


@pytest.mark.parametrize(
    ("size", "header"), [(127, "807f"), (128, "808180"), (255, "8081ff"), (256, "80820100")]
)
def test_lengths(size, header):
    data = ber.element(0x80, bytes(size))
    assert data == bytes.fromhex(header) + bytes(size)
    assert ber.read_element(data, 0, len(data)) == (0x80, len(header) // 2, len(data))


def test_names_from_the_wire_carry_no_control_characters():
    assert ber.printable(b"a\x1b[2J\n\xe9$") == r"a\x1b[2J\x0a\xe9$"


def test_time_stamps():
    stamp = UtcTime.from_unix(1_700_000_000.5)
    assert stamp.to_bytes().hex() == "6553f1008000000a" and UtcTime.from_bytes(stamp.to_bytes()) == stamp
    assert (stamp.unix, stamp.isoformat()) == (1_700_000_000.5, "2023-11-14T22:13:20.500000Z")
    assert UtcTime.from_unix(0.99999999) == UtcTime(1, 0, 10)


def test_quality():
    words = 0, 0x4000, 0x8000, 0xC000, 0x0010
    assert [Quality(word).valid for word in words] == [True, False, False, False, True]
    assert [Quality(word).test for word in words] == [False, False, False, False, True]


def test_the_budget_limits_new_layouts_and_broken_frames_cost_it_nothing():
    budget, frame = Budget(), goose_frame()

    def admitted(frame, now):
        try:
            budget.admit(frame, GOOSE, now)
        except FrameError:
            return False
        return True

    assert not any(admitted(frame[:-1], 0) for _ in range(1000))
    assert sum(admitted(frame, 0) for _ in range(1000)) == BURST_BYTES // len(frame)
    assert sum(admitted(frame, n / 5000) for n in range(5000)) == pytest.approx(
        BYTES_PER_SECOND / len(frame), abs=1
    )
