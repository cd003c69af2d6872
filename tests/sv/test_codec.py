import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import sv
from support.frames import PRP_TRAILER, SOURCE, SV_MAC, asdu, mangle, mutated, sv_frame
from support.streams import control
from sv import codec
from wire.errors import FrameError
from wire.ethernet import Address
from wire.quality import Quality
from wire.utctime import UtcTime

PLAIN = sv.Asdu("MU001", 5, 1, 2, sv.pack_samples([5, 4, 3, 2, 1, 0, -1, -2]))
OPTIONS = {
    "x81": b"ds",
    "x84": bytes(3) + b"\7" + bytes(4),
    "x86": b"\x12\xc0",
    "x88": b"\0\1",
    "x89": b"clock id",
}
RICH = sv_frame(asdu(5, **OPTIONS), asdu(6, **OPTIONS), vlan=5)


def outcome(decode, frame):
    try:
        return decode(frame)
    except FrameError as error:
        return error.reason


@pytest.mark.parametrize("decode", [codec.parse, sv.decode])
@pytest.mark.parametrize(
    ("frame", "changes"),
    [
        (sv_frame(asdu(5)), {}),
        (sv_frame(asdu(5)) + bytes(9), {}),
        (sv_frame(asdu(5)) + PRP_TRAILER, {}),
        (sv_frame(asdu(5, length_bytes=2), length_bytes=3), {}),
        (sv_frame(asdu(5, x8A=b"an extension")), {}),
        (sv_frame(asdu(5, x85=None)), {"smp_synch": 0}),
        (sv_frame(asdu(5, x80=b"m" * 129)), {"sv_id": "m" * 129}),
        (
            sv_frame(asdu(5, **OPTIONS)),
            {
                "dat_set": "ds",
                "refr_tm": UtcTime(7),
                "smp_rate": 4800,
                "smp_mod": 1,
                "gm_identity": b"clock id",
            },
        ),
    ],
)
def test_each_way_of_writing_a_sample(decode, frame, changes):
    assert decode(frame) == sv.Message(Address(SV_MAC, 0x4000), SOURCE, False, (PLAIN._replace(**changes),))


def test_encoding_gives_the_plain_frame():
    message = sv.Message(Address(SV_MAC, 0x4000, 5), SOURCE, True, (PLAIN,))
    assert sv.encode(message) == sv_frame(asdu(5), vlan=5, reserved=0x8000)


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (sv_frame(asdu())[:-1], "truncated frame"),
        (sv_frame(), "wrong ASDU count"),
        (sv_frame(asdu(), count=2), "wrong ASDU count"),
        (sv_frame(asdu(), asdu()[:-1]), "bad length"),
        (sv_frame(asdu(), b"\x31\x00"), "missing field"),
        (sv_frame(asdu(x82=None)), "missing field"),
        (sv_frame(asdu(x87=None)), "missing field"),
        (sv_frame(asdu(x82=bytes(4))), "bad field size"),
        (sv_frame(asdu(x84=bytes(6))), "bad field size"),
        (sv_frame(asdu(xA2=b"")), "field out of order"),
    ],
)
def test_a_malformed_frame_is_refused_with_its_reason(frame, reason):
    assert outcome(sv.decode, frame) == reason


@given(mutated(RICH))
def test_the_fast_path_equals_the_general_one(frame):
    sv.decode(RICH)
    assert outcome(sv.decode, frame) == outcome(codec.parse, frame)


def test_fuzzed_frames_agree_on_both_paths_and_never_break_a_receiver():
    chance, refused = random.Random(1), 0
    receiver = sv.Receiver([control(floats=(1,))], [sv.Channel(str(k), "MU0", k, 1.0) for k in range(8)])
    for n in range(5000):
        seed = chance.choice(
            [RICH, sv_frame(asdu(n % 4800)), sv_frame(asdu(n % 4800), asdu(n + 1, length_bytes=1))]
        )
        sv.decode(seed)
        frame = mangle(chance, seed)
        result = outcome(codec.parse, frame)
        assert outcome(sv.decode, frame) == result
        refused += isinstance(result, str)
        receiver.offer_block(np.frombuffer(frame * 4, np.uint8).reshape(4, -1), n / 100)
        receiver.offer(seed, n / 100)
        while block := receiver.pull(n / 100):
            assert np.isfinite(block.values).all()
    assert 1000 < refused < 4500 and receiver.streams["MU0"].received > 1000


@pytest.mark.parametrize("second", [{}, {"length_bytes": 1}, {"x84": bytes(8)}])
def test_a_block_is_read_as_its_frames_are_even_with_uneven_asdus(second):
    frames = [sv_frame(asdu(n), asdu(n + 1, **second)) for n in range(0, 600, 2)]
    receiver = sv.Receiver([control()], [sv.Channel("VN", "MU0", 7, 1.0)])
    receiver.offer(frames[0], 0)
    receiver.offer_block(np.asfortranarray([list(frame) for frame in frames[1:]], np.uint8), 0)
    assert receiver.pull(0).values[:, 0].tolist() == list(range(-7, 593))


def test_one_odd_frame_deep_in_a_block_is_noticed():
    frames = [sv_frame(asdu(n, x83=(1 + (n == 290)).to_bytes(4))) for n in range(300)]
    receiver = sv.Receiver([control()], [])
    receiver.offer(frames[0], 0)
    receiver.offer_block(np.array([list(frame) for frame in frames[1:]], np.uint8), 0)
    assert receiver.dropped == {"unlike its configuration": 1}


@given(
    st.sampled_from([1, 2, 6, 8]), st.integers(1, 9), st.booleans(), st.lists(st.integers(0, 30), max_size=4)
)
def test_the_publisher_writes_what_the_general_encoder_does(asdus, channels, options, sizes):
    flags = dict.fromkeys(["send_dat_set", "send_refr_tm", "send_smp_rate", "send_gm_identity"], options)
    stream = control(asdus=asdus, channels=channels, dat_set="ds", **flags)
    publisher, chance = sv.Publisher(stream, SOURCE, epoch=1000), np.random.default_rng(1)
    counts = chance.integers(-(2**31), 2**31, (sum(sizes), channels))
    quality = chance.integers(0, 0x4000, counts.shape)
    frames, at, first = [], 0, 4800 - 24
    for size in sizes:
        frames += map(bytes, publisher.frames(counts[at : at + size], quality[at : at + size], first + at, 1))
        at += size
    expected = []
    for n in range(at - at % asdus):
        second, count = divmod(first + n, 4800)
        optional = (
            ("ds", UtcTime(1000 + second, (count << 24) // 4800, 10), 4800, 1, bytes(8)) if options else ()
        )
        expected.append(sv.Asdu("MU001", count, 1, 1, sv.pack_samples(counts[n], quality[n]), *optional))
    groups = [tuple(expected[n : n + asdus]) for n in range(0, len(expected), asdus)]
    assert frames == [sv.encode(sv.Message(stream.address, SOURCE, False, group)) for group in groups]


def test_a_count_that_does_not_fit_is_sent_as_invalid():
    publisher = sv.Publisher(control(channels=4), SOURCE)
    (frame,) = publisher.frames([[2.0**31, -(2.0**31), np.nan, 1.6]], None, 0)
    (sample,) = sv.decode(bytes(frame)).asdus
    assert (sample.values, sample.quality) == ((2**31 - 1, -(2**31), 0, 2), (5, 0, 5, 0))


def test_samples_left_over_are_not_joined_to_later_ones():
    publisher = sv.Publisher(replace(control(), asdus=2), SOURCE)
    publisher.frames(np.zeros((3, 8), int), None, 0)
    (frame,) = publisher.frames(np.ones((3, 8), int), None, 11)
    assert [(a.smp_cnt, a.values[0]) for a in sv.decode(bytes(frame)).asdus] == [(12, 1), (13, 1)]


def test_goose_quality_is_not_mistaken_for_that_of_samples():
    with pytest.raises(ValueError, match="SampleQuality"):
        sv.Publisher(control(), SOURCE).frames(np.zeros((1, 8), int), [Quality.INVALID] * 8, 0)
