import pytest

from elements.injection.frequencies import frequency_defects, reset_time_s
from elements.injection.settings import InjectionSettings
from elements.settings import SettingError
from support.injection import Circuit, run

USUAL = [
    [[18], [23], [28]],
    [[18], [20], [22]],
    [[15], [20], [25], [30], [35]],
    [[18], [24], [36], [48]],
    [[12.5], [17.5]],
    [[18, 24], [36, 48]],
    [[18, 24, 36, 48]],
    [[18], [19], [20], [21], [22]],
    [[hz] for hz in range(12, 36, 3)],
]


def named(sets):
    return {f"G{k}": own for k, own in enumerate(sets, 1)}


@pytest.mark.parametrize("nominal", [50.0, 60.0])
@pytest.mark.parametrize("sets", USUAL, ids=str)
def test_an_accepted_set_works_and_resets_in_the_stated_time(sets, nominal):
    assert frequency_defects(named(sets), nominal) == []
    own, *others = [tuple(map(float, one)) for one in reversed(sets)]
    circuit = Circuit(
        (own, *others), nominal=nominal, speed=nominal, seconds=3.6, faults=((0.8, 2.7, 10, 0.02),)
    )
    trace = run(circuit)
    for times in trace.operate:
        assert times[0] < 0.8 + 1.8
        assert times[-1] < 2.7 + reset_time_s(own, sum(others, ()), nominal)


@pytest.mark.parametrize(
    ("sets", "words"),
    [
        ([[18], [18]], "G1 injects 18 Hz and G2 injects 18 Hz"),
        ([[18, 24], [24.2]], "G1 injects 24 Hz and G2 injects 24.2 Hz"),
        ([[18, 18]], "cannot be told apart"),
        ([[60]], "fundamental"),
        ([[2]], "outside 5 to 120 Hz"),
        ([[float("nan")]], "outside"),
        ([[10, 15, 20, 25, 30]], "5 frequencies"),
        ([[18 + k / 2] for k in range(6)], "within 0.7 s"),
    ],
)
def test_refusals_name_the_cause(sets, words):
    assert words in frequency_defects(named(sets), 60)[0]


def test_a_unit_need_not_inject():
    assert frequency_defects({"G1": [18], "G2": []}, 60) == []
    assert reset_time_s([], [18], 60) == 0


def test_settings_skip_unused_frequencies_and_refuse_low_ones():
    assert InjectionSettings(hz1=18, hz3=36).frequencies == (18, 36)
    with pytest.raises(SettingError, match="InjHz2 is 1"):
        InjectionSettings(hz2=1)
