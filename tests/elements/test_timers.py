import pytest

from elements.timers import Stage, Timer

DT = 0.01


def drive(stage, *spans):
    """Each span is (picked up, seconds). Returns `operate` after each step."""
    outputs = []
    for pickup, seconds in spans:
        for _ in range(round(seconds / DT)):
            stage.update(pickup, DT)
            outputs.append(stage.operate)
    return outputs


def test_a_timer_needs_an_unbroken_condition_and_holds_for_its_dropout():
    timer = Timer(0.03, 0.02)
    conditions = [1, 1, 0, 1, 1, 1, 0, 1, 0, 0]
    assert [int(timer.update(bool(c), DT)) for c in conditions] == [0, 0, 0, 0, 0, 1, 1, 1, 1, 0]


def test_a_stage_operates_after_its_delay_and_lets_go_after_its_hold():
    outputs = drive(Stage(0.5, 1.0, 0.105), (True, 0.6), (False, 0.3))
    assert outputs == [False] * 49 + [True] * 21 + [False] * 20


@pytest.mark.parametrize(("gap_s", "operates"), [(0.9, True), (1.1, False)])
def test_pickups_add_up_unless_the_gap_outlasts_the_reset(gap_s, operates):
    assert any(drive(Stage(0.5, 1.0), *[(True, 0.2), (False, gap_s)] * 5)) == operates


def test_a_block_drops_the_outputs_at_once_and_earns_no_hold():
    stage = Stage(0.1, 1.0, 0.1)
    drive(stage, (True, 0.2))
    stage.block("VN is bad", DT)
    assert (stage.pickup, stage.operate, stage.blocked) == (False, False, "VN is bad")
    assert drive(stage, (False, 0.05), (True, 0.01)) == [False] * 5 + [True]
