from dataclasses import replace

import numpy as np
import pytest

from emghand.bench.wearer import Wearer
from emghand.training.train import train


@pytest.mark.slow
def test_good_training_gets_a_score_and_no_advice():
    trained = train([Wearer(rate=200).practise()])
    assert (trained.held_out.summary()["clean"], trained.advice) == (100, ())


def test_two_names_for_one_movement_are_named():
    recording = Wearer(rate=200, grips=["fist", "paper", "clench"]).practise()
    twin = Wearer(rate=200, grips=["clench"], seed=1).practise()
    without = [recording.cut(start, start + 1600) for start in range(0, 8000, 2100)]
    (line,) = [line for line in train([*without, twin]).advice if "hard to tell" in line]
    assert "'fist'" in line and "'clench'" in line


@pytest.mark.parametrize("extra", ["flat", "noise", "copy"])
@pytest.mark.slow
def test_a_channel_that_adds_nothing_is_named_even_from_one_repetition(extra):
    recording = Wearer(rate=200).practise(rounds=1)
    noise = np.random.default_rng(0).normal(20, 3, len(recording))
    column = {"flat": 0 * noise, "noise": noise, "copy": recording.samples[:, 2]}[extra]
    trained = train([replace(recording, samples=np.column_stack([recording.samples, column]))])
    first, line = trained.advice
    assert trained.held_out is None and "Nothing could be held out" in first
    assert line.startswith(("Channel 4 adds", "Channel 3 adds") if extra == "copy" else "Channel 4 adds")
