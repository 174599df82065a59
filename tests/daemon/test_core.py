"""The whole core on a simulated clock, where times can be held exactly."""

import pytest

from emghand.bench.simulated_rig import SimulatedRig, UnsafePulse
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.link.frames import HELLO, encode_frame
from tests.daemon.rigs import in_a_fist, running


def test_the_timeline_of_a_silent_link(model, caplog):
    rig, wearer = in_a_fist(model)
    safety, held = rig.core.safety, rig.chip.pulses()
    rig.board.inject("silence")
    assert rig.run(5, lambda: safety.state == "fault") == pytest.approx(0.26, abs=0.021)
    assert rig.run(5, lambda: rig.chip.pulses() != held) == pytest.approx(3, abs=0.021)
    assert 150 / 90 < rig.run(5, lambda: not any(rig.chip.pulses())) < 2.2  # 150 degrees at a quarter speed
    wearer.make("rest")
    rig.run(1)
    rig.board.clear("silence")
    assert rig.run(5, lambda: safety.state == "running") == pytest.approx(0.3 + 1, abs=0.05)  # a window, then rest
    assert [record.EMGHAND_FAULT for record in caplog.records if record.levelname == "ERROR"] == ["silent"]


@pytest.mark.parametrize("kind", ["envelope", "raw"])
@pytest.mark.parametrize(("name", "amount"), [("railed", 1023), ("railed", 1005), ("hum", 300), ("hum", 450)])
def test_a_failing_sensor_never_gives_even_a_brief_grip(model, raw_model, kind, name, amount):
    for phase in range(6):
        rig, _ = running(raw_model if kind == "raw" else model, seed=phase)
        rig.run(0.005 * phase)
        rig.board.inject(name, phase % 3 + 1, amount)
        assert rig.run(1, lambda rig=rig: rig.core.gesture != "rest") is None
        assert rig.core.safety.fault.code == f"sensor_{name}"


def test_a_sensor_that_rails_in_mid_grip_keeps_the_grip(model):
    rig, _ = in_a_fist(model)
    rig.board.inject("railed", 2)
    assert rig.run(2.5, lambda: rig.core.gesture != "fist") is None
    assert "Channel 2" in rig.core.safety.fault.message


def test_a_channel_that_is_dead_in_a_grip_gives_no_wrong_grip(model):
    rig, wearer = running(model)
    rig.board.inject("dead", 1)
    rig.run(0.3)
    wearer.make("fist")
    assert rig.run(1.5, lambda: rig.core.gesture not in ("rest", "fist")) is None
    assert rig.core.safety.fault.code == "sensor_dead"


@pytest.mark.parametrize(("kind", "per_second"), [("envelope", 0.5), ("envelope", 3), ("envelope", 15), ("raw", 0.5)])
@pytest.mark.slow
def test_drift_is_followed_and_is_no_grip(model, raw_model, kind, per_second):
    rig, wearer = running(raw_model if kind == "raw" else model)
    rig.board.inject("drift", amount=per_second)
    rig.run(300, lambda: rig.core.warnings or rig.core.gesture != "rest")
    assert rig.run(5, lambda: rig.fault_code or rig.core.gesture != "rest") is None
    assert {warning.code for warning in rig.core.warnings} == {"rest_taken"}
    wearer.make("fist")
    assert rig.run(0.5, lambda: rig.gesture == "fist")


@pytest.mark.parametrize(("outage_s", "afterwards"), [(0.5, "fist"), (4, "rest")])
def test_a_latched_grip_outlasts_a_short_fault_but_never_returns_after_a_long_one(model, outage_s, afterwards):
    rig, wearer = in_a_fist(model, "control.latch_until=paper")
    wearer.make("rest")
    rig.run(1)
    rig.board.inject("silence")
    rig.run(outage_s)
    rig.board.clear("silence")
    rig.run(3)
    assert (rig.core.faults, rig.core.safety.state, rig.core.gesture) == (1, "running", afterwards)


def test_direct_and_proportional_control_reach_the_servos(model):
    def closing_s(strength):
        rig, wearer = running(model)
        settings = load_settings(None, ["control.mode=direct", "control.proportional=true"])
        rig.reload(settings)
        wearer.effort = strength / 620
        wearer.make("fist")
        return rig.run(5, lambda: rig.chip.pulses()[1] > 2490)

    assert closing_s(200) > 1.5 * closing_s(390)


def test_sensor_checks_can_be_turned_off(model):
    rig, _ = running(model, "safety.check_sensors=false")
    rig.board.inject("railed")
    assert rig.run(3, lambda: rig.core.safety.fault) is None


@pytest.mark.parametrize(("speed", "is_fault"), [(0.8, True), (0.95, False), (1.07, False), (1.25, True)])
def test_the_measured_rate_is_held_to_the_models(model, speed, is_fault):
    rig, _ = running(model, protocol="text")
    rig.board.inject("wrong_rate", amount=speed)
    rig.run(6)
    assert (rig.core.safety.state == "fault") == is_fault


def test_another_protocol_version_is_named(model):
    rig, _ = running(model)
    rig.board.step = lambda heard, baud: encode_frame(HELLO, bytes(11), version=2)
    rig.run(0.5)
    assert "version 2" in rig.core.safety.fault.message


def test_another_board_after_a_replug_is_a_fault_and_not_a_crash(model):
    rig, _ = running(model)
    rig.board = SimulatedRig(rig.core.settings, model, Wearer(channels=5)).board
    rig.core.intake.opened(rig.now)
    rig.run(1)
    assert "5 channels" in rig.core.safety.fault.message


def test_servos_come_back_one_at_a_time_after_a_brown_out(model):
    rig, _ = in_a_fist(model)
    rig.chip.brown_out()
    powered = set()
    rig.run(0.5, lambda: powered.add(sum(map(bool, rig.chip.pulses()))))
    assert powered == set(range(7))


def test_jogging_is_slow_limited_and_ends_when_it_is_not_renewed(model):
    rig, _ = running(model, "servos.index.max_angle=60")
    rig.core.paused = True
    rig.core.jog({"index": 180}, rig.now)
    rig.run(0.4)
    assert 40 < rig.core.hand.state.angles["index"] < 50
    rig.run(0.5)
    assert rig.core.hand.state.angles["index"] == 60
    rig.run(0.2)
    assert not any(rig.chip.pulses())


def test_a_paused_hand_takes_no_grip(model):
    rig, wearer = running(model)
    rig.core.paused = True
    wearer.make("fist")
    rig.run(1)
    rig.core.paused = False
    assert rig.run(1, lambda: any(rig.chip.pulses())) is None


def test_a_reload_in_mid_grip_keeps_the_grip_and_takes_the_new_pose(model):
    rig, _ = in_a_fist(model)
    settings = load_settings(None, ["poses.fist.index=90"])
    rig.reload(settings)
    assert rig.run(1, lambda: rig.core.gesture != "fist") is None
    assert rig.chip.pulses()[1] == pytest.approx(1500, abs=5)


def test_the_simulated_rig_would_notice_a_jump(model):
    rig, _ = running(model)
    rig.chip.writeto(0x40, bytes([0x06, 0, 0, 0xF0, 0x01]))
    with pytest.raises(UnsafePulse, match="thumb"):
        rig.run(0.1)
