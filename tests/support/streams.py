"""Merging units that send a known waveform, and a receiver whose every good sample is checked against it."""

import numpy as np

import sv
from wire.ethernet import Address

SOURCE = bytes.fromhex("020000000001")
PEAK = 1_000_000
HZ = 59.7  # off nominal, so that no two seconds are alike


def control(number=0, **changes):
    fields = {
        "svcb_ref": f"MU{number}",
        "sv_id": f"MU{number}01",
        "conf_rev": 1,
        "address": Address(bytes((1, 12, 205, 4, 0, number)), 0x4000 + number, 0),
        "rate": 4800,
    }
    return sv.Control(**fields | changes)


def waveform(start, number, rate, channels=8):
    """Channels 0 and 1 are the cosine and sine, with 1 % of third harmonic; channel 2 is the true time."""
    index = np.arange(start, start + number)
    angle = 2 * np.pi * HZ * index / rate
    counts = np.zeros((number, channels), np.int32)
    counts[:, 0] = np.rint(PEAK * (np.cos(angle) + 0.01 * np.cos(3 * angle)))
    counts[:, 1] = np.rint(PEAK * np.sin(angle))
    counts[:, 2] = index
    return counts


class Unit:
    """A merging unit; `offset` is how far its smpCnt is ahead of the true time."""

    def __init__(self, control, source=SOURCE, simulation=False):
        self.control = control
        self.publisher = sv.Publisher(control, source, simulation)
        self.offset, self.synch, self.quality = 0, 2, None

    def frames(self, start, number):
        counts = waveform(start, number, self.control.rate, self.control.channels)
        return self.publisher.frames(counts, self.quality, start + self.offset, self.synch)


class Rig:
    """Steps units and a receiver in virtual time. `route(unit number, frames)` may change what arrives."""

    def __init__(self, units=1, step_s=0.005, start=0, how="blocks", **changes):
        self.controls = [control(n, **changes) for n in range(units)]
        self.units = [Unit(c) for c in self.controls]
        channels = [
            sv.Channel(f"{c.svcb_ref}.{k}", c.svcb_ref, k, 1.0) for c in self.controls for k in range(3)
        ]
        self.receiver = sv.Receiver(self.controls, channels)
        self.rate, self.how = self.controls[0].rate, how
        self.step = round(step_s * self.rate)
        self.index = start
        self.blocks, self.said, self.lags_s = [], set(), []
        self.tolerance = 1e-5  # of the peak: a thousandth of the third harmonic
        self._last = None

    @property
    def now(self):
        return self.index / self.rate

    @property
    def problems(self):
        """By stream."""
        return {name.split(".")[0]: why for name, why in self.receiver.problems.items()}

    def run(self, seconds, route=None, check=True):
        """Returns `bad`, shaped (samples, units), for the samples handed out meanwhile."""
        first = len(self.blocks)
        for _ in range(round(seconds * self.rate / self.step)):
            sent = [unit.frames(self.index, self.step) for unit in self.units]
            self.index += self.step
            self.deliver([route(n, frames) if route else frames for n, frames in enumerate(sent)])
            self.pull(check)
        none = np.zeros((0, len(self.units)), bool)
        return np.concatenate([none, *(self._bad(block)[:, 2::3] for block in self.blocks[first:])])

    def deliver(self, blocks):
        blocks = [frames for frames in blocks if frames is not None and len(frames)]
        if self.how != "blocks" and blocks:
            order = np.argsort(np.concatenate([np.arange(len(b)) / len(b) for b in blocks]), kind="stable")
            blocks = [np.concatenate(blocks)[order]]
        for frames in blocks:
            if self.how == "singly":
                for row in frames:
                    self.receiver.offer(row.tobytes(), self.now)
            else:
                self.receiver.offer_block(frames, self.now)

    def pull(self, check=True):
        while block := self.receiver.pull(self.now):
            if check:
                self._check(block)
            self.blocks.append(block)
            self.said |= set(self.problems.items())
        self.said |= set(self.problems.items())

    @property
    def restarts(self):
        return sum(block.restart for block in self.blocks[1:])

    def _bad(self, block):
        return np.zeros(block.values.shape, bool) if block.bad is None else block.bad

    def _check(self, block):
        """Good samples are of one instant, follow the last good one in time, and are true to the waveform."""
        bad = self._bad(block)
        assert not block.values[bad].any()
        names = np.array([channel.name for channel in self.receiver.channels])
        assert set(names[bad.any(axis=0)]) == set(self.receiver.problems)
        times = np.where(bad[:, 2::3], np.nan, block.values[:, 2::3])
        assert not (np.fmax.reduce(times, axis=1) > np.fmin.reduce(times, axis=1)).any(), "misaligned"
        if self.blocks:
            end = self.blocks[-1].start + len(self.blocks[-1].values)
            assert block.start >= end if block.restart else block.start == end
        run = times if block.restart or self._last is None else np.vstack([self._last, times])
        steps = np.diff(run, axis=0)
        assert (steps[~np.isnan(steps)] == 1).all(), "a jump in time among good samples"
        self._last = times[-1]
        angle = 2 * np.pi * HZ * times / self.rate
        error = block.values[:, 0::3] - PEAK * (np.cos(angle) + 0.01 * np.cos(3 * angle))
        assert not (np.abs(error[~bad[:, 0::3]]) > self.tolerance * PEAK).any()
        if not np.isnan(newest := np.fmax.reduce(times[-1])):
            self.lags_s.append((self.index - 1 - newest) / self.rate)


class Delay:
    """A route that holds one unit's frames back by some steps."""

    def __init__(self, unit, steps):
        self.unit, self.queue = unit, [None] * steps

    def __call__(self, number, frames):
        if number != self.unit:
            return frames
        self.queue.append(frames)
        return self.queue.pop(0)


def without(*units):
    return lambda number, frames: None if number in units else frames
