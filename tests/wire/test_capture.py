import gzip
import shutil
import struct
import subprocess
import tracemalloc

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from wire.capture import CaptureWriter, is_capture, read_capture
from wire.errors import CaptureError

FRAMES = [
    (1_700_000_000.25 + n, bytes.fromhex("010ccd010001 020000000001 88b8") + bytes(47 + n)) for n in range(3)
]
needs_wireshark = pytest.mark.skipif(not shutil.which("editcap"), reason="needs Wireshark's tools")


def pcap(order="<", link_type=1, frames=FRAMES):
    data = struct.pack(order + "IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link_type)
    for time, frame in frames:
        data += struct.pack(order + "IIII", int(time), 250_000, len(frame), len(frame)) + frame
    return data


def block(order, kind, body):
    body += bytes(-len(body) % 4)
    return struct.pack(order + "II", kind, len(body) + 12) + body + struct.pack(order + "I", len(body) + 12)


def pcapng(order="<", link_type=1):
    """Ticks of 1/1024 s, counted from an offset."""
    options = struct.pack(order + "HHB3xHHqI", 9, 1, 0x8A, 14, 8, 1_700_000_000, 0)
    data = block(order, 0x0A0D0D0A, struct.pack(order + "IHHq", 0x1A2B3C4D, 1, 0, -1))
    data += block(order, 1, struct.pack(order + "H2xI", link_type, 0) + options) + block(
        order, 0xBAD, b"skip"
    )
    for number, (_, frame) in enumerate(FRAMES):
        head = struct.pack(order + "5I", 0, 0, 256 + 1024 * number, len(frame), len(frame))
        data += block(order, 6, head + frame)
    return data


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "in.cap").write_bytes(data)
        warnings = []
        return list(read_capture(tmp_path / "in.cap", warnings.append)), " ".join(warnings)

    return read


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("build", [pcap, pcapng])
def test_formats(read, tmp_path, build, order, pack):
    assert read(pack(build(order))) == (FRAMES, "")
    assert is_capture(tmp_path / "in.cap")


def test_sections_have_their_own_byte_order_and_interfaces(read):
    frames, warning = read(pcapng(">", link_type=105) + pcapng("<"))
    assert frames == [(time, b"") for time, _ in FRAMES] + FRAMES
    assert warning.count("link type 105") == 1


def test_cooked_captures_get_an_ethernet_header(read):
    source, rest = FRAMES[0][1][6:12], FRAMES[0][1][14:]
    first = struct.pack(">HHH8sH", 2, 1, 6, source, 0x88B8) + rest
    second = struct.pack(">H2xIHBB8s", 0x88B8, 3, 1, 2, 6, source) + rest
    for link_type, data in ((113, first), (276, second)):
        frames, warning = read(pcap(link_type=link_type, frames=[(0, data)]))
        assert frames == [(0.25, bytes(6) + FRAMES[0][1][6:])]
        assert "no destination addresses" in warning


@pytest.mark.parametrize("build", [pcap, pcapng])
def test_a_cut_file_gives_its_whole_frames_and_a_warning(read, build):
    for missing in range(1, 75):
        frames, warning = read(build()[:-missing])
        assert frames == FRAMES[:2]
        assert "cut short; its 2 whole frames" in warning


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"<SCL/>", "not a pcap"),
        (b"\x1f\x8b not gzip at all", "compression"),
        (pcap(link_type=105), "link type 105 is not Ethernet"),
        (pcap() + struct.pack("<4I", 0, 0, 2**31, 2**31), "after frame 3: a frame claims 2147483648 bytes"),
        (pcapng() + struct.pack("<3I", 6, 2**31, 0), "after frame 3: a block claims"),
        (pcapng() + block("<", 6, struct.pack("<5I", 7, 0, 0, 0, 0)), "interface"),
        (pcapng()[:-1] + b"\1", "two lengths differ"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_named_with_the_cause(read, data, cause):
    with pytest.raises(CaptureError, match=f"in.cap: .*{cause}"):
        read(data)


def test_a_missing_file_is_a_capture_error(tmp_path):
    assert not is_capture(tmp_path / "none.pcap")
    with pytest.raises(CaptureError, match="No such file"):
        list(read_capture(tmp_path / "none.pcap"))


@settings(max_examples=400, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sampled_from([pcap(), pcapng(), gzip.compress(pcapng(), mtime=0)]),
    st.lists(st.tuples(st.integers(0, 400), st.integers(0, 255)), min_size=1, max_size=6),
)
def test_damage_gives_frames_or_a_capture_error(read, data, changes):
    data = bytearray(data)
    for place, value in changes:
        data[place % len(data)] = value
    try:
        frames, _ = read(data)
    except CaptureError as error:
        assert "in.cap" in str(error)
    else:
        assert all(isinstance(time, float) and isinstance(frame, bytes) for time, frame in frames)


def test_a_long_capture_streams(tmp_path):
    with CaptureWriter(tmp_path / "long.pcap") as writer:
        for number in range(10_000):
            writer.write(number, bytes(1000))
    tracemalloc.start()
    count = sum(1 for _ in read_capture(tmp_path / "long.pcap"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 10_000 and peak < 500_000


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "out.pcap"
    path.write_bytes(b"old")
    with pytest.raises(ValueError, match="failed"), CaptureWriter(path) as writer:
        writer.write(*FRAMES[0])
        raise ValueError("failed")
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"
    with pytest.raises(CaptureError, match="No such file"):
        CaptureWriter(tmp_path / "missing" / "out.pcap")


@needs_wireshark
@pytest.mark.interop
@pytest.mark.parametrize("form", ["pcap", "nsecpcap", "modpcap", "pcapng"])
def test_wireshark_reads_ours_and_we_read_its(tmp_path, form):
    with CaptureWriter(tmp_path / "ours.pcap") as writer:
        for time, frame in FRAMES:
            writer.write(time, frame)
    subprocess.run(["editcap", "-F", form, tmp_path / "ours.pcap", tmp_path / "theirs"], check=True)
    assert list(read_capture(tmp_path / "theirs")) == FRAMES


@needs_wireshark
@pytest.mark.interop
def test_real_captures_read_as_tshark_has_them(shared_data):
    paths = sorted(shared_data.glob("*/*.pcap"))
    assert paths
    for path in paths:
        fields = ["-T", "fields", "-e", "frame.time_epoch", "-e", "frame.cap_len"]
        lines = subprocess.run(["tshark", "-r", path, *fields], capture_output=True, check=True).stdout
        theirs = [float(word) for word in lines.split()]
        ours = [number for time, frame in read_capture(path) for number in (time, len(frame))]
        assert ours == pytest.approx(theirs, abs=1e-6, rel=0)


@pytest.mark.parametrize("vlan", [b"", bytes.fromhex("8100 8005")])
def test_a_capture_from_an_hsr_ring_reads_as_its_plain_frames(read, vlan):
    def tagged(tags):
        return [(time, frame[:12] + tags + frame[12:]) for time, frame in FRAMES]

    assert read(pcap(frames=tagged(vlan + bytes.fromhex("892f 1035 0007")))) == (tagged(vlan), "")


def test_a_capture_is_written_through_a_link(tmp_path):
    (tmp_path / "link.pcap").symlink_to(tmp_path / "real.pcap")
    with CaptureWriter(tmp_path / "link.pcap") as writer:
        writer.write(1.5, bytes(60))
    assert (tmp_path / "link.pcap").is_symlink()
    assert list(read_capture(tmp_path / "real.pcap")) == [(1.5, bytes(60))]
