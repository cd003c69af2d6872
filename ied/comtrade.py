"""A relay's recording, and how it is kept on disk as COMTRADE 2013 (IEEE C37.111)."""

import math
import os
import re
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ied.events import Event
from scl.saving import sync_directory, write_through

_MISSING = -(2**31)
_FULL_SCALE = 2**31 - 1
_SUFFIXES = (".dat", ".hdr", ".cfg")  # a record exists once its .cfg does, so that is written last
_PARTIAL = ".partial"


@dataclass(frozen=True)
class Digital:
    name: str
    changes: tuple[tuple[int, bool], ...]  # sample and new state; false until the first


@dataclass(frozen=True)
class Recording:
    ied: str
    number: int
    cause: str
    frequency_hz: float
    rate: int
    start_utc: float
    trigger: int  # the sample at the trigger
    names: tuple[str, ...]  # "G1.VA"
    samples: NDArray[np.float32]  # volts and amperes, a row for each sample; NaN where it was bad or absent
    digitals: tuple[Digital, ...]
    events: tuple[Event, ...]  # with times from the first sample
    keep: int  # how many of this relay's records the directory may hold


def write_recording(recording: Recording, directory: Path) -> Path:
    """Write .cfg, .dat and .hdr whole or not at all, remove the oldest records, and return the .cfg."""
    directory.mkdir(parents=True, exist_ok=True)
    prefix = re.sub(r"\W", "_", recording.ied, flags=re.ASCII)
    moment = _moment(recording, recording.trigger)
    stem = f"{prefix}_{moment:%Y%m%d_%H%M%S}_{moment.microsecond // 1000:03d}_{recording.number:04d}"
    steps = _steps(recording.samples)
    contents = (
        _data(recording, steps),
        _header(recording).encode(),
        _configuration(recording, steps).encode(),
    )
    paths = [directory / f"{stem}{suffix}" for suffix in _SUFFIXES]
    partial = [directory / f".{path.name}{_PARTIAL}" for path in paths]
    try:
        for path, content in zip(partial, contents, strict=True):
            write_through(path, content)
        for source, target in zip(partial, paths, strict=True):
            source.replace(target)
    finally:
        for path in partial:
            path.unlink(missing_ok=True)
    sync_directory(directory)
    _prune(directory, prefix, stem, recording.keep)
    return paths[-1]


def _moment(recording: Recording, sample: float) -> datetime:
    return datetime.fromtimestamp(recording.start_utc + sample / recording.rate, UTC)


def _steps(samples: NDArray[np.float32]) -> list[float]:
    """For each channel, the smallest power of ten per count that holds its peak."""
    peaks = np.max(np.abs(samples), axis=0, initial=1.0, where=np.isfinite(samples))
    return [10.0 ** math.ceil(math.log10(float(peak) / (_FULL_SCALE - 1))) for peak in peaks]


def _configuration(recording: Recording, steps: list[float]) -> str:
    analog, digital = len(recording.names), len(recording.digitals)
    lines = [f"statorguard,{_field(recording.ied)},2013", f"{analog + digital},{analog}A,{digital}D"]
    for n, (name, step) in enumerate(zip(recording.names, steps, strict=True), 1):
        unit, _, signal = _field(name).rpartition(".")
        phase = signal[1] if signal[1:] in ("A", "B", "C") else "N"
        quantity = "V" if signal.startswith("V") else "A"
        lines.append(
            f"{n},{_field(name)},{phase},{unit},{quantity},{step:.0E},0,0,{-_FULL_SCALE},{_FULL_SCALE},1,1,P"
        )
    lines += [f"{n},{_field(channel.name)},,,0" for n, channel in enumerate(recording.digitals, 1)]
    lines += [f"{recording.frequency_hz:g}", "1", f"{recording.rate},{len(recording.samples)}"]
    lines += [f"{_moment(recording, sample):%d/%m/%Y,%H:%M:%S.%f}" for sample in (0, recording.trigger)]
    # Times are UTC. The relay does not know how good its computer's clock is (F), nor of leap seconds (3).
    lines += ["BINARY32", "1", "0,0", "F,3", ""]
    return "\r\n".join(lines)


def _field(text: str) -> str:
    return re.sub(r"[,\s]", "_", text)


def _data(recording: Recording, steps: list[float]) -> bytes:
    count = len(recording.samples)
    width = 2 * math.ceil(len(recording.digitals) / 16)
    table = np.zeros(
        count, [("n", "<u4"), ("stamp", "<u4"), ("analog", "<i4", (len(steps),)), ("bits", "u1", (width,))]
    )
    table["n"] = np.arange(1, count + 1)
    table["stamp"] = np.round(np.arange(count) * 1e6 / recording.rate)
    for column, step in enumerate(steps):
        values = recording.samples[:, column].astype(float)
        table["analog"][:, column] = np.where(np.isfinite(values), np.round(values / step), _MISSING)
    for place, channel in enumerate(recording.digitals):
        ends = [sample for sample, _ in channel.changes[1:]] + [count]
        for (sample, state), end in zip(channel.changes, ends, strict=False):
            table["bits"][sample:end, place // 8] |= state << place % 8
    return table.tobytes()


def _header(recording: Recording) -> str:
    lines = [
        f"Relay {recording.ied}, record {recording.number}",
        f"Triggered at {_moment(recording, recording.trigger):%Y-%m-%d %H:%M:%S.%f} UTC by: {recording.cause}",
        "Values are primary, but IN and ISRC are those of the grounding transformer's secondary circuit.",
    ]
    for event in recording.events:
        if event.signal == "trip" and event.value:
            lines += ["", "Trip report", *event.text.splitlines()]
    lines += ["", "Events, in seconds from the first sample"]
    lines += [
        f"{e.time_s:9.4f}  {e.signal} = {e.value}: {' '.join(e.text.split())}" for e in recording.events
    ]
    return "\r\n".join([*lines, ""])


def _prune(directory: Path, prefix: str, newest: str, keep: int) -> None:
    """Remove this relay's oldest records, and what a write that was killed left behind. Nothing else."""
    pattern = re.compile(rf"\.?({prefix}_\d{{8}}_\d{{6}}_\d{{3}}_\d+)\.(cfg|dat|hdr)(\{_PARTIAL})?")
    ours = [match for name in os.listdir(directory) if (match := pattern.fullmatch(name))]
    whole = sorted(match[1] for match in ours if match[0] == f"{match[1]}.cfg" and match[1] != newest)
    kept = {newest, *whole[max(len(whole) - keep + 1, 0) :]}
    for match in sorted(ours, key=lambda match: match[2]):  # .cfg first
        if match[1] not in kept or match[3]:
            (directory / match[0]).unlink(missing_ok=True)
