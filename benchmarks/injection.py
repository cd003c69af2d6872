"""Accuracy, pickup time and cost of the injection elements: `python benchmarks/injection.py`."""

import sys
import time
from itertools import product
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))

from elements.injection.filters import choose_window
from elements.injection.frequencies import reset_time_s
from support.injection import Circuit, ct_error, protect, run, tones

PLANTS = [tones(18), tones(18, 23), tones(20, 18, 22), tones(48, 18, 24, 36), tones(25, 15, 20, 30, 35)]


def worst_error_pct(sets, ohm):
    meters = (run(Circuit(sets, insulation=ohm, seed=seed)).protection for seed in range(5))
    return max(100 * abs(e.resistance_ohm / ohm - 1) for p in meters for e in (p.meter, p.adaptive))


def slowest_pickup_s(sets):
    cases = product((0, 0.5, 1), (55, 60, 65), (1.0, 1.011, 1.022))
    return max(
        times[0] - start
        for position, speed, start in cases
        for times in run(Circuit(sets, speed=speed, seconds=1.8, faults=((start, 9, 1000, position),))).pickup
    )


def range_with_ct_errors(sets, ohm):
    """The lowest and highest reading with the own CT and all the peers' at the limits of 0.3 % and 0.3°."""
    readings = []
    for own_gain, own_angle, peer_gain, peer_angle in product((0.997, 1.003), (-0.3, 0.3), repeat=2):
        circuit = Circuit(sets, insulation=ohm, seconds=1.5, noise=0, speed=0)
        circuit.currents[0] = ct_error(circuit.currents[0], own_gain, own_angle)
        if len(sets) > 1:
            circuit.currents[1:] = ct_error(circuit.currents[1:], peer_gain, peer_angle)
        circuit.time = circuit.time[: circuit.rate]
        readings.append(run(circuit).protection.meter.resistance_ohm / 1e3)
    return f"{min(readings):.3g}–{max(readings):.3g}"


def microseconds_a_call(sets):
    circuit = Circuit(sets, seconds=20)
    protection, peers = protect(circuit), circuit.currents[1:].sum(axis=0)
    signals = (circuit.voltage, circuit.currents[0], peers, circuit.injected)
    calls = [[values[start : start + 20] for values in signals] for start in range(0, len(peers) - 19, 20)]
    began = time.process_time()
    for samples in calls:
        protection.update(*samples, 60.0, 0)
    return 1e6 * (time.process_time() - began) / len(calls)


def main():
    print("| Own Hz | Peers' Hz | Window | Reset | Error at 2 / 10 / 50 kΩ | 1 kΩ pickup | CPU a call |")
    print("|---|---|---|---|---|---|---|")
    for sets in PLANTS:
        own, others = sets[0], sum(sets[1:], ())
        errors = " / ".join(f"{worst_error_pct(sets, ohm):.1f}" for ohm in (2e3, 10e3, 50e3))
        print(
            f"| {own[0]:g} | {', '.join(f'{hz:g}' for hz in others) or 'none'} "
            f"| {choose_window(own, others, 60.0).seconds:.2f} s | {reset_time_s(own, others, 60.0):.2f} s "
            f"| {errors} % | {slowest_pickup_s(sets):.2f} s | {microseconds_a_call(sets):.0f} µs |"
        )
    print("\n| Units | 2 kΩ reads | 10 kΩ reads | 50 kΩ reads |\n|---|---|---|---|")
    for sets in PLANTS:
        ranges = " | ".join(range_with_ct_errors(sets, ohm) for ohm in (2e3, 10e3, 50e3))
        print(f"| {len(sets)} | {ranges} |")


if __name__ == "__main__":
    main()
