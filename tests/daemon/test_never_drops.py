"""The hand keeps what it holds through any fault that ends in time."""

import pytest

from emghand.config.loading import load_settings
from emghand.daemon.health.sensors import FAULT_AFTER_S
from tests.daemon.rigs import in_a_fist, running


@pytest.mark.parametrize("kind", ["envelope", "raw"])
@pytest.mark.parametrize("seconds", [0.05, 0.5, 2])
@pytest.mark.parametrize("name", ["railed", "hum"])
@pytest.mark.slow
def test_a_failing_channel_is_never_the_opening_gesture(model, raw_model, kind, seconds, name):
    rig, wearer = in_a_fist(raw_model if kind == "raw" else model, "control.latch_until=paper")
    held = rig.chip.pulses()
    wearer.make("rest")
    rig.run(1.5)
    rig.board.inject(name, 2)  # paper's channel
    rig.run(seconds)
    rig.board.clear(name)
    assert rig.run(8, lambda: rig.gesture != "fist" or rig.chip.pulses() != held) is None
    wearer.make("paper")
    assert rig.run(1.5, lambda: rig.gesture == "paper")


@pytest.mark.parametrize("mode", ["pattern", "direct"])
@pytest.mark.parametrize("seconds", [0.3, 0.4, 1.5, 2.95])
@pytest.mark.parametrize("name", ["silence", "garbage", "railed"])
@pytest.mark.slow
def test_a_wearer_who_never_let_go_keeps_the_grip(model, mode, seconds, name):
    rig, wearer = in_a_fist(model, f"control.mode={mode}")
    held = rig.chip.pulses()
    rig.board.inject(name)
    rig.run(seconds)
    rig.board.clear(name)
    assert rig.run(8, lambda: rig.chip.pulses() != held) is None
    too_brief = name == "railed" and seconds < FAULT_AFTER_S
    assert (rig.core.faults, rig.core.safety.state) == (0 if too_brief else 1, "running")
    wearer.make("rest")
    assert rig.run(1, lambda: rig.gesture == "rest")


def test_a_fault_that_keeps_returning_does_not_stretch_the_hold(model):
    rig, _ = in_a_fist(model)
    held, start = rig.chip.pulses(), rig.now
    while rig.chip.pulses() == held:
        assert rig.now - start < 5.5
        rig.board.inject("silence")
        rig.run(0.3)
        rig.board.clear("silence")
        rig.run(0.8)


def test_faults_do_not_restart_the_longest_hold(model):
    rig, _ = in_a_fist(model, "safety.max_hold_s=6")
    rig.board.inject("silence")
    rig.run(0.5)
    rig.board.clear("silence")
    assert rig.run(5, lambda: rig.fault_code == "held_too_long")


@pytest.mark.parametrize("stopped", [True, False])
def test_no_pulse_lies_outside_limits_that_have_just_been_narrowed(model, stopped):
    rig, wearer = in_a_fist(model)
    if stopped:
        rig.core.stop(rig.now)
        wearer.make("rest")
        rig.run(1)
    rig.reload(load_settings(None, ["servos.index.max_angle=90"]))
    rig.core.resume(rig.now)
    rig.run(2)  # the rig checks each pulse against the limits in force
    assert 0 < rig.chip.pulses()[1] <= 1500


@pytest.mark.parametrize("seconds", [0.16, 0.17, 0.19, 0.21])
@pytest.mark.slow
def test_the_filters_ringing_after_hum_takes_no_grip_in_direct_control(raw_model, seconds):
    direct = ["mode=direct", "direct.signal=raw", "direct.close_threshold=45"]
    rig, _ = running(raw_model, *(f"control.{text}" for text in direct))
    for _ in range(10):
        rig.board.inject("hum")
        rig.run(seconds)
        rig.board.clear("hum")
        assert rig.run(2.013, lambda: rig.gesture != "rest") is None


def test_a_rail_that_begins_inside_a_gap_does_not_open_a_latch(model):
    rig, wearer = in_a_fist(model, "control.latch_until=paper")
    wearer.make("rest")
    rig.run(1.5)
    rig.board.inject("silence")
    rig.board.inject("railed", 2)
    rig.run(0.1)
    rig.board.clear("silence")
    assert rig.run(2.5, lambda: rig.gesture != "fist") is None
    assert rig.fault_code == "sensor_railed"


@pytest.mark.parametrize("level", [380, 615])
def test_a_gripping_channel_that_lies_still_for_a_while_is_no_step_in_its_rest_level(model, level):
    rig, _ = in_a_fist(model, "control.mode=direct")
    rig.board.inject("stuck", 1, level)
    rig.run(2.9)
    rig.board.clear("stuck")
    assert rig.run(8, lambda: rig.gesture != "fist") is None


@pytest.mark.parametrize("seconds", [0.5, 0.505, 0.51, 0.515])
def test_the_last_swing_of_a_hum_is_no_jump_to_a_stuck_level(model, seconds):
    rig, _ = in_a_fist(model, "control.mode=direct")
    rig.board.inject("hum", 1, 350)
    rig.run(seconds - 0.001)
    rig.board.clear("hum")
    assert rig.run(4, lambda: rig.gesture != "fist" or rig.fault_code == "sensor_stuck") is None


@pytest.mark.parametrize("seconds", [0.02, 0.06, 0.21])
def test_a_wire_that_flickers_in_mid_grip_has_not_jumped_to_a_stuck_level(model, seconds):
    rig, _ = in_a_fist(model)
    rig.run(0.02)
    rig.board.inject("dead", 1)
    rig.run(seconds)
    rig.board.clear("dead")
    assert rig.run(5, lambda: rig.gesture != "fist" or rig.fault_code == "sensor_stuck") is None


def test_a_rail_that_comes_and_goes_within_a_late_burst_takes_no_grip(model):
    rig, _ = running(model, "control.mode=direct")
    rig.board.inject("railed")
    rig.board.inject("backlog")
    rig.run(0.2)
    rig.board.clear("railed")
    rig.board.clear("backlog")
    assert rig.run(2, lambda: rig.gesture != "rest") is None
