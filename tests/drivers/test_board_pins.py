"""Servos on the board's own pins, on the simulated clock."""

from emghand.bench.other_servos import ON_PINS
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.sketch import FramedSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.daemon.status import describe
from tests.daemon.rigs import running


def in_a_fist(model):
    rig, wearer = running(model, *ON_PINS)
    wearer.make("fist")
    rig.run(1.5)
    assert rig.board.sketch.pulses[3] == 2500 and not rig.output.errors
    return rig


def test_an_older_sketch_is_told_to_be_flashed_and_still_serves_a_pca9685(model):
    for overrides, code in ((ON_PINS, "old_sketch"), ((), None)):
        wearer = Wearer()
        rig = SimulatedRig(
            load_settings(None, overrides), model, wearer, sketch=FramedSketch(wearer, drives_servos=False)
        )
        rig.run(2)
        assert rig.fault_code == code and any(rig.servos.pulses()) == (code is None)
        assert code is None or "make flash" in rig.core.safety.fault.message


def test_the_deadman_pin_is_never_raised_since_a_servo_may_be_on_it(model):
    rig = SimulatedRig(load_settings(None, [*ON_PINS, "servos.thumb_rotation.pin=9"]), model, Wearer())
    assert rig.run(2, lambda: rig.board.sketch.deadman) is None and rig.board.sketch.pulses


def test_a_frozen_host_loses_the_pulses_and_gets_them_back_one_at_a_time(model):
    rig = in_a_fist(model)
    rig.frozen = True
    assert 0.3 < rig.run(1, lambda: not rig.board.sketch.pulses) <= 0.41
    rig.frozen, counts = False, []
    rig.on_tick = lambda: counts.append(len(rig.board.sketch.pulses))
    rig.run(1)
    assert sorted(set(counts)) == list(range(7)) and rig.board.sketch.pulses[3] == 2500


def test_a_board_that_is_not_heard_keeps_its_grip_and_is_not_called_off(model):
    rig = in_a_fist(model)
    rig.board.inject("silence")
    assert rig.run(2, lambda: rig.board.sketch.pulses.get(3) != 2500) is None
    rig.stop()
    rig.run(0.2)
    assert not rig.board.sketch.pulses and describe(rig.core)["pulses"]
    rig.board.clear("silence")
    rig.run(0.2)
    assert not describe(rig.core)["pulses"]
