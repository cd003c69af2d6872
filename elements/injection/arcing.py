"""A longer look at a fault that strikes and clears faster than one window."""

from dataclasses import replace
from math import sqrt

from elements.injection.phasors import Tone

_AVERAGING_S = 0.8
_DISTURBED = 0.01  # of the voltage that the source would make across the resistor
_ONE_DISTURBANCE_S = 0.3


class ArcingAverage:
    """Averages the phasors for as long as transients keep coming, with the injected current as reference.

    Each strike leaks the fundamental into the filter at a new angle, and so averages out. The first quiet
    window ends the average, so it never delays the reset.
    """

    def __init__(self, resistance_ohm: float, window_s: float) -> None:
        self._r = resistance_ohm
        self._window_s = window_s
        self.restart()

    def restart(self) -> None:
        self._mean: Tone | None = None
        self._seconds = 0.0

    def update(self, tone: Tone, dt: float) -> Tone | None:
        """The averaged phasors, once the transients have lasted longer than one disturbance can."""
        injected = tone.i_n + tone.v / self._r
        mean = self._mean
        if tone.v_error < _DISTURBED * self._r * abs(injected) or (mean and mean.hz != tone.hz):
            self.restart()
            return None
        self._seconds += dt
        span = min(self._seconds, _AVERAGING_S)
        share, turn = min(1.0, dt / span), abs(injected) / injected
        mean = self._mean = mean or replace(tone)
        mean.v += share * (tone.v * turn - mean.v)
        mean.i_n += share * (tone.i_n * turn - mean.i_n)
        mean.i_peers += share * (tone.i_peers * turn - mean.i_peers)
        mean.i_source = None if tone.i_source is None else tone.i_source * turn
        mean.v_error += share * (tone.v_error - mean.v_error)
        mean.i_error += share * (tone.i_error - mean.i_error)
        if self._seconds < self._window_s + _ONE_DISTURBANCE_S:
            return None
        gain = sqrt(self._window_s / (2 * span + self._window_s))
        return replace(
            mean, v_error=gain * mean.v_error, i_error=gain * mean.i_error, step_leak=gain * mean.step_leak
        )
