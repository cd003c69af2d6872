"""Closed-loop runs on a station whose 32S arms in half a second, so that a fault can come at 1 s."""

from support.bench import plant, simulate

FAULT_AT = 1.0


def quick_plant(count=2, injection=False, settings=None, **changes):
    return plant(count, injection, settings={"32S": {"ArmTmms": 500}, **(settings or {})}, **changes)


def event(kind, unit=None, at_s=FAULT_AT, **keys):
    return {"at_s": at_s, "kind": kind, **({"unit": unit} if unit else {}), **keys}


def fault(unit, position_pct, resistance_ohm=0, at_s=FAULT_AT, **keys):
    return event("fault", unit, at_s, position_pct=position_pct, resistance_ohm=resistance_ohm, **keys)


def run(station, duration_s, *events, vg3=(), **keys):
    """`vg3` gives each unit's third harmonic in per cent, in phase."""
    units = {f"G{k}": {"vg3_pct": pct, "vg3_angle_deg": 0} for k, pct in enumerate(vg3, start=1)}
    for name, conditions in keys.pop("unit", {}).items():
        units[name] = units.get(name, {}) | conditions
    keys.setdefault("steps_per_cycle", 1)
    return simulate(station, duration_s=duration_s, event=list(events), unit=units, **keys)


def signals(result, ied, suffix):
    """The names of the signals that end in `suffix` and were ever true."""
    return {e.signal for e in result.events if ied in (e.ied, None) and e.signal.endswith(suffix) and e.value}


def alarms(result, ied):
    return {
        e.signal.removeprefix("alarm.")
        for e in result.events
        if e.ied == ied and e.signal.startswith("alarm.")
    }
