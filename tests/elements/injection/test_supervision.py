import pytest

from support.injection import Circuit, miswire, run, tones

plants = pytest.mark.parametrize("sets", [tones(18), tones(20, 18, 22), tones(25, 15, 20, 30, 35)], ids=len)
states = pytest.mark.parametrize(("speed", "source"), [(0, True), (0, False), (60, True), (60, False)])


def circuit(sets, **keys):
    """With 1,500 Ω resistors, one that is taken for insulation is below the trip level."""
    return Circuit(sets, **{"resistor": 1500, "seconds": 2.5, **keys})


def assert_only_alarms(trace, *names):
    assert not (any(trace.operate) or any(trace.alarm))
    assert trace.alarms == set(names)


@plants
@states
@pytest.mark.parametrize("at", [0, 0.8])
@pytest.mark.parametrize(
    ("signal", "factor", "alarm"),
    [
        ("VN", 0, "neutral_voltage"),
        ("VN", -1, "neutral_ct"),
        ("IN", 0, "neutral_ct"),
        ("IN", -1, "neutral_ct"),
    ],
)
def test_a_dead_or_reversed_input(sets, speed, source, at, signal, factor, alarm):
    assert_only_alarms(run(miswire(circuit(sets, speed=speed), signal, factor, at), source=source), alarm)


@pytest.mark.parametrize(
    "sets", [tones(18, 23), tones(25, 15, 20, 30, 35), ((18.0,), ()), ((18.0,), (), ())], ids=str
)
@pytest.mark.parametrize("at", [0, 0.8])
@pytest.mark.parametrize("factor", [0, -1])
def test_a_dead_or_reversed_peer(sets, at, factor):
    trace = run(miswire(circuit(sets), "peer", factor, at), peer_ohm=[1500] * (len(sets) - 1))
    assert_only_alarms(trace, "neutral_ct")


def test_a_peer_on_the_bus_whose_breaker_reads_open():
    assert_only_alarms(run(circuit(tones(18, 23)), sum_peers=False), "neutral_ct")


@pytest.mark.parametrize(
    ("signal", "factor"), [("peer", 0), ("peer", -1), ("ISRC", 0), ("ISRC", -1), ("IN", -1)]
)
def test_a_metallic_fault_operates_in_spite_of(signal, factor):
    faulted = circuit(tones(18, 23, 28), faults=((1, 9, 0.01, 0),), leakage=0.005)
    assert all(run(miswire(faulted, signal, factor)).operate)


@plants
@states
def test_a_lost_source(sets, speed, source):
    assert_only_alarms(run(circuit(sets, speed=speed, source=0), source=source), "injection_lost")


@plants
@pytest.mark.parametrize(("speed", "source"), [(0, True), (60, True), (60, False)])
@pytest.mark.parametrize(("ohm", "alarm"), [(1e7, "resistor_open"), (0.1, "resistor_shorted")])
def test_a_faulty_resistor(sets, speed, source, ohm, alarm):
    assert_only_alarms(run(circuit(sets, speed=speed, actual={0: ohm}), source=source), alarm)


@pytest.mark.parametrize(("ohm", "alarms"), [(1e7, ()), (0.1, ("resistor_shorted",))])
def test_a_peers_faulty_resistor(ohm, alarms):
    assert_only_alarms(run(circuit(tones(18, 23, 28), actual={1: ohm}, leakage=0.005)), *alarms)


def test_with_an_open_resistor_a_fault_still_operates():
    assert all(run(circuit(tones(18), actual={0: 1e7}, faults=((1, 9, 1000, 0),))).operate)


def test_the_alarm_ends_and_the_measurement_returns_when_the_wiring_is_mended():
    trace = run(miswire(miswire(circuit(tones(18), seconds=3.5), "IN", -1, 0.5), "IN", -1, 2))
    assert trace.alarms == {"neutral_ct"}
    assert trace.protection.alarms == {}
    assert trace.protection.meter.resistance_ohm == pytest.approx(50e3, rel=0.02)
