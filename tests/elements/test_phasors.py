"""The phasor meter against waveforms written down from their phasors."""

import cmath
import math

import numpy as np
import pytest

from elements.network import BusSettings, Rotation, UnitSettings
from elements.phasors import PhasorMeter

BASE_V = 13800 / math.sqrt(3)
V0, VT3, VN3, ISENS = cmath.rect(0.9, 2.0), cmath.rect(0.012, -0.4), cmath.rect(0.018, 0.3), cmath.rect(3, 1)


def measure(hz, rate=4800, nominal_hz=60, injected_v=0.0, turn=-1, unit=None, seconds=0.6):
    angle = 2 * np.pi * hz * np.arange(round(seconds * rate)) / rate + 0.7

    def wave(phasor, harmonic=1):
        return math.sqrt(2) * (phasor * np.exp(1j * harmonic * angle)).real

    common = injected_v * math.sqrt(2) * np.sin(angle / hz * 18) + 5.0  # and a DC offset
    phases = [cmath.rect(1, turn * k * 2 * math.pi / 3) for k in range(3)]
    terminals = [BASE_V * (wave(e + V0) + wave(VT3, 3) + wave(0.02 * e**5, 5)) + common for e in phases]
    neutral = BASE_V * (wave(V0) - wave(VN3, 3)) + common
    samples = np.column_stack([neutral, *terminals, *(wave(800 * e) for e in phases), wave(ISENS), 0 * angle])
    bus = BusSettings(frequency_hz=nominal_hz, rotation=Rotation.ABC if turn < 0 else Rotation.ACB)
    meter, tick = PhasorMeter(bus, unit or UnitSettings(), rate), rate // nominal_hz // 4
    for end in range(rate // 4, len(samples), tick):
        now = meter.measure(samples[end - meter.window : end], {}, tick / rate)
    return now


@pytest.mark.parametrize(
    ("nominal_hz", "rate"), [(60, 4800), (50, 4000), (50, 4800), (50, 12800), (60, 14400)]
)
@pytest.mark.parametrize("offset_hz", [-5, -0.37, 0, 2.11, 5])
def test_a_third_harmonic_of_one_per_cent_is_right_beside_a_terminal_fault(nominal_hz, rate, offset_hz):
    now = measure(nominal_hz + offset_hz, rate, nominal_hz)
    assert now.frequency_hz == pytest.approx(nominal_hz + offset_hz, abs=0.005)
    assert now.v1 == pytest.approx(1, rel=1e-3)
    assert (now.vn, now.v0, now.isens, now.i1) == pytest.approx((V0, V0, ISENS, 800), rel=1e-3)
    assert (now.vn3, now.vt3, now.vg3) == pytest.approx((VN3, VT3, VN3 + VT3), rel=3e-3)
    assert not now.third_bad


def test_an_injection_of_100_v_stays_out_of_the_third_harmonic():
    assert measure(60, injected_v=100).vn3 == pytest.approx(VN3, rel=3e-3)


def test_acb_rotation():
    now = measure(60, turn=1)
    assert (now.v1, now.vn, now.vt3) == pytest.approx((1, V0, VT3), rel=1e-3)


def test_ngt_leakage_is_corrected_for():
    # 0.0227 Ω at 60 Hz is 245 Ω primary at 180 Hz, in series with 1032 Ω.
    now = measure(60, unit=UnitSettings(resistance_ohm=1032, leakage_ohm=0.0227))
    assert now.vn3 == pytest.approx(VN3 * complex(1032, 245.2) / 1032, rel=1e-3)


@pytest.mark.parametrize("hz", [12, 18, 30, 90])
def test_far_from_nominal_the_fundamental_is_followed_and_the_third_harmonic_refused(hz):
    now = measure(hz, seconds=1.5)
    assert now.frequency_hz == pytest.approx(hz, abs=0.05)
    assert abs(now.vn) == pytest.approx(0.9, rel=0.01)
    assert "frequency" in now.third_bad
