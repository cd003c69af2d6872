"""The network fit against Kirchhoff's law, written out branch by branch."""

import cmath
import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from elements.locator import Observation, judge
from elements.network import BusSettings, Network, UnitSettings

UNITS = [(0.342, 2000), (0.8, 1000), (0.2, 3000)]  # µF per phase, Ω
VG3 = [cmath.rect(0.02, 0.1), cmath.rect(0.031, -0.2), cmath.rect(0.015, 0.3)]
NETWORK = Network.of(BusSettings(), [UnitSettings(capacitance_uf=c, resistance_ohm=r) for c, r in UNITS], 60)


def bus_voltage(harmonic, sources, fault=None):
    """The zero-sequence voltage at which no net current leaves for ground. `fault`: (drop to its place, Ω)."""
    per_uf = 3j * harmonic * 2 * math.pi * 60e-6

    def leaving(v):
        current = v * per_uf * 0.1
        for (uf, ohm), source in zip(UNITS, sources, strict=True):
            current += v * per_uf * uf / 2 + (v - source) * (per_uf * uf / 2 + 1 / ohm)
        return current + ((v - fault[0]) / fault[1] if fault else 0)

    return -leaving(0) / (leaving(1) - leaving(0))


def observe(unit, phase, m, ohm, share3=None):
    e = cmath.rect(1, -2 * math.pi / 3 * phase)
    v0 = bus_voltage(1, [0, 0, 0], (-m * e, ohm))
    vt3 = bus_voltage(3, VG3, ((1 - (m if share3 is None else share3)) * VG3[unit], ohm))
    return Observation(1.0, v0, vt3, 0j, bus_voltage(3, VG3), 0.002)


@given(st.integers(0, 2), st.integers(0, 2), st.floats(0.01, 0.7), st.floats(1e-6, 1000))
def test_unit_phase_position_and_resistance_are_recovered(unit, phase, m, ohm):
    verdict = judge(NETWORK, observe(unit, phase, m, ohm), VG3)
    assert verdict.named == unit
    fit = verdict.fits[unit]
    assert fit.phase == "ABC"[phase]
    assert fit.position == pytest.approx(m, abs=0.002)
    assert fit.resistance_ohm == pytest.approx(ohm, rel=0.005, abs=0.1)


def test_at_the_terminals_the_units_cannot_be_told_apart():
    verdict = judge(NETWORK, observe(1, 0, 1.0, 1e-6), VG3)
    assert (verdict.named, verdict.candidates, verdict.poor) == (None, (0, 1, 2), False)


def test_it_abstains_when_no_unit_explains_the_third_harmonic():
    verdict = judge(NETWORK, observe(1, 0, 0.3, 1e-6, share3=-0.5), VG3)
    assert (verdict.named, verdict.poor) == (None, True)
    assert verdict.score(0.9) > verdict.score(0.8)  # 87V31 still orders the units


def test_a_peer_without_a_phasor_is_named_only_when_no_other_unit_fits():
    assert judge(NETWORK, observe(2, 0, 0.1, 50), [*VG3[:2], None]).named == 2
    assert judge(NETWORK, observe(0, 0, 0.1, 50), [*VG3[:2], None]).named == 0
