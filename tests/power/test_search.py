"""Whatever the readings, a search must end without an error, and open no finger past where it began."""

import math
import random

import pytest

from emghand.power.search import Level, Search, Senseless


@pytest.mark.parametrize("seed", range(40))
def test_nonsense_readings_end_the_search_and_crash_nothing(seed):
    chance, floors = random.Random(seed), dict.fromkeys("abc", 30.0)
    search = Search(dict.fromkeys("abc", 120.0), floors, chance.choice([0, 0.3, 10]))
    steps, watts, wildness = search.ease(2.5), 20.0, chance.choice([0, 0.01, 0.1, 1])
    next(steps)
    with pytest.raises((StopIteration, Senseless)):
        for _ in range(500):
            steps.send(Level(watts, watts * (1 + wildness * chance.random())))
            assert all(math.isfinite(angle) and angle >= 30 for angle in search.angles.values())
            watts = max(0.0, watts + chance.gauss(-5, 10) * wildness)
