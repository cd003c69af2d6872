"""The fast decoder. A stream repeats its layout, so it is learnt from one frame that `codec` has passed.

A later frame that differs only in smpCnt, refrTm, the samples and any trailer is read by offsets.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from sv import codec
from sv.codec import Asdu, Message
from wire import ber, ethernet
from wire.utctime import UtcTime

Frames: TypeAlias = NDArray[np.uint8]
"""Frames of one length, a row each."""

MAX_STREAMS = 1024
MAX_LAYOUTS = 8
_TILE = 128
_COUNT = np.dtype(np.uint16)

_last_run: tuple[Frames | None, tuple[bytes, int], tuple[int, bytes] | None] = None, (b"", 0), None


@dataclass(frozen=True, slots=True)
class Layout:
    """`message` is the frame learnt from; the slices have an entry for each ASDU.

    `stride` is the distance between ASDUs, or 0 if they are not alike enough to be read as an array.
    """

    message: Message
    length: int
    mask: bytes
    fixed: bytes
    mask_number: int
    fixed_number: int
    counts: tuple[slice, ...]
    times: tuple[slice | None, ...]
    samples: tuple[slice, ...]
    stride: int

    def fits(self, frame: bytes) -> bool:
        return len(frame) == self.length and int.from_bytes(frame) & self.mask_number == self.fixed_number

    def fits_all(self, frames: Frames) -> bool:
        if frames.shape[1] != self.length:
            return False
        mask, fixed = _tiled(self.mask, self.fixed)
        flat = frames.ravel()
        while len(flat) > len(mask):
            if (flat[: len(mask)] & mask).tobytes() != fixed:
                return False
            flat = flat[len(mask) :]
        return fixed.startswith((flat & mask[: len(flat)]).tobytes())

    def run(self, frames: Frames, rate: int) -> tuple[int, bytes] | None:
        """The first smpCnt and all the samples of contiguous frames that fit, and count on without a gap.

        Read-only frames are taken never to change. The relays of one bench then share the work of reading them.
        """
        global _last_run
        if frames.flags.writeable:
            return self._read_run(frames, rate)
        last = _last_run
        if last[0] is not frames or last[1] != (self.fixed, rate):
            last = _last_run = frames, (self.fixed, rate), self._read_run(frames, rate)
        return last[2]

    def _read_run(self, frames: Frames, rate: int) -> tuple[int, bytes] | None:
        if not self.stride or not self.fits_all(frames):
            return None
        # `tobytes` alone would gather a strided array far more slowly than `copy` does.
        counts = self.field(frames, self.counts[0], _COUNT).copy().tobytes()
        first = counts[0] << 8 | counts[1]
        if counts != count_bytes(rate, first, len(counts) // 2):
            return None
        span = self.samples[0]
        return first, self.field(frames, span, _opaque(span.stop - span.start)).copy().tobytes()

    def field(self, frames: Frames, span: slice, dtype: Any) -> NDArray[Any]:
        """A view, shaped (frames, ASDUs), of what lies at `span` in the first ASDU of contiguous frames."""
        shape = len(frames), len(self.counts)
        return np.ndarray(shape, dtype, frames, span.start, (self.length, self.stride))

    def read(self, frame: bytes) -> Message:
        asdus = [
            Asdu(
                like.sv_id,
                int.from_bytes(frame[count]),
                like.conf_rev,
                like.smp_synch,
                frame[samples],
                like.dat_set,
                UtcTime.from_bytes(frame[time]) if time else None,
                *like[7:],
            )
            for like, count, time, samples in zip(
                self.message.asdus, self.counts, self.times, self.samples, strict=True
            )
        ]
        return Message(*self.message[:3], tuple(asdus))


@lru_cache(maxsize=128)
def _opaque(size: int) -> np.dtype[np.void]:
    return np.dtype(f"V{size}")


@lru_cache(maxsize=128)
def _tiled(mask: bytes, fixed: bytes) -> tuple[NDArray[np.uint8], bytes]:
    return np.frombuffer(mask * _TILE, np.uint8), fixed * _TILE


def learn(frame: bytes) -> Layout:
    message = codec.parse(frame)
    header = ethernet.parse_header(frame, ethernet.SV)
    _, start, end = ber.read_element(frame, header.start, header.end)
    start, end = next((a, b) for tag, a, b in ber.elements(frame, start, end) if tag == codec.SEQ_ASDU)
    asdus = [
        {tag: slice(a, b) for tag, a, b in ber.elements(frame, first, last)}
        for _, first, last in ber.elements(frame, start, end)
    ]
    counts = tuple(fields[codec.SMP_CNT] for fields in asdus)
    times = tuple(fields.get(codec.REFR_TM) for fields in asdus)
    samples = tuple(fields[codec.SAMPLES] for fields in asdus)
    mask = bytearray(b"\xff" * header.end).ljust(len(frame), b"\0")
    for span in filter(None, counts + times + samples):
        mask[span] = bytes(span.stop - span.start)
    steps = {b.start - a.start for spans in (counts, samples) for a, b in pairwise(spans)} or {len(frame)}
    regular = len(steps) == 1 and all(span.stop - span.start == 2 for span in counts)
    mask_number = int.from_bytes(mask)
    fixed_number = int.from_bytes(frame) & mask_number
    return Layout(
        message=message,
        length=len(frame),
        mask=bytes(mask),
        fixed=fixed_number.to_bytes(len(frame)),
        mask_number=mask_number,
        fixed_number=fixed_number,
        counts=counts,
        times=times,
        samples=samples,
        stride=steps.pop() if regular else 0,
    )


_layouts: dict[bytes, list[Layout]] = {}


def decode(frame: bytes) -> Message:
    """The message in a frame, or a FrameError."""
    key = frame[: ethernet.HEAD]
    for layout in _layouts.get(key, ()):
        if layout.fits(frame):
            return layout.read(frame)
    layout = learn(frame)
    if len(_layouts) >= MAX_STREAMS:
        del _layouts[next(iter(_layouts))]
    _layouts[key] = [layout, *_layouts.get(key, ())][:MAX_LAYOUTS]
    return layout.message


@lru_cache(maxsize=16)
def _counter(rate: int, seconds: int) -> bytes:
    return np.arange(rate, dtype=">u2").tobytes() * seconds


def count_bytes(rate: int, first: int, number: int) -> bytes:
    """The smpCnt fields of `number` samples in a row."""
    first = first % rate * 2
    return _counter(rate, number // rate + 2)[first : first + 2 * number]
