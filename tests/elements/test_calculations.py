"""The closed forms against a nodal solution of the circuit, and against the paper's printed equations."""

import cmath
import itertools
import math

import numpy as np
import pytest

from elements import calculations
from elements.calculations import Grounding, Machine, Network

W = 2 * math.pi * 60
UNLIKE = Network(
    60,
    (Machine(0.2e-6, Grounding(3500, 80)), Machine(0.8e-6, Grounding(900)), Machine(0.35e-6, None)),
    0.15e-6,
    Grounding(5000),
)
TABLE_VIII = Network(60, (Machine(0.342e-6, Grounding(2000)),) * 2, 0.1e-6)


def solve(network, harmonic, sources, fault=None):
    """Modified nodal analysis, per phase. Node 0 is the bus and node k + 1 is machine k's neutral.

    `fault` is (volts from machine 0's neutral up to the fault, ohms).
    """
    count = len(network.machines)
    a, b = np.zeros((2 * count + 1,) * 2, complex), np.zeros(2 * count + 1, complex)

    def ground(node, capacitance, grounding):
        a[node, node] += 1j * harmonic * W * capacitance
        if grounding:
            a[node, node] += 1 / (3 * grounding.resistance + 3j * harmonic * grounding.leakage)

    ground(0, network.external_capacitance, network.bus_grounding)
    for k, machine in enumerate(network.machines):
        ground(0, machine.capacitance / 2, None)
        ground(k + 1, machine.capacitance / 2, machine.grounding)
        row = count + 1 + k
        a[row, 0], a[row, k + 1], a[0, row], a[k + 1, row], b[row] = 1, -1, 1, -1, sources[k]
    if fault:
        a[1, 1] += 1 / (3 * fault[1])
        b[1] -= fault[0] / (3 * fault[1])
    return np.linalg.solve(a, b)


def ratio(network, peers, fault=None):
    return -solve(network, 3, [1, *peers], fault)[1]


def test_healthy_ratio_and_a_fault_match_the_circuit():
    peers = [cmath.rect(1.4, 0.3), cmath.rect(0.7, -1)]
    assert calculations.healthy_ratio(UNLIKE, peers) == pytest.approx(ratio(UNLIKE, peers))
    vt3 = solve(UNLIKE, 3, [1, *peers], (0.3, 400))[0]
    assert calculations.faulted_terminal_vt3(UNLIKE, [1, *peers], 0.3, 400) == pytest.approx(vt3)


@pytest.mark.parametrize("units", [2, 3, 5])
def test_equations_2_and_4_as_the_paper_writes_them(units):
    cg, cx, x, p = 0.657e-6, 0.2e-6, 1 / (3j * 3 * W * 1032), 0.25
    network = Network(60, (Machine(cg, Grounding(1032)),) * units, cx)
    vg3mx = (cg * (units * (1 - p) - 0.5) + cx * (1 - p) + x * (units * (1 - p) - 1)) / (
        (units - 1) * (cg / 2 + x)
    )
    assert calculations.paper_vg3mx(network, p) == pytest.approx(vg3mx)
    assert calculations.healthy_ratio(network.joined_with(())) == pytest.approx((cg / 2 + cx) / (cg + x + cx))


def test_the_secure_vg3mx_is_secure_and_tight_for_every_angle_and_breaker_state():
    limit = calculations.secure_vg3mx(UNLIKE, 0.25)
    angles = np.radians(np.arange(-90, 91, 3))
    lowest = min(
        abs(ratio(UNLIKE.joined_with(peers), [cmath.rect(limit, angle) for angle in turned]))
        for peers in ((1,), (2,), (1, 2))
        for turned in itertools.product(angles, repeat=len(peers))
    )
    assert 0.25 - 1e-9 <= lowest < 0.253


def test_resistance_reaches_put_the_circuit_at_the_pickup():
    peers = [1.1, 0.9]
    ohm = calculations.neutral_resistance_reach(UNLIKE, 0.15, peers)
    assert abs(ratio(UNLIKE, peers, (0, ohm))) == pytest.approx(0.15)
    ohm = calculations.overvoltage_resistance_reach(UNLIKE, 0.05, 0.6)
    assert abs(solve(UNLIKE, 1, [0, 0, 0], (0.6, ohm))[1]) == pytest.approx(0.05)
    assert calculations.overvoltage_resistance_reach(UNLIKE, 0.05, 0.04) == 0


def test_equations_21_and_22():
    network = Network(60, (Machine(0.3e-6, Grounding(2000)), Machine(0.2e-6, None)), 0.1e-6)
    hp, lp = calculations.neutral_to_terminal_ratios(network)
    assert hp == pytest.approx((0.15e-6 + 0.1e-6 + 0.2e-6) / (0.15e-6 + 1 / (3j * 3 * W * 2000)))
    assert 1 / (1 + lp) == pytest.approx(solve(network, 3, [0, 1])[0])


def test_32s_keeps_the_papers_settings_for_the_papers_system():
    assert calculations.directional_settings(TABLE_VIII, 45, 1e-4) == (45, 1e-4, 1e-4)


def test_32s_sees_an_ungrounded_unit_in_reverse():
    network = Network(60, (Machine(0.342e-6, None),) * 3, 0.1e-6, Grounding(800))
    angle, _, reverse = calculations.directional_settings(network, 45, 1e-4)
    assert W * 0.342e-6 * math.cos(math.radians(45)) < 1e-4  # the usual settings would not
    assert W * 0.342e-6 * math.cos(math.radians(90 - angle)) >= 1.5 * reverse
