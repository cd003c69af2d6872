"""Band-pass filters that pass one injected tone and reject everything else that is known to be there.

Each filter is the least-squares estimator of one tone's phasor over a window, with nulls on the other
injected tones, on the odd harmonics of square-wave sources, on offset, and across the whole band in which
the machine's fundamental may lie. The window is the shortest that does this without amplifying noise, so
tones need not be a whole number of cycles apart, as they must be for a DFT.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import product

import numpy as np
from numpy.typing import NDArray

Real = NDArray[np.float64]

SAMPLES_PER_CYCLE = 8  # after decimation
CYCLES_PER_EVALUATION = 2
BAND_HZ = 5.3  # the fundamental is rejected this far either side of nominal
NARROW_BAND_HZ = 0.2  # for a unit with no tone outside that band; beyond it the null follows the machine
WINDOWS_S = (0.2, 0.25, 0.3, 0.35, 0.4, 0.5, 0.6, 0.7)
LOW_NOISE = 2.0  # noise gains, relative to a DFT of the same length
USABLE_NOISE = 8.0
_LEAST_RESIDUALS = 4
_QUIET = 0.95  # whitening leaves a direction that holds only noise nearly as it is

# Power of what must be rejected, relative to the noise in one sample.
_FUNDAMENTAL = 1e8
_TONE = 1e6
_HARMONIC = 1e3
_FAR = 1e4


@dataclass(frozen=True)
class Window:
    seconds: float
    band_hz: float


@dataclass(frozen=True)
class FilterBank:
    """Filters over one window, oldest sample first. Phasors are r.m.s., referred to the newest sample."""

    hz: tuple[float, ...]  # the tones that can be measured, own ones first and best first
    own: int  # how many of them are the unit's own
    rate: float
    band_hz: float
    rows: Real  # real and imaginary part of each filter, then a basis of what no known signal explains
    noise: tuple[float, ...]  # phasor error for unit noise in each sample
    step_leak: tuple[float, ...]  # worst phasor error when a fundamental of unit peak starts in the window
    whitening: Real  # takes all that is known down to the level of the noise

    @property
    def length(self) -> int:
        return int(self.rows.shape[1])


def _covariance(lag: Real, tones: tuple[float, ...], nominal_hz: float, band_hz: float, rate: float) -> Real:
    """Autocovariance of noise and of the known interference, but for the tones themselves."""

    def band(low: float, high: float) -> Real:
        return np.cos(np.pi * (low + high) * lag) * np.sinc((high - low) * lag)

    total = (lag == 0) + _TONE + _FAR * band(0, 0.5)
    total += _FUNDAMENTAL * band(nominal_hz - band_hz, nominal_hz + band_hz)
    total += _TONE * band(3 * (nominal_hz - BAND_HZ), 3 * (nominal_hz + BAND_HZ))
    total += _FAR * band(max(nominal_hz + 25, max(tones) + 15), rate / 2)
    for harmonic in {order * hz for hz in tones for order in (3, 5, 7)}:
        if harmonic < rate / 2 and min(abs(harmonic - hz) for hz in tones) >= 2:
            total += _HARMONIC * np.cos(2 * np.pi * harmonic * lag)
    return np.asarray(total)


def _waves(hz: tuple[float, ...], length: int, rate: float) -> Real:
    """Two columns a tone: the waveforms of the phasors 1 and j."""
    angle = 2 * np.pi * np.outer(np.arange(1 - length, 1) / rate, hz)
    waves: Real = np.sqrt(2) * np.stack([np.cos(angle), -np.sin(angle)], axis=2)
    return waves.reshape(length, -1)


def _estimators(white: Real, whitening: Real) -> Real:
    """Least-squares rows for each tone, from its two whitened waveforms."""
    pairs = white.T.reshape(-1, 2, len(white))
    rows = np.linalg.solve(pairs @ pairs.transpose(0, 2, 1), pairs).reshape(-1, len(white))
    return np.asarray(rows @ whitening)


def _unexplained(whitening: Real) -> Real:
    """A basis of the waveforms that no known signal contains. What they pick up is noise or a transient."""
    return np.asarray(whitening[np.linalg.norm(whitening, axis=1) > _QUIET])


def _noise(rows: Real) -> Real:
    return np.asarray(np.linalg.norm(rows.reshape(len(rows) // 2, -1), axis=1))


@lru_cache(maxsize=64)
def _known(
    tones: tuple[float, ...], nominal_hz: float, band_hz: float, rate: float, length: int
) -> tuple[Real, Real]:
    """The whitening matrix of all known signals, and each tone's noise gain relative to a DFT."""
    index = np.arange(length)
    lag = index / rate
    covariance = _covariance(lag, tones, nominal_hz, band_hz, rate)
    covariance += _TONE * np.cos(2 * np.pi * np.outer(tones, lag)).sum(axis=0)
    powers, shapes = np.linalg.eigh(covariance[np.abs(index[:, None] - index)])
    whitening = (shapes / np.sqrt(powers)).T
    rows = _estimators(whitening @ _waves(tones, length, rate), whitening)
    gain = _noise(rows) * np.sqrt(length / 2)
    in_band = np.abs(np.array(tones) - nominal_hz) <= band_hz
    crowded = np.array([sum(abs(hz - other) < 0.45 for other in tones) > 1 for hz in tones])
    return whitening, np.where(in_band | crowded, np.inf, gain)


@lru_cache(maxsize=256)
def choose_window(own: tuple[float, ...], others: tuple[float, ...], nominal_hz: float) -> Window | None:
    """The shortest window that measures one of the own tones well; None when none can be told apart."""
    if not own:
        return None
    tones, rate = tuple(sorted(own + others)), SAMPLES_PER_CYCLE * nominal_hz
    for band_hz, seconds in product((BAND_HZ, NARROW_BAND_HZ), WINDOWS_S):
        whitening, gains = _known(tones, nominal_hz, band_hz, rate, round(seconds * rate))
        best = min(gains[tones.index(hz)] for hz in own)
        # Beyond 0.35 s a longer window costs the 0.5 s pickup time, so more noise is accepted instead.
        quiet = best <= (LOW_NOISE if seconds < 0.35 else USABLE_NOISE)
        if quiet and len(_unexplained(whitening)) >= _LEAST_RESIDUALS:
            return Window(seconds, band_hz)
    return None


@lru_cache(maxsize=64)
def design(
    own: tuple[float, ...], others: tuple[float, ...], nominal_hz: float, rate: float, window: Window
) -> FilterBank:
    """The filters of one relay, for samples at `rate`."""
    tones, length = tuple(sorted(own + others)), round(window.seconds * rate)
    whitening, gains = _known(tones, nominal_hz, window.band_hz, rate, length)
    gain = dict(zip(tones, gains.tolist(), strict=True))
    # CT angle errors turn capacitive current into resistive, so a low frequency is better.
    mine = sorted((hz for hz in own if gain[hz] <= 1.5 * USABLE_NOISE), key=lambda hz: gain[hz] * hz)
    hz = (*mine, *(hz for hz in others if np.isfinite(gain[hz])))
    rows = _estimators(whitening @ _waves(hz, length, rate), whitening)

    filters = rows[0::2] + 1j * rows[1::2]
    turn = np.exp(2j * np.pi * nominal_hz * np.arange(length) / rate)
    leak = (np.abs(np.cumsum(filters * turn, axis=1)) + np.abs(np.cumsum(filters / turn, axis=1))) / 2
    return FilterBank(
        hz=hz,
        own=len(mine),
        rate=rate,
        band_hz=window.band_hz,
        rows=np.vstack([rows, _unexplained(whitening)]),
        noise=tuple(_noise(rows).tolist()),
        step_leak=tuple(leak.max(axis=1).tolist()),
        whitening=whitening,
    )


def steer(bank: FilterBank, machine_hz: float) -> tuple[Real, tuple[float, ...]]:
    """The bank's rows and noise with further nulls on a machine that is away from nominal speed.

    The nulls are widened by polynomial terms, as the speed changes within the window.
    """
    time = np.linspace(-1, 1, bank.length)[:, None]
    first = _waves((machine_hz,), bank.length, bank.rate)
    third = _waves((3 * machine_hz,), bank.length, bank.rate)
    machine = np.hstack([1e3 * first, 3e2 * first * time, 30 * first * time**2, 30 * third, 5 * third * time])
    shapes, sizes, _ = np.linalg.svd(bank.whitening @ machine, full_matrices=False)
    whitening = bank.whitening - (shapes * (1 - 1 / np.hypot(1, sizes))) @ (shapes.T @ bank.whitening)
    rows = _estimators(whitening @ _waves(bank.hz, bank.length, bank.rate), whitening)
    unexplained = whitening[np.linalg.norm(bank.whitening, axis=1) > _QUIET]
    # The nulls take their share of these directions; scaled back, they still measure the noise.
    unexplained *= np.sqrt(len(unexplained)) / np.linalg.norm(unexplained)
    return np.vstack([rows, unexplained]), tuple(_noise(rows).tolist())
