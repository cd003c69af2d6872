import math

import pytest

import goose
from support.frames import GOOSE_MAC, SOURCE
from wire.ethernet import Address
from wire.utctime import UtcTime


def publisher(*shape, fixed=False):
    control = goose.Control(
        "G1/LLN0$GO$gcb", "G1/LLN0$ds", "G1", 1, Address(GOOSE_MAC, 1, 0), shape, 4, 100, fixed
    )
    return goose.Publisher(control, SOURCE)


def counters(frame):
    message = goose.decode(frame)
    return message.st_num, message.sq_num, message.t.unix


def test_a_change_starts_a_new_state():
    sender = publisher("BOOLEAN")
    assert sender.poll(1e9) is None
    assert counters(sender.publish((False,), 0, 1000)) == (1, 0, 1000)
    assert sender.publish((False,), 1, 1001) is None
    assert counters(sender.poll(1)) == (1, 1, 1000)
    assert counters(sender.publish((True,), 2, 1002)) == (2, 0, 1002)


def test_repeats_grow_from_min_time_to_max_time_and_beat_time_allowed_to_live():
    sender, now, intervals = publisher("BOOLEAN"), 0, []
    frame = sender.publish((True,), now, 0)
    for _ in range(8):
        intervals.append(round((sender.due - now) * 1000))
        assert goose.decode(frame).time_allowed_ms > 3 * intervals[-1]
        now = sender.due
        assert sender.poll(now - 0.0001) is None
        frame = sender.poll(now)
    assert intervals == [4, 8, 16, 32, 64, 100, 100, 100]
    assert sender.poll(now + 60) and not sender.poll(now + 60)  # no burst after a stall


def test_both_counters_roll_over_to_one():
    sender = publisher("BOOLEAN")
    sender.st_num = 2**32 - 2
    assert counters(sender.publish((True,), 0, 0)) == (2**32 - 1, 0, 0)
    sender.sq_num = 2**32 - 2
    assert [counters(sender.poll(now))[1] for now in (1, 2)] == [2**32 - 1, 1]
    assert counters(sender.publish((False,), 3, 0)) == (1, 0, 0)


def test_a_changed_time_stamp_alone_is_a_new_state():
    sender = publisher("BOOLEAN", "Timestamp")
    sender.publish((True, UtcTime(1)), 0, 0)
    assert counters(sender.publish((True, UtcTime(1, 1)), 0, 0))[0] == 2


def test_only_a_change_on_the_wire_is_a_change():
    sender = publisher("FLOAT32")
    assert sender.publish((0.1,), 0, 0) and not sender.publish((0.1 + 1e-12,), 0, 0)
    assert sender.publish((math.nan,), 0, 0) and not sender.publish((float("nan"),), 0, 0)


def test_fixed_length_frames_keep_their_offsets():
    sender = publisher("INT32", "INT32U", "Enum", fixed=True)
    first = sender.publish((-1, 1, 1), 0, 0)
    sender.st_num = 2**31
    assert len(sender.publish((2**31 - 1, 2**32 - 1, 127), 0, 0)) == len(first)
    assert first.endswith(bytes.fromhex("8a050000000003 ab12 8505ffffffffff 86050000000001 85020001"))


def test_a_wrong_number_of_values_is_our_error():
    with pytest.raises(ValueError, match="has 1 members, not 2"):
        publisher("BOOLEAN").publish((True, True), 0, 0)


@pytest.mark.parametrize(
    ("utc", "sent"),
    [
        (1_700_000_000.5, "6553f100 800000 0a"),
        (1_700_000_000 + 2**-22, "6553f100 000004 0a"),
        (2**32 - 2**-20, "ffffffff fffff0 0a"),
        (2**32 + 1.25, "00000001 400000 0a"),
        (1 - 2**-26, "00000001 000000 0a"),
        (-5, "00000000 000000 0a"),
    ],
)
def test_the_time_stamp_on_the_wire(utc, sent):
    assert bytes.fromhex("8408" + sent) in publisher("BOOLEAN").publish((True,), 0, utc)
