"""A second source of waveforms, which shares nothing with the bench or the elements.

Each state of the network is solved by Kirchhoff's current law at each frequency, and the states are switched
abruptly, with no transient and no anti-alias filter: the records that a test set's state sequencer makes.
"""

import cmath
import contextlib
import io
import json
import math
from dataclasses import dataclass, field, replace

import numpy as np

from statorguard.commands import init, replay

TURN = {"A": 1, "B": cmath.rect(1, -math.tau / 3), "C": cmath.rect(1, math.tau / 3)}


@dataclass(frozen=True)
class Unit:
    uf: float = 0.342
    ohm: float = 2000
    pt: float = 60
    ct: float = 300
    leakage: float = 0.0
    hz: tuple = ()


@dataclass(frozen=True)
class Plant:
    units: tuple
    hz: float = 60
    kv: float = 13.8
    external_uf: float = 0.1

    def toml(self):
        text = f"frequency_hz = {self.hz}\nvoltage_kv = {self.kv}\nexternal_capacitance_uf = {self.external_uf}\n"
        for k, unit in enumerate(self.units, 1):
            text += (
                f'[[unit]]\nname = "G{k}"\nstator_capacitance_uf = {unit.uf}\nneutral_resistance_ohm = {unit.ohm}\n'
                f"neutral_pt_ratio = {unit.pt}\nct_ratio = {unit.ct}\n"
            )
            text += f"ngt_leakage_ohm = {unit.leakage}\n" if unit.leakage else ""
            text += f"injection_hz = {list(unit.hz)}\n" if unit.hz else ""
        return text


@dataclass(frozen=True)
class Fault:
    unit: int | None  # from 1; None for the bus
    pct: float
    ohm: float = 0.0
    phase: str = "A"


@dataclass(frozen=True)
class State:
    fault: Fault | None = None
    off: tuple = ()  # units whose breaker is open
    still: tuple = ()  # units at standstill
    vg3: tuple = (0.02, 0.024, 0.018, 0.022, 0.026, 0.021, 0.019, 0.023)
    v1: float = 1.0
    v2: complex = 0j  # from a fault in the system
    coupled: complex = 0j  # per-unit zero-sequence voltage that the GSU, or the windings' asymmetry, leaves
    insulation_ohm: float = math.inf  # of each unit
    source_a: float = 1.0  # the injection source's Norton equivalent, secondary
    source_ohm: float = math.inf
    gains: dict = field(default_factory=dict)  # on channels, such as {"G1.VA": 0}


def solve(plant, state, hz, machine_hz):
    """RMS phasors of all channels at `hz`."""
    base = plant.kv * 1000 / math.sqrt(3)
    first, third = hz == machine_hz, hz == 3 * machine_hz
    numbers = range(1, len(plant.units) + 1)
    bus = [k for k in numbers if k not in state.off]
    per_uf = 3j * math.tau * hz * 1e-6
    fault, out = state.fault, {}
    for island in filter(None, [bus, *([k] for k in state.off)]):
        # The one unknown is u, the terminals' zero-sequence voltage. Each branch to ground is (y, e): y·(u − e).
        branches = {"bus": (per_uf * plant.external_uf if island is bus else 0, 0)}
        e1, e3, thevenin = {}, {}, {}
        for k in island:
            unit, level = plant.units[k - 1], 0 if k in state.still else state.v1 * base
            e1[k], e3[k] = level * first, level * state.vg3[k - 1] * third
            inner = 1 / (1 / unit.ohm + 1 / (state.source_ohm * unit.pt**2))
            thevenin[k] = inner, state.source_a / unit.pt * inner * (hz in unit.hz)
            leakage = 1j * unit.leakage * unit.pt**2 * hz / plant.hz
            branches[k, "neutral"] = 1 / (inner + leakage), e3[k] + thevenin[k][1]
            branches[k, "winding"] = per_uf * unit.uf + 1 / state.insulation_ohm, e3[k] / 2
        if fault and (fault.unit in island or (fault.unit is None and island is bus)):
            k, m = fault.unit or island[0], fault.pct / 100
            branches[fault.unit, "fault"] = (
                1 / max(fault.ohm, 1e-3),
                (1 - m) * e3[k] - m * e1[k] * TURN[fault.phase],
            )
        drive = state.coupled * base * first * sum(y for key, (y, _) in branches.items() if key[1] != "fault")
        u = (drive + sum(y * e for y, e in branches.values())) / sum(y for y, _ in branches.values())
        leaving = {key: y * (u - e) for key, (y, e) in branches.items()}
        for k in island:
            unit, (inner, source) = plant.units[k - 1], thevenin[k]
            residual = -sum(current for key, current in leaving.items() if key[0] == k)
            load = 500 * cmath.rect(1, -0.4) * bool(e1[k]) * (island is bus)
            v2 = state.v2 * e1[k]
            for phase, turn in TURN.items():
                out[f"G{k}.V{phase}"] = u + e1[k] * turn + v2 / turn
                out[f"G{k}.I{phase}"] = load * turn + residual / 3 - v2 / 2j / turn
            out[f"G{k}.VN"] = source + leaving[k, "neutral"] * inner
            out[f"G{k}.ISENS"] = residual + 2e-4 * load
            out[f"G{k}.IN"] = -leaving[k, "neutral"] * unit.pt
    return {name: value * state.gains.get(name, 1) for name, value in out.items()}


def waveforms(plant, states, seconds, rate=1920, hz=None, noise=0.0, without=(), seed=1):
    """`states` holds (start, State). `noise` is a share of each channel's peak."""
    hz = hz or plant.hz
    times = np.arange(round(seconds * rate)) / rate
    tones = {hz: 0.3, 3 * hz: 0.9 + 0.7} | {f: f for unit in plant.units for f in unit.hz}
    channels = {}
    for (start, state), end in zip(states, [*(start for start, _ in states[1:]), seconds], strict=True):
        during = slice(math.ceil(start * rate), math.ceil(end * rate))
        for tone, angle in tones.items():
            turning = math.sqrt(2) * np.exp(1j * (math.tau * tone * times[during] + angle))
            for name, phasor in solve(plant, state, tone, hz).items():
                channels.setdefault(name, np.zeros(len(times)))[during] += (phasor * turning).real
        for k in range(1, len(plant.units) + 1):
            channels.setdefault(f"G{k}.52A", np.zeros(len(times)))[during] = k not in state.off
    random = np.random.default_rng(seed)
    for name, values in channels.items():
        if noise and not name.endswith("52A"):
            values += random.normal(0, noise * np.abs(values).max(), len(values))
    return {name: values for name, values in channels.items() if not name.endswith(tuple(without))}


def write_comtrade(path, channels, rate, hz):
    """The 1999 binary form: 16 bits over each channel's own range."""
    analog = {name: values for name, values in channels.items() if not name.endswith("52A")}
    digital = [name for name in channels if name not in analog]
    count = len(next(iter(channels.values())))
    lines = ["Plant,Sequencer,1999", f"{len(channels)},{len(analog)}A,{len(digital)}D"]
    rows = np.zeros(
        count, [("n", "<u4"), ("t", "<u4"), ("a", "<i2", (len(analog),)), ("d", "<u2", (bool(digital) * 1,))]
    )
    rows["n"], rows["t"] = np.arange(1, count + 1), np.round(np.arange(count) * 1e6 / rate)
    for column, (name, values) in enumerate(analog.items()):
        step = float(np.abs(values).max()) / 32000 or 1.0
        rows["a"][:, column] = np.round(values / step)
        lines.append(f"{column + 1},{name},,,{'V' if '.V' in name else 'A'},{step!r},0,0,-32767,32767,1,1,P")
    for bit, name in enumerate(digital):
        rows["d"][:, 0] |= channels[name].astype("<u2") << bit
        lines.append(f"{bit + 1},{name},,,0")
    stamp = "01/01/2024,00:00:00.000000"
    path.write_text("\n".join([*lines, f"{hz}", "1", f"{rate},{count}", stamp, stamp, "BINARY", "1", ""]))
    rows.tofile(path.with_suffix(".dat"))


class Examiner:
    """Runs `init` once for each plant, and `replay --json` for each record."""

    def __init__(self, folder):
        self.folder = folder
        self.stations = {}

    def play(self, plant, channels, rate=1920):
        if plant not in self.stations:
            self.stations[plant] = self.folder / f"station{len(self.stations)}.scd"
            (self.folder / "plant.toml").write_text(plant.toml())
            with contextlib.redirect_stdout(io.StringIO()):
                init.command(self.folder / "plant.toml", self.stations[plant])
        write_comtrade(self.folder / "record.cfg", channels, rate, plant.hz)
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            replay.command(self.stations[plant], [self.folder / "record.cfg"], json=True)
        return json.loads(printed.getvalue())

    def run(self, plant, states, seconds, rate=1920, true_plant=None, **options):
        return self.play(plant, waveforms(true_plant or plant, states, seconds, rate, **options), rate)


def scaled(plant, capacitance):
    """The plant as it really is, when its capacitances are off their settings."""
    units = tuple(replace(unit, uf=unit.uf * capacitance) for unit in plant.units)
    return replace(plant, units=units, external_uf=plant.external_uf * capacitance)
