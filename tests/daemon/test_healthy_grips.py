"""Things that a healthy muscle, sensor or sketch does, all synthetic. None may cost a grip."""

import numpy as np
import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.sketch import TextSketch
from emghand.bench.troubles import knock
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.veto import Veto
from tests.daemon.rigs import running

DIRECT = "control.mode=direct"


def keeps(rig, gesture, seconds):
    return rig.run(seconds, lambda: rig.gesture != gesture or rig.fault_code) is None


def ramp(rig, wearer, effort, seconds):
    for share in np.linspace(wearer.effort, effort, round(seconds / 0.05)):
        wearer.effort = share
        rig.run(0.049)


@pytest.mark.parametrize("mode", ["control.mode=pattern", DIRECT])
@pytest.mark.parametrize("ceiling", [1023, 675])
def test_a_squeeze_that_clips_is_kept_with_a_warning(model, mode, ceiling):
    rig, wearer = running(model, mode)
    wearer.ceiling, wearer.effort = ceiling, 2
    wearer.make("fist")
    rig.run(0.5)
    assert keeps(rig, "fist", 8)
    assert [warning.code for warning in rig.core.warnings] == ["sensor_clipping"]
    wearer.make("rest")
    assert rig.run(1, lambda: rig.gesture == "rest")


def test_one_muscle_may_work_while_its_neighbours_rest_at_zero(model):
    rig, wearer = running(model)
    wearer.make("fist")
    for wearer.dead_band in range(0, 170, 4):
        rig.run(0.05)
    assert keeps(rig, "fist", 12)
    assert {warning.code for warning in rig.core.warnings} == {"sensor_quiet", "sensor_alone"}


@pytest.mark.parametrize("seconds", [3, 6, 15])
def test_a_slow_grip_is_taken_and_a_slow_release_lets_go(model, seconds):
    rig, wearer = running(model, DIRECT)
    wearer.effort = 0
    wearer.make("fist")
    ramp(rig, wearer, 0.33, seconds)
    assert keeps(rig, "fist", 3)
    ramp(rig, wearer, 0.06, seconds)
    assert rig.run(1, lambda: rig.gesture == "rest")
    assert (rig.core.faults, rig.core.warnings) == (0, [])


@pytest.mark.parametrize("step_s", [0.35, 0.5, 0.7])
@pytest.mark.parametrize("grip", ["fist", "paper"])
@pytest.mark.slow
def test_a_knock_at_each_step_of_a_walk_neither_takes_a_grip_nor_blocks_one(model, grip, step_s):
    rig, wearer = running(model)

    def walking(count, read=wearer.read):
        return read(count) + np.outer(knock((rig.board.count + np.arange(count)) / 1000 % step_s, 300), [0, 1, 0])

    rig.run(step_s - rig.board.count / 1000 % step_s - 0.01)
    wearer.read = walking
    assert keeps(rig, "rest", 4.1)
    wearer.make(grip)
    assert rig.run(0.7, lambda: rig.gesture == grip) and keeps(rig, grip, 3)
    wearer.make("rest")
    assert rig.run(1.2, lambda: rig.gesture == "rest") and keeps(rig, "rest", 2)


def test_a_doubt_that_never_ends_delays_a_grip_by_under_half_a_second():
    veto = Veto()
    assert 0.4 < next(n * 0.03 for n in range(99) if not veto.holds(n * 0.03, doubtful=True)) < 0.5


@pytest.mark.parametrize("gain", [1, 2])
def test_a_squared_signal_is_as_healthy_as_any_other(gain):
    wearer, noise = Wearer(rate=200, channels=1, grips=["fist"]), np.random.default_rng(1)
    sketch = TextSketch(line="Squared Data: {}\r\n")
    sketch.say = lambda values, say=sketch.say: say(np.trunc(noise.normal(0, np.maximum(4, gain * values / 8))) ** 2)
    direct = (f"control.direct.{text}" for text in ("sample_rate=200", "channels=1", "close_threshold=700"))
    rig = SimulatedRig(load_settings(None, [DIRECT, "serial.adc_max=16383", *direct]), None, wearer, sketch=sketch)
    for gesture in ("rest", "fist") * 3:
        wearer.make(gesture)
        rig.run(1)
        assert keeps(rig, gesture, 3)


@pytest.mark.parametrize(("baud", "is_fault"), [(9600, False), (4000, True)])
def test_a_sketch_that_prints_as_fast_as_its_wire_allows_has_no_wrong_rate(baud, is_fault):
    direct = (f"control.direct.{text}" for text in ("sample_rate=270", "channels=1"))
    rig = SimulatedRig(
        load_settings(None, [DIRECT, *direct]), None, wearer := Wearer(rate=270, channels=1, grips=["a"])
    )
    rig.board.inject("silence")
    for n in range(4000):
        wearer.make("rest" if n < 2000 else "a")
        line = b"%d\r\n" % max(0, wearer.read(1).item() - 6)
        rig.now += 10 * len(line) / baud
        rig.core.feed(line, rig.now)
        rig.core.tick(rig.now)
        rig.output.service(rig.now)
    assert (rig.core.faults > 0, rig.gesture) == (is_fault, "rest" if is_fault else "fist")


def test_a_sensor_that_is_switched_on_late_is_taken_up(model):
    rig = SimulatedRig(load_settings(None), model, wearer := Wearer(), sketch=(sketch := TextSketch(line="{0},{1}\n")))
    rig.run(1)
    assert rig.run(1, lambda: rig.fault_code != "wrong_stream") is None
    sketch.line = None
    assert rig.run(2, lambda: rig.core.safety.state == "running")
    wearer.make("okay")
    assert rig.run(0.5, lambda: rig.gesture == "okay")


def test_a_resting_channel_that_drops_to_zero_and_answers_the_next_grip_is_not_dead(model):
    rig, wearer = running(model)
    rig.board.inject("dead", 2)
    assert keeps(rig, "rest", 2)
    rig.board.clear("dead")
    wearer.make("paper")
    assert rig.run(0.3, lambda: rig.gesture == "paper")
