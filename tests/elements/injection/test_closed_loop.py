"""The injection elements inside whole relays, on the bench's plant, through SV and GOOSE frames."""

import pytest

from support.bench import fault, plant, simulate

ELEMENTS = ("64S", "A64S")
ONLY_INJECTION = {"64G1": {"Mod": "off"}, "64G3": {"Mod": "off"}, "64G2N": {"Mod": "off"}}
STANDSTILL = {"speed_pct": 0}


def station(count, **changes):
    data = plant(count, injection=True, settings=ONLY_INJECTION, **changes)
    for unit in data["unit"]:
        unit["ngt_leakage_ohm"] = 0.005
    return data


def ungrounded(name):
    return {"name": name, "stator_capacitance_uf": 0.2, "neutral_pt_ratio": 60, "ct_ratio": 300}


def cross_compound():
    data = station(1, arrangement="cross-compound")
    data["unit"].append(ungrounded("G2"))
    return data


def bus_grounded():
    transformer = {"neutral_resistance_ohm": 800, "neutral_pt_ratio": 60, "injection_hz": [18]}
    units = [ungrounded("G1"), ungrounded("G2")]
    return {**station(1, arrangement="bus-grounded", grounding_transformer=transformer), "unit": units}


def signals(result, ending):
    return {(e.ied, e.signal) for e in result.events if e.value is True and e.signal.endswith(ending)}


def assert_quiet(result):
    assert not result.trips
    assert not signals(result, ("64S.operate", "64S.alarm"))


@pytest.mark.parametrize(("count", "kilohms"), [(1, 50), (2, 50), (3, 50), (4, 5), (5, 50)])
def test_resistance_and_capacitance_of_the_bus(count, kilohms):
    result = simulate(
        station(count),
        duration_s=8 if count == 5 else 3,
        units={"insulation_kohm": kilohms * count},
        measurement={"gain_error_pct": 0, "angle_error_deg": 0},
    )
    for unit in result.units.values():
        assert unit["insulation_kohm"] == pytest.approx(kilohms, rel=0.05)
        assert unit["insulation_uf"] == pytest.approx(3 * (0.342 * count + 0.1), rel=0.02)


@pytest.mark.parametrize("count", [1, 5])
@pytest.mark.parametrize(("position", "bus"), [(0, STANDSTILL), (0, {}), (100, {"frequency_hz": 56})])
def test_a_fault_of_one_kilohm_picks_up_within_half_a_second(count, position, bus):
    result = simulate(station(count), duration_s=1.6, bus=bus, event=[fault("G1", position, 1000, at_s=1)])
    for unit in result.units:
        for element in ELEMENTS:
            assert 1 < result.times(unit, f"{element}.pickup")[0] < 1.5


@pytest.mark.parametrize("data", [station(1), station(3), cross_compound(), bus_grounded()], ids=range(4))
@pytest.mark.parametrize("bus", [STANDSTILL, {}], ids=["standstill", "running"])
def test_a_metallic_fault_at_the_neutral_trips(data, bus):
    faulted = "G2" if data.get("arrangement") == "cross-compound" else "G1"
    result = simulate(data, duration_s=4.5, bus=bus, event=[fault(faulted, 0, at_s=1)])
    assert faulted in result.tripped
    assert result.trips[0].time_s < 4


def test_no_further_unit_trips_once_the_fault_has_left_the_bus():
    lost = {"at_s": 0.5, "kind": "goose_trouble", "loss_pct": 100}
    for trouble in ([], [lost]):
        result = simulate(station(3), duration_s=11, bus=STANDSTILL, event=[*trouble, fault("G1", 0, at_s=1)])
        assert result.tripped == ["G1"]


@pytest.mark.parametrize("ramp_s", [5, 20])
def test_a_unit_runs_up_beside_a_running_one(ramp_s):
    result = simulate(
        station(2),
        duration_s=ramp_s + 2,
        unit={"G1": {"breaker": "open", "speed_pct": 0, "vg3_pct": 5}},
        event=[{"at_s": 1, "kind": "change", "unit": "G1", "speed_pct": 100, "ramp_s": ramp_s}],
    )
    assert_quiet(result)
    assert result.units["G1"]["insulation_kohm"] > 100


def test_the_whole_bus_runs_down():
    down = {"at_s": 1, "kind": "change", "speed_pct": 0, "ramp_s": 10}
    result = simulate(station(2), duration_s=13, units={"vg3_pct": 5}, event=[down])
    assert_quiet(result)
    assert not signals(result, ("neutral_ct", "neutral_voltage", "injection_lost"))


def test_breakers_switch():
    moves = [
        ("open", "G2"),
        ("open", "G3"),
        ("close", "G2"),
        ("open", "G1"),
        ("close", "G3"),
        ("close", "G1"),
    ]
    events = [{"at_s": 1 + 0.7 * k, "kind": kind, "unit": unit} for k, (kind, unit) in enumerate(moves)]
    result = simulate(station(3), duration_s=6, event=events)
    assert_quiet(result)
    assert not signals(result, "64S.pickup")


@pytest.mark.parametrize("bus", [STANDSTILL, {}], ids=["standstill", "running"])
@pytest.mark.parametrize(
    ("trouble", "alarm"),
    [
        ({"kind": "injection_lost"}, "injection_lost"),
        ({"kind": "resistor_open"}, "resistor_open"),
        ({"kind": "resistor_shorted"}, "resistor_shorted"),
        ({"kind": "open_wire", "signal": "VN"}, "neutral_voltage"),
        ({"kind": "open_wire", "signal": "IN"}, "neutral_ct"),
        ({"kind": "reversed", "signal": "VN"}, "neutral_ct"),
        ({"kind": "reversed", "signal": "IN"}, "neutral_ct"),
    ],
    ids=str,
)
def test_failed_equipment_alarms_and_recovers(bus, trouble, alarm):
    event = {"at_s": 0.5, "duration_s": 2.2, "unit": "G2", **trouble}
    result = simulate(station(2), duration_s=4.2, bus=bus, event=[event])
    assert_quiet(result)
    assert result.times("G2", f"alarm.{alarm}")
    assert result.times("G2", f"alarm.{alarm}", False)
    assert all(unit["insulation_kohm"] > 100 for unit in result.units.values())


def test_the_ct_of_a_peer_that_does_not_inject_is_dead_from_the_start():
    data = station(3)
    del data["unit"][2]["injection_hz"]
    for unit in data["unit"]:
        unit["neutral_resistance_ohm"] = 1500
    result = simulate(
        data, duration_s=5, event=[{"at_s": 0, "kind": "open_wire", "unit": "G3", "signal": "IN"}]
    )
    assert_quiet(result)
    assert result.times("G1", "alarm.neutral_ct")


@pytest.mark.parametrize("count", [1, 3])
def test_an_arcing_fault_near_the_neutral_trips(count):
    result = simulate(station(count), duration_s=7, event=[fault("G1", 2, 10, at_s=1, on_s=0.15, off_s=0.1)])
    assert result.tripped[:1] == ["G1"]
