"""The Sampled Values publisher: blocks of samples in, blocks of frames out."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sv import codec
from sv.control import Control, SampleQuality
from sv.layout import Frames, Layout, count_bytes, learn
from wire.utctime import MILLISECOND_ACCURACY, UtcTime

_LIMIT = 2**31 - 1
_OVERFLOWED = int(SampleQuality.INVALID | SampleQuality.OVERFLOW)
_QUALITY_BITS = 14


class Publisher:
    """`epoch` is the Unix second of sample 0; only the optional refrTm field uses it."""

    def __init__(self, control: Control, source_mac: bytes, simulation: bool = False, epoch: int = 0) -> None:
        self.control = control
        self.source_mac = source_mac
        self.simulation = simulation
        self.epoch = epoch
        self._layouts: dict[tuple[int, bool], Layout] = {}
        self._rest = b""
        self._next = 0

    def frames(self, counts: ArrayLike, quality: ArrayLike | None, start: int, synch: int = 2) -> Frames:
        """The frames for samples `start` onward; `counts` is (n, channels), `quality` is SV words.

        Samples that do not fill a frame wait for the next call, and are dropped if it does not follow on.
        A count beyond INT32 is sent clipped, as invalid.
        """
        control = self.control
        rows = self._rows(np.asarray(counts), quality)
        width = control.channels * codec.CHANNEL_BYTES
        follows, self._next = start == self._next, start + len(rows) // width
        if follows and self._rest:
            start -= len(self._rest) // width
            rows = self._rest + rows
        skipped = -start % control.asdus  # so that a frame begins on each second
        start, rows = start + skipped, rows[skipped * width :]
        number = len(rows) // (width * control.asdus)
        samples = number * control.asdus
        self._rest = rows[samples * width :]

        layout = self._layout(synch)
        frames = np.frombuffer(bytearray(layout.fixed) * number, np.uint8).reshape(number, layout.length)
        if number:
            _fill(layout, frames, layout.counts[0], count_bytes(control.rate, start, samples))
            _fill(layout, frames, layout.samples[0], rows[: samples * width])
            if time := layout.times[0]:
                _fill(layout, frames, time, self._times(start, samples))
        return frames

    def _rows(self, counts: NDArray[Any], quality: ArrayLike | None) -> bytes:
        control = self.control
        if counts.ndim != 2 or counts.shape[1] != control.channels:
            raise ValueError(
                f"{control.svcb_ref} has {control.channels} channels; the samples are {counts.shape}"
            )
        words = np.zeros((*counts.shape, 2), ">i4")
        if quality is not None:
            words[:, :, 1] = quality
            if np.count_nonzero(np.asarray(quality) >> _QUALITY_BITS):
                raise ValueError("quality must be SampleQuality words, which differ from those of GOOSE")
        whole = counts
        if control.floats:
            whole = counts.copy()
            whole[:, control.floats] = 0
        if whole.dtype != np.int32 and not np.abs(whole).max(initial=0) <= _LIMIT:
            words[:, :, 1][~((whole >= -_LIMIT - 1) & (whole <= _LIMIT))] |= _OVERFLOWED
            whole = np.clip(np.nan_to_num(whole).astype(np.float64), -_LIMIT - 1, _LIMIT)
        words[:, :, 0] = np.rint(whole) if whole.dtype.kind == "f" else whole
        if control.floats:
            words.view(">f4")[:, control.floats, 0] = counts[:, control.floats]
        return words.tobytes()

    def _times(self, start: int, samples: int) -> bytes:
        seconds, counts = np.divmod(np.arange(start, start + samples), self.control.rate)
        fractions = (counts << 24) // self.control.rate
        stamps = (seconds + self.epoch) << 32 | fractions << 8 | MILLISECOND_ACCURACY
        return np.asarray(stamps, ">i8").tobytes()

    def _layout(self, synch: int) -> Layout:
        key = synch, self.simulation
        if key not in self._layouts:
            control, mac = self.control, self.source_mac
            asdu = codec.Asdu(
                sv_id=control.sv_id,
                smp_cnt=0,
                conf_rev=control.conf_rev,
                smp_synch=synch,
                samples=bytes(control.channels * codec.CHANNEL_BYTES),
                dat_set=control.dat_set if control.send_dat_set else None,
                refr_tm=UtcTime() if control.send_refr_tm else None,
                smp_rate=control.rate if control.send_smp_rate else None,
                smp_mod=codec.PER_SECOND if control.send_smp_rate else None,
                gm_identity=bytes(8) if control.send_gm_identity else None,
            )
            message = codec.Message(control.address, mac, self.simulation, (asdu,) * control.asdus)
            self._layouts[key] = learn(codec.encode(message))
        return self._layouts[key]


def _fill(layout: Layout, frames: Frames, span: slice, contents: bytes) -> None:
    field = layout.field(frames, span, f"V{span.stop - span.start}")
    field[...] = np.ndarray(field.shape, field.dtype, contents)
