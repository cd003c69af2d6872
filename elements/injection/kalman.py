"""The Kalman estimator of Safari-Shad and Franklin. Equation numbers are that paper's.

The insulation obeys τ0·dV/dt + V = R_S·I (1), which the trapezoidal rule turns into

    V[k] + a0·V[k-1] = Kd·(I[k-1] + I[k])    (2)

The paper's (4) takes the gain from the covariance after the process noise is added, which diverges with
its own Table II. This is the ordinary Kalman filter for its model (5), (6), with the gain from P[k-1].
"""

from collections.abc import Iterable
from math import exp, inf

from elements.injection.settings import AdaptiveSettings


class KalmanEstimator:
    """Estimates R_S, in the unit of V over the unit of I, and τ0 from band-pass filtered samples."""

    def __init__(self, settings: AdaptiveSettings, period_s: float) -> None:
        self._settings = settings
        self._smoothing = 1 - exp(-settings.smoothing_per_s * period_s)  # (9) behind a zero-order hold
        self.reset()

    def reset(self) -> None:
        self._theta = self._smooth = (0.0, 0.0)  # a0 and Kd, and Φ of them
        self._p = (self._settings.initial_variance, 0.0, self._settings.initial_variance)

    def update(self, voltage: Iterable[float], current: Iterable[float]) -> None:
        """Take consecutive samples. The first pair is only the past of the second."""
        (a0, kd), (smooth_a0, smooth_kd), (p11, p12, p22) = self._theta, self._smooth, self._p
        process, noise = self._settings.process_variance, self._settings.noise_variance
        smoothing = self._smoothing
        samples = zip(voltage, current, strict=True)
        last_v, last_i = next(samples)
        for v, i in samples:
            phi1, phi2 = -last_v, last_i + i  # (6)
            last_v, last_i = v, i

            p_phi1, p_phi2 = p11 * phi1 + p12 * phi2, p12 * phi1 + p22 * phi2  # (4)
            spread = noise + phi1 * p_phi1 + phi2 * p_phi2
            gain1, gain2 = p_phi1 / spread, p_phi2 / spread
            innovation = v - phi1 * a0 - phi2 * kd
            a0 += gain1 * innovation
            kd += gain2 * innovation
            p11 += process - gain1 * p_phi1
            p12 -= gain1 * p_phi2
            p22 += process - gain2 * p_phi2

            smooth_a0 += smoothing * (a0 - smooth_a0)  # Φ
            smooth_kd += smoothing * (kd - smooth_kd)
        self._theta, self._smooth, self._p = (a0, kd), (smooth_a0, smooth_kd), (p11, p12, p22)

    def time_constant(self, period_s: float) -> float:
        """Equation (7), for a sampling period T of `period_s`."""
        a0 = self._smooth[0]
        return period_s / 2 * max(0.0, (1 - a0) / ((1 + a0) or 1e-12))

    @property
    def resistance(self) -> float:
        """Equation (8), in which (T + 2·τ0) / T is 2 / (1 + a0).

        The paper's Ψ would clip τ0 to zero when a CT's angle error takes a0 below -1, and a healthy
        machine would read as faulted. That side is an infinite resistance here.
        """
        a0, kd = self._smooth
        if a0 > -1:
            return max(0.0, 2 * kd / (1 + a0))
        return inf if kd >= 0 else 2 * kd / min(1 + a0, -1e-12)
