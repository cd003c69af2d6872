"""Which sets of injection frequencies work together, and how long the elements then take to reset."""

from collections.abc import Mapping, Sequence
from itertools import combinations

from elements.injection.filters import CYCLES_PER_EVALUATION, WINDOWS_S, choose_window
from elements.injection.settings import HIGHEST_HZ, LOWEST_HZ

MOST_PER_UNIT = 4
LEAST_SPACING_HZ = 0.5


def frequency_defects(sets: Mapping[str, Sequence[float]], nominal_hz: float) -> list[str]:
    """Why the units' frequencies cannot be used together on one bus; empty when they can."""
    defects = []
    for unit, own in sets.items():
        if len(own) > MOST_PER_UNIT:
            defects.append(f"{unit} injects {len(own)} frequencies; a unit can have {MOST_PER_UNIT}")
        for hz in own:
            if not LOWEST_HZ <= hz <= HIGHEST_HZ:
                defects.append(f"{unit} injects {hz:g} Hz, outside {LOWEST_HZ:g} to {HIGHEST_HZ:g} Hz")
            elif abs(hz - nominal_hz) < 1:
                defects.append(f"{unit} injects {hz:g} Hz, which cannot be told apart from the fundamental")
    tones = [(unit, hz) for unit, own in sets.items() for hz in own]
    for (unit, hz), (other, other_hz) in combinations(tones, 2):
        if abs(hz - other_hz) < LEAST_SPACING_HZ - 1e-6:
            defects.append(
                f"{unit} injects {hz:g} Hz and {other} injects {other_hz:g} Hz, which cannot be told apart: "
                "give each its own frequency, best 2 Hz or more from the next"
            )
    if defects:
        return defects

    for unit, own in sets.items():
        others = tuple(hz for other, hz in tones if other != unit)
        if own and choose_window(tuple(own), others, nominal_hz) is None:
            listed = ", ".join(f"{hz:g}" for hz in own)
            defects.append(
                f"{unit} injects {listed} Hz, which cannot be told apart within {WINDOWS_S[-1]:g} s from the "
                f"other frequencies and the {nominal_hz:g} Hz fundamental: "
                "keep 2 Hz between frequencies and 10 Hz from nominal"
            )
    return defects


def reset_time_s(own: Sequence[float], others: Sequence[float], nominal_hz: float) -> float:
    """The longest that either element stays operated after the fault has left the bus.

    The filters have a finite window, so this holds for any size of fault and without a breaker status.
    One more cycle covers the decimator, the step of the relay's logic and the network's own decay.
    """
    if not own:
        return 0.0
    window = choose_window(tuple(own), tuple(others), nominal_hz)
    return (window.seconds if window else WINDOWS_S[-1]) + (CYCLES_PER_EVALUATION + 1) / nominal_hz
