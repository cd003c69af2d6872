import copy
import pickle

import numpy as np
import pytest

from elements.injection.protection import NO_FREQUENCY, NOT_A_NUMBER, RUN_UP, SWITCHED, InjectionProtection
from elements.injection.settings import AdaptiveSettings, InjectionSettings, Method
from support.injection import RATIO, Circuit, ct_error, protect, run, tones

PLANTS = [tones(18), tones(17.5, 12.5), tones(20, 18, 22), tones(48, 18, 24, 36), tones(25, 15, 20, 30, 35)]
FIVE = PLANTS[-1]
plants = pytest.mark.parametrize("sets", PLANTS, ids=len)


@plants
@pytest.mark.parametrize("ohm", [300, 2e3, 10e3, 50e3])
@pytest.mark.parametrize(("square", "source"), [(False, 2.5), (True, 1.0)])
def test_resistance_and_capacitance(sets, ohm, square, source):
    circuit = Circuit(sets, insulation=ohm, square=square, source=source, speed=57.3)
    protection = run(circuit, source=False).protection
    for element in (protection.meter, protection.adaptive):
        assert element.resistance_ohm == pytest.approx(ohm, rel=0.05)
        assert element.capacitance_uf == pytest.approx(1e6 * circuit.farads, rel=0.03)


def test_time_constant_and_dissipation():
    adaptive = run(Circuit(tones(36), insulation=40e3, farads=1e-6)).protection.adaptive
    assert adaptive.time_constant_s == pytest.approx(0.04, rel=0.005)
    assert adaptive.dissipation == pytest.approx(1 / (2 * np.pi * 36 * 0.04), rel=0.005)


def test_a_value_comes_with_the_first_full_window():
    assert run(Circuit(seconds=0.15)).protection.meter.resistance_ohm is None
    assert run(Circuit(seconds=0.25)).protection.meter.resistance_ohm == pytest.approx(50e3, rel=0.02)


@plants
@pytest.mark.parametrize(("position", "speed"), [(0, 0), (0, 60), (1, 55), (1, 65)])
@pytest.mark.parametrize("ohm", [0.01, 1000])
def test_a_fault_picks_up_within_half_a_second(sets, position, speed, ohm):
    trace = run(Circuit(sets, speed=speed, seconds=2.6, faults=((1, 9, ohm, position),)), source=False)
    for pickup, operate in zip(trace.pickup, trace.operate, strict=True):
        assert 1 < pickup[0] < 1.5
        assert 1.9 < operate[0] < 2.5
    assert trace.protection.meter.resistance_ohm == pytest.approx(ohm, abs=50)
    assert not trace.alarms


@plants
@pytest.mark.parametrize(("leakage", "setting"), [(0, 0), (0.005, 0.005), (0.0227, 0)])
@pytest.mark.parametrize(
    ("speed", "source", "square"), [(0, False, True), (60, False, True), (0, True, False)]
)
def test_a_metallic_fault_from_the_first_sample_operates(sets, leakage, setting, speed, source, square):
    circuit = Circuit(
        sets, speed=speed, leakage=leakage, square=square, seconds=1.8, faults=((-1, 9, 0.003, 0),)
    )
    trace = run(circuit, protect(circuit, leakage=setting), source=source)
    assert all(trace.operate)


@plants
def test_between_the_levels_it_only_alarms(sets):
    trace = run(Circuit(sets, faults=((1, 9, 2500, 0.5),)))
    assert all(trace.alarm)
    assert not any(trace.operate)


@pytest.mark.parametrize("sets", [*PLANTS, tones(20, 18, 19, 21, 22)], ids=str)
@pytest.mark.parametrize("position", [0, 0.03, 1])
def test_a_fault_of_200_ms_operates_nothing(sets, position):
    trace = run(Circuit(sets, faults=((1, 1.2, 0.01, position),)))
    assert not (any(trace.operate) or any(trace.alarm) or trace.alarms)


@plants
def test_faults_beyond_the_step_up_transformer_operate_nothing(sets):
    for seed in range(4):
        trace = run(Circuit(sets, coupled=((1, 1.3, 0.02 * seed + 0.02), (1.6, 2.2, 0.05)), seed=seed))
        assert not (any(trace.operate) or any(trace.alarm) or trace.alarms)


@pytest.mark.parametrize("sets", [tones(18), tones(18, 23, 28), tones(20, 18, 22)], ids=str)
@pytest.mark.parametrize(("on", "off"), [(0.3, 0.2), (0.1, 0.05)])
@pytest.mark.parametrize(("position", "speed"), [(0, 0), (0.03, 60)])
def test_an_intermittent_fault_adds_up(sets, on, off, position, speed):
    bursts = tuple((start, start + on, 5, position) for start in np.arange(1, 4.5, on + off))
    trace = run(Circuit(sets, speed=speed, seconds=4.5, faults=bursts))
    assert all(trace.operate)
    assert not trace.alarms


@pytest.mark.parametrize("sets", [tones(18), tones(35, 15, 20, 25, 30)], ids=len)
@pytest.mark.parametrize("order", [1, 3])
@pytest.mark.parametrize("hz_per_s", [-0.3, 2])
@pytest.mark.parametrize("tracked", [True, False])
def test_a_run_up_blocks_and_never_operates(sets, order, hz_per_s, tracked):
    seconds = 12 / order / abs(hz_per_s)
    circuit = Circuit(
        sets,
        speed=lambda t: sets[0][0] / order + hz_per_s * (t - seconds / 2),
        seconds=seconds,
        source=1.0,
        unbalance=0.01,
        third=0.05,
    )
    trace = run(circuit, tracked=tracked)
    assert not (any(trace.operate) or any(trace.alarm))
    assert RUN_UP in trace.blocked or not tracked


def test_another_own_frequency_takes_over_in_a_run_up():
    trace = run(Circuit(((18.0, 36.0),), speed=18.0, faults=((1, 9, 1000, 0.5),)))
    assert all(trace.operate)


def test_a_terminal_fault_is_measured_at_two_thirds_of_speed():
    trace = run(Circuit(tones(18, 23), speed=lambda t: 35 + 2 * t, faults=((1, 9, 1000, 1),)))
    assert all(trace.operate)
    assert trace.protection.meter.resistance_ohm == pytest.approx(1000, rel=0.05)


def test_a_breaker_change_only_pauses_a_standing_fault():
    trace = run(Circuit(tones(18, 23), faults=((0.5, 9, 500, 0),)), switch_at=(1.3,))
    assert trace.blocked[SWITCHED][-1] < 1.3 + 0.25
    assert all(times[0] < 2.1 for times in trace.operate)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("resistor", [500, 2000])
def test_five_units_stay_secure_with_the_worst_ct_errors(sign, resistor):
    circuit = Circuit(FIVE, insulation=500e3, resistor=resistor, third=0, unbalance=0)
    circuit.currents[0] = ct_error(circuit.currents[0], 1 + sign * 0.003, -sign * 0.3)
    circuit.currents[1:] = ct_error(circuit.currents[1:], 1 - sign * 0.003, sign * 0.3)
    trace = run(circuit, protect(circuit, AdaptiveSettings(healthy_ohm=200e3)))
    assert not (any(trace.pickup) or any(trace.alarm) or trace.alarms)


def test_the_three_methods_read_table_iv():
    """Chowdhury et al. at 10 kΩ: 0.916 kΩ from the own IN, 9.08 kΩ by (5), and 10 kΩ by (6)."""
    for method, ohm in (Method.PLAIN, 916), (Method.DIFFERENTIAL_CT, 9080), (Method.PEER_CURRENTS, 10e3):
        circuit = Circuit(
            tones(18, 24), insulation=10e3, resistor=0.28 * RATIO**2, farads=3.73e-6, seconds=1.5
        )
        if method is Method.DIFFERENTIAL_CT:
            circuit.currents[0] += circuit.currents[1]
        trace = run(circuit, protect(circuit, method=method))
        assert trace.protection.meter.resistance_ohm == pytest.approx(ohm, rel=0.003)
        assert not trace.alarms


@pytest.mark.parametrize("position", [0, 1])
def test_differentially_wired_cts_see_a_metallic_fault(position):
    circuit = Circuit(tones(18, 24), faults=((1, 9, 0.01, position),))
    circuit.currents[0] += circuit.currents[1]
    assert all(run(circuit, protect(circuit, method=Method.DIFFERENTIAL_CT)).operate)


def test_the_adaptive_levels_follow_the_healthy_value():
    circuit = Circuit(insulation=95e3, faults=((1, 9, 9e3, 0),))
    trace = run(circuit, protect(circuit, AdaptiveSettings(healthy_ohm=95e3)))
    assert [bool(times) for times in trace.operate] == [False, True]


def test_an_uncalibrated_ct_reads_high_and_never_trips():
    circuit = Circuit(tones(20), insulation=95e3, speed=0)
    circuit.currents[0] = ct_error(circuit.currents[0], 80 / 87, 360 * 20 * 1.7e-3)
    trace = run(circuit, tracked=False)
    assert not (any(trace.pickup) or trace.alarms)
    assert trace.protection.adaptive.resistance_ohm == 1e6


def feed(protection, seconds, ohm, rate=4800, step=20, start=0.0):
    current = 3 * np.sin(2 * np.pi * 18 * (start + np.arange(round(seconds * rate)) / rate))
    for first in range(0, len(current), step):
        part = current[first : first + step]
        protection.update(ohm * part / RATIO, part, None, None, 0.0, 0)


def alone(rate=4800, hz=18.0):
    return InjectionProtection(
        InjectionSettings(hz1=hz),
        None,
        rate=rate,
        nominal_hz=60,
        pt_ratio=RATIO,
        leakage_ohm=0,
        resistance_ohm=2000,
        other_hz=(),
    )


@pytest.mark.parametrize(("rate", "step"), [(4000, 17), (4800, 80), (14400, 60), (15360, 64)])
def test_any_sample_rate(rate, step):
    protection = alone(rate)
    feed(protection, 1.4, 1500, rate, step)
    assert protection.meter.stage.operate
    assert protection.meter.resistance_ohm == pytest.approx(1500, rel=1e-3)


def test_bad_inputs_block_until_a_fresh_window():
    protection = alone()
    feed(protection, 1.5, 500)
    protection.block("VN is invalid", 1 / 240)
    stage = protection.meter.stage
    assert (stage.blocked, stage.operate, protection.meter.resistance_ohm) == ("VN is invalid", False, None)
    feed(protection, 0.15, 500)
    assert stage.blocked
    feed(protection, 0.1, 500, start=0.15)
    assert stage.operate
    protection.reset_timers()
    feed(protection, 0.5, 500, start=0.25)
    assert stage.pickup and not stage.operate


def test_a_sample_that_is_not_a_number_blocks_for_one_window():
    circuit = Circuit(seconds=2)
    circuit.voltage[4800] = np.nan
    trace = run(circuit)
    assert trace.blocked[NOT_A_NUMBER][-1] < 1.3
    assert trace.protection.adaptive.resistance_ohm == pytest.approx(50e3, rel=0.02)


def test_without_a_frequency_it_says_so():
    protection = alone(hz=0)
    feed(protection, 0.1, 500)
    assert protection.meter.stage.blocked == NO_FREQUENCY


def test_a_copy_goes_on_as_the_original_does():
    original = run(Circuit(seconds=1.01)).protection
    for twin in (copy.deepcopy(original), pickle.loads(pickle.dumps(original)), original):
        feed(twin, 1.5, 700)
        assert twin.adaptive.stage.operate
        assert twin.meter.resistance_ohm == pytest.approx(700, rel=0.01)
