"""Whatever the readings, a search must end without an error, and open no finger past where it began."""

import math
import random

import pytest

from emghand.power.probe import Moment, Probe, Senseless
from emghand.power.search import Search


@pytest.mark.parametrize("seed", range(120))
def test_nonsense_readings_end_the_search_and_crash_nothing(seed):
    chance, floors, pose = random.Random(seed), dict.fromkeys("abc", 30.0), dict.fromkeys("abc", 120.0)
    probe = Probe(pose, floors)
    steps = Search(probe, chance.choice([0, 0.3, 10])).ease(2.5)
    watts, wildness, still_s, sent = 20.0, chance.choice([0, 0.01, 0.1, 1]), 0.0, pose
    next(steps)
    with pytest.raises((StopIteration, Senseless)):
        for tick in range(1, 3000):
            still_s, sent = (still_s + 0.02 if sent == probe.angles else 0.0), dict(probe.angles)
            steps.send(
                Moment(tick / 50, tick / 50, watts + chance.gauss(0, 0.01) * bool(wildness), still_s, sent, pose)
            )
            assert all(math.isfinite(angle) and angle >= 30 for angle in probe.angles.values())
            if chance.random() < 0.15:
                watts = max(0.0, watts + chance.gauss(-5, 10) * wildness)
