"""The hand never stays shut, and never closes by itself, without saying so."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.sketch import TextSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.errors import InputError
from emghand.training.default_model import fit_model
from tests.daemon.rigs import in_a_fist, running

DIRECT = "control.mode=direct"


@pytest.mark.parametrize("frames", [1, 6, 20])
@pytest.mark.parametrize("every_s", [0.2, 0.33, 0.36, 0.43, 0.5])
def test_regular_losses_cannot_keep_a_fist(model, frames, every_s):
    rig, wearer = in_a_fist(model)
    wearer.make("rest")
    start = rig.now
    while rig.gesture == "fist" and not rig.fault_code:
        assert rig.now - start < 2
        rig.board.inject("silence")
        rig.run(0.005 * frames - 0.001)
        rig.board.clear("silence")
        rig.run(every_s, lambda: rig.gesture == "rest" or rig.fault_code)


@pytest.mark.parametrize("kind", ["envelope", "raw"])
def test_two_percent_of_frames_lost_at_random_change_nothing(model, raw_model, kind):
    rig, wearer = running(raw_model if kind == "raw" else model)
    rig.board.inject("lost_frames", amount=0.02)
    for grip in wearer.grips * 3:
        wearer.make(grip)
        assert rig.run(1, lambda: rig.gesture != "rest") and rig.gesture == grip
        assert rig.run(1.5, lambda grip=grip: rig.gesture != grip) is None
        wearer.make("rest")
        assert rig.run(2, lambda: rig.gesture == "rest")
        rig.run(1.2)
    assert rig.core.faults == 0


def test_with_the_bus_lost_in_a_grip_oe_is_lifted_by_the_deadline(model):
    rig, _ = in_a_fist(model)
    rig.chip.set_failing(True)
    assert 3 < rig.run(30, lambda: not rig.output_enabled) < 6.5
    rig.chip.set_failing(False)
    rig.run(0.05)
    assert not any(rig.chip.pulses()) and not rig.output_enabled


def test_a_jog_cannot_keep_oe_low_with_the_bus_lost(model):
    rig, _ = running(model)
    rig.core.paused = True
    for step in range(10):
        rig.chip.set_failing(step > 2)
        with contextlib.suppress(InputError):
            rig.core.jog({"index": 90}, rig.now)
        rig.run(0.2)
    assert not rig.output_enabled


def scaled(wearer, gain):
    wearer.read = lambda count, read=wearer.read: np.round(read(count) * gain, 3)
    return wearer


class Rescaled(TextSketch):
    """The bench's faults are made in 10 bits, so the sketch changes the units after them."""

    gain = 1

    def say(self, values):
        return super().say(np.round(values * self.gain, 3))


@pytest.mark.parametrize("kind", ["envelope", "raw"])
@pytest.mark.parametrize("top", [4095, 16383, 5.0, 3.3])
@pytest.mark.slow
def test_the_rail_of_a_text_board_is_found_with_adc_max_left_alone(kind, top):
    model = fit_model([scaled(Wearer(kind, seed=1), top / 1023).practise()])
    (sketch := Rescaled()).gain = top / 1023
    rig = SimulatedRig(load_settings(), model, wearer := Wearer(kind, seed=2), sketch=sketch)
    for gesture in ("rest", "fist", "rest"):
        wearer.make(gesture)
        rig.run(2)
        assert (rig.gesture, rig.fault_code) == (gesture, None)
    rig.board.inject("railed", 2)
    assert rig.run(1, lambda: rig.gesture != "rest") is None
    assert rig.fault_code == "sensor_railed"


def test_a_run_together_number_in_training_does_not_widen_the_range():
    recording = Wearer(seed=1).practise()
    recording.samples[2500, 1] = 612130
    assert fit_model([recording]).manifest.signal.high < 1023


@pytest.mark.parametrize("protocol", ["framed", "text"])
def test_nor_does_one_in_a_stored_model_turn_a_check_off(model, protocol):
    signal = model.manifest.signal.model_copy(update={"high": 612130})
    model = replace(model, manifest=model.manifest.model_copy(update={"signal": signal}))
    for name in ("railed", "hum"):
        rig, _ = running(model, protocol=protocol)
        rig.board.inject(name, 2)
        assert rig.run(1, lambda rig=rig: rig.gesture != "rest") is None
        assert rig.fault_code == f"sensor_{name}"


def test_a_signal_whose_rail_cannot_be_known_says_so(caplog):
    wearers = [Wearer("raw", seed=seed) for seed in (1, 2)]
    for wearer in wearers:
        wearer.read = lambda count, read=wearer.read: (read(count) - 512) / 4
    rig = SimulatedRig(load_settings(), fit_model([wearers[0].practise()]), wearers[1], "text")
    rig.run(2)
    assert "rail check is off" in caplog.text and "serial.adc_max" in caplog.text


@pytest.mark.parametrize("mode", ["control.mode=pattern", DIRECT])
@pytest.mark.parametrize("channels", [[1], [1, 2, 3]])
@pytest.mark.parametrize("level", [615, 940])
@pytest.mark.slow
def test_a_jump_to_a_middling_level_is_a_fault_and_no_grip(model, mode, channels, level):
    rig, wearer = running(model, mode)
    stuck = np.isin([1, 2, 3], channels)
    wearer.read = lambda count, read=wearer.read: read(count) + stuck * (level - 10)
    assert rig.run(3, lambda: rig.gesture != "rest") is None
    assert rig.fault_code == "sensor_stuck"
    assert rig.run(20, lambda: rig.gesture != "rest") is None
    carries_on = mode != DIRECT and len(channels) == 1  # only a model has other sensors to go by
    assert rig.fault_code == (None if carries_on else "sensor_stuck")
    assert ("sensor_lost" in [warning.code for warning in rig.core.warnings]) == carries_on


@pytest.mark.parametrize(("level", "code"), [(300, "rest_drift"), (450, "sensor_stuck")])
def test_one_that_gets_there_at_a_muscles_pace_is_a_fault_within_three_seconds(model, level, code):
    rig, wearer = in_a_fist(model)  # which shows that the sensor reaches higher
    wearer.make("rest")
    rig.run(2)
    start = rig.now
    for step in range(1, 21):
        rig.board.inject("stuck", 1, level * step / 20)
        rig.run(0.01)
    assert rig.run(3, lambda: rig.fault_code) and rig.now - start < 3
    assert rig.fault_code == code


@pytest.mark.parametrize(
    ("kind", "seconds"), [*(("envelope", seconds) for seconds in (5, 6, 8, 14, 35, 110)), ("raw", 300)]
)
@pytest.mark.slow
def test_in_direct_mode_a_rising_rest_level_is_followed_and_takes_no_grip(kind, seconds):
    threshold = 150 if kind == "envelope" else 30
    overrides = [DIRECT, f"control.direct.signal={kind}", f"control.direct.close_threshold={threshold}"]
    rig = SimulatedRig(load_settings(None, overrides), None, Wearer(kind, seed=seconds))
    rig.run(3 + seconds / 100)
    rig.board.inject("drift", amount=150 / seconds)
    assert rig.run(1.01 * seconds, lambda: rig.fault_code or rig.gesture != "rest") is None
    assert [warning.code for warning in rig.core.warnings] == ["rest_taken"]


def test_hum_that_clips_on_a_lossy_link_cannot_keep_a_fist(raw_model):
    for seed in range(6):
        rig, wearer = running(raw_model, seed=seed)
        wearer.make("fist")
        rig.run(1.5)
        for name in ("hum", "clipping", "lost_frames"):
            rig.board.inject(name)
        wearer.make("rest")
        assert rig.run(2, lambda rig=rig: rig.gesture == "rest" or rig.fault_code)


def test_a_reload_clears_no_fault_whose_cause_remains(model):
    for name, code in (("drift", "rest_drift"), ("dead", "sensor_dead")):
        rig, _ = running(model)
        rig.board.inject(name, 2)
        rig.run(30, lambda rig=rig: rig.fault_code)
        rig.reload()
        assert rig.run(5, lambda rig=rig, code=code: rig.fault_code != code) is None


def test_direct_control_judges_only_the_channels_that_it_uses():
    wearer = Wearer(seed=2)
    wearer.read = lambda count, read=wearer.read: read(count) * [1, 0, 0]
    rig = SimulatedRig(load_settings(None, [DIRECT]), None, wearer)
    for gesture in ("rest", "fist") * 3:
        wearer.make(gesture)
        rig.run(6)
        assert (rig.gesture, rig.fault_code) == (gesture, None)
    rig.board.inject("railed", 1)
    assert rig.run(3, lambda: rig.fault_code == "sensor_railed")
