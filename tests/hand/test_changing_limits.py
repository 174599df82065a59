"""Limits that change while the chip cannot be written. The rig checks every pulse for range and speed."""

import random

import pytest

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings

MIDDLE = 2  # its channel


def with_limits(low=0, high=180):
    limits = [f"servos.middle.min_angle={low}", f"servos.middle.max_angle={high}"]
    return load_settings(None, [*limits, "safety.relax_after_s=0.5"])


@pytest.fixture
def fist(model):
    rig = SimulatedRig(with_limits(), model, wearer := Wearer(seed=2))
    rig.run(1.5)
    wearer.make("fist")
    rig.run(1.5)
    assert rig.chip.pulses()[MIDDLE] == pytest.approx(2500, abs=5)
    return rig


@pytest.mark.parametrize("lost_s", [0, 0.06, 1])
def test_a_limit_that_never_reached_the_chip_moves_nothing(fist, lost_s):
    fist.chip.set_failing(True)
    fist.reload(with_limits(high=60))
    fist.run(lost_s)
    fist.reload(with_limits())
    fist.chip.set_failing(False)
    assert fist.run(2, lambda: fist.chip.pulses()[MIDDLE] < 2490) is None


def test_a_limit_that_reached_the_chip_is_left_at_the_servos_speed(fist):
    fist.reload(with_limits(high=60))
    fist.run(0.1)
    fist.chip.set_failing(True)
    fist.reload(with_limits())
    fist.run(0.1)
    fist.chip.set_failing(False)
    assert fist.run(2, lambda: fist.chip.pulses()[MIDDLE] > 2490) > 0.25


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.slow
def test_no_order_of_limits_grips_and_bus_errors_gives_a_jump(fist, seed):
    chance, widths = random.Random(seed), set()
    for _ in range(250):
        fist.chip.set_failing(chance.random() < 0.4)
        fist.reload(with_limits(*chance.choice([(0, 180), (0, 180), (0, 60), (0, 120), (100, 180)])))
        if chance.random() < 0.1:
            fist.board.source.make(chance.choice(["rest", "fist", "paper"]))
        if chance.random() < 0.03:
            fist.chip.brown_out()
        fist.run(chance.choice([0, 0.02, 0.06, 0.2]))
        widths.add(fist.chip.pulses()[MIDDLE])
    assert len(widths) > 10
