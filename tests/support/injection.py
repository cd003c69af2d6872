"""A neutral circuit of N units, integrated in time, to drive the injection elements without a relay.

It shares no maths with them: node equations of the circuit, solved mode by mode.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from scipy import signal

from elements.injection.protection import InjectionProtection
from elements.injection.settings import AdaptiveSettings, InjectionSettings

RATIO = 60.0
PHASE_VOLTS = 13800 / np.sqrt(3)
OVERSAMPLING = 2


@dataclass
class Circuit:
    """Units of 0.342 µF a phase. `faults` are (start, end, ohms, position); the first unit is watched."""

    sets: tuple = ((18.0,),)
    seconds: float = 3.0
    nominal: float = 60.0
    speed: object = 60.0  # hertz, or a function of time
    faults: tuple = ()
    insulation: float = 50e3
    resistor: float = 2000.0
    actual: dict = field(default_factory=dict)  # unit -> what its resistor really is
    leakage: float = 0.0227
    source: float = 2.5
    square: bool = False
    third: float = 0.03
    unbalance: float = 0.003
    coupled: tuple = ()  # (start, end, share of the phase voltage) through the step-up transformer
    farads: float = 0.0
    noise: float = 1.0
    seed: int = 1

    def __post_init__(self):
        self.rate = round(80 * self.nominal)
        self.farads = self.farads or 3e-6 * (0.342 * len(self.sets) + 0.1)
        self._solve()

    def _solve(self):
        rng = np.random.default_rng(self.seed)
        h = 1 / (self.rate * OVERSAMPLING)
        t = np.arange(-round(0.1 / h), round(self.seconds / h)) * h
        hz = self.speed(t) if callable(self.speed) else np.full(len(t), float(self.speed))
        angle = 2 * np.pi * np.cumsum(hz) * h + rng.uniform(0, 7)
        volts = np.sqrt(2) * PHASE_VOLTS * hz / self.nominal
        first, third = volts * np.sin(angle), self.third * volts * np.sin(3 * angle + 1)
        sources = np.zeros((len(t), len(self.sets)))
        for unit, own in enumerate(self.sets):
            for f in own:
                phase = 2 * np.pi * f * t + rng.uniform(0, 7)
                for order in range(1, 16, 2) if self.square else (1,):
                    sources[:, unit] += np.sqrt(2) * self.source * np.sin(order * phase) / order / RATIO

        n = len(self.sets)
        r = np.array([self.actual.get(k, self.resistor) for k in range(n)])
        henry = max(self.leakage, 1e-6) * RATIO**2 / (2 * np.pi * self.nominal)
        push = -self.farads * np.gradient(third / 2 + self.unbalance * first, h)
        for start, end, share in self.coupled:
            push += ((t >= start) & (t < end)) * share * first * n * np.sqrt(2) / self.resistor
        edges = sorted(
            {t[0], t[-1] + h, *(min(x, t[-1] + h) for f in self.faults for x in f[:2] if x > t[0])}
        )
        states, x = [], np.zeros(n + 1)  # each IN, then the voltage of the neutrals
        for start, end in pairwise(edges):
            part = (t >= start - h / 4) & (t < end - h / 4)
            g, drive = 1 / self.insulation, push[part]
            for on, off, ohms, position in self.faults:
                if on <= (start + end) / 2 < off:
                    g += 1 / ohms
                    drive = drive - position * (first + third)[part] / ohms
            a = np.diag([*(-r / henry), -g / self.farads])
            a[:n, n], a[n, :n] = -1 / henry, 1 / self.farads
            inputs = np.column_stack([sources[part] * r / henry, drive / self.farads])
            states.append(_integrate(a, inputs, x, h))
            x = states[-1][-1]
        keep = slice(round(0.1 / h), None, OVERSAMPLING)
        currents, sources = np.vstack(states)[keep, :n], sources[keep]

        def sampled(values, step, noise):
            return np.round((values + self.noise * noise * rng.standard_normal(values.shape)) / step) * step

        self.time = t[keep]
        self.hz = hz[keep]
        self.voltage = sampled((sources[:, 0] - currents[:, 0]) * r[0], 0.01, 0.2)
        self.currents = sampled(currents.T * RATIO, 0.001, 0.001)
        self.injected = sampled(sources[:, 0] * RATIO, 0.001, 0.001)


def _integrate(a, inputs, start, h):
    """dx/dt = a·x + inputs, exactly for inputs that are straight between samples, one mode at a time."""
    poles, modes = np.linalg.eig(a)
    inverse = np.linalg.inv(modes)
    out = []
    for pole, u, x in zip(poles.astype(complex), inverse @ inputs.T, inverse @ start, strict=True):
        decay = np.exp(pole * h)
        new = ((decay - 1) / (pole * h) - 1) / pole
        old = (decay - 1) / pole - new
        out.append(signal.lfilter([new, old], [1, -decay], u + 0j, zi=[decay * x + old * u[0]])[0])
    return (modes @ np.array(out)).real.T


def tones(*hz):
    """One frequency for each unit."""
    return tuple((float(one),) for one in hz)


def miswire(circuit, name, factor, at=0.0):
    """Scale "VN", "IN", the last "peer" or "ISRC" from `at` on; the input's own noise stays."""
    values = {
        "VN": circuit.voltage,
        "IN": circuit.currents[0],
        "peer": circuit.currents[-1],
        "ISRC": circuit.injected,
    }[name]
    late = circuit.time >= at
    noise = np.random.default_rng(0).normal(0, 0.05 if name == "VN" else 0.001, late.sum())
    values[late] = factor * values[late] + noise
    return circuit


def ct_error(values, gain, degrees):
    """The same error at every frequency."""
    return (gain * np.exp(1j * np.radians(degrees)) * signal.hilbert(values)).real


def protect(circuit, adaptive=None, leakage=None, **settings):
    own = {f"hz{k}": hz for k, hz in enumerate(circuit.sets[0], start=1)}
    return InjectionProtection(
        InjectionSettings(**own, **settings),
        adaptive or AdaptiveSettings(),
        rate=circuit.rate,
        nominal_hz=circuit.nominal,
        pt_ratio=RATIO,
        leakage_ohm=circuit.leakage if leakage is None else leakage,
        resistance_ohm=circuit.resistor,
        other_hz=[hz for other in circuit.sets[1:] for hz in other],
    )


@dataclass
class Trace:
    """When each output was true, for 64S and then the adaptive element."""

    protection: InjectionProtection
    pickup: tuple = field(default_factory=lambda: ([], []))
    operate: tuple = field(default_factory=lambda: ([], []))
    alarm: tuple = field(default_factory=lambda: ([], []))
    blocked: dict = field(default_factory=dict)  # reason -> times, of 64S
    alarms: set = field(default_factory=set)


def run(circuit, protection=None, *, source=True, tracked=True, switch_at=(), sum_peers=True, peer_ohm=()):
    protection = protection or protect(circuit)
    trace = Trace(protection)
    peers = circuit.currents[1:].sum(axis=0) if len(circuit.currents) > 1 and sum_peers else None
    for start in range(0, len(circuit.time) - 19, 20):
        part, now = slice(start, start + 20), circuit.time[start + 19]
        protection.update(
            circuit.voltage[part],
            circuit.currents[0, part],
            None if peers is None else peers[part],
            circuit.injected[part] if source else None,
            float(circuit.hz[start]) if tracked else None,
            sum(now >= at for at in switch_at),
            peer_ohm,
        )
        for k, element in enumerate((protection.meter, protection.adaptive)):
            for times, value in (
                (trace.pickup, element.stage.pickup),
                (trace.operate, element.stage.operate),
                (trace.alarm, element.alarm),
            ):
                if value:
                    times[k].append(now)
        if protection.meter.stage.blocked:
            trace.blocked.setdefault(protection.meter.stage.blocked, []).append(now)
        trace.alarms.update(protection.alarms)
    return trace
