"""The position style and the wearer's own full effort, judged by the index finger's pulse."""

from itertools import pairwise

import pytest

from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.errors import InputError
from tests.control.test_velocity import ONE_SITE, TWO_SITES, Hand

POSITION = ["control.style=position", "control.grips=[fist]", "control.direct.close_full=630"]


def index(hand):
    return (hand.rig.chip.pulses()[1] - 500) * 0.09


def holding(hand, effort, seconds=1.2):
    hand.wearer.effort = effort
    hand.wearer.make("fist")
    hand.rig.run(seconds)
    return hand


def trail(hand, seconds):
    angles = []
    hand.rig.run(seconds, lambda: angles.append(index(hand)))
    return angles


@pytest.mark.parametrize("mode", [ONE_SITE, TWO_SITES, []])
def test_the_closure_follows_the_effort_and_tremor_moves_nothing(model, mode):
    hand, reached = Hand(*mode, *POSITION, model=model), []
    for effort in (0.6, 0.85, 1.4, 0.5):
        angles = trail(holding(hand, effort), 4)
        assert max(angles) - min(angles) < 1
        reached.append(angles[-1])
    assert 35 < reached[3] < reached[0] < reached[1] - 20 and reached[2] > 179
    assert index(hand.do("rest", 0.3)) < 31 and not hand.holding


def raw_hand(seed):
    raw = ["control.direct.signal=raw", "control.direct.close_threshold=20", "control.direct.close_full=90"]
    hand = Hand(*ONE_SITE, *POSITION, *raw)
    hand.wearer = hand.rig.board.source = hand.rig.board.sketch._source = Wearer("raw", seed=seed)
    hand.rig.plug_in()
    return hand.do("rest", 3)


@pytest.mark.parametrize("seed", [2, 3, 4])
def test_raw_signal_makes_the_fingers_neither_buzz_nor_jump(seed):
    angles = trail(holding(raw_hand(seed), 0.6, 2), 40)
    moving = sum(one != other for one, other in pairwise(angles))
    assert 50 < min(angles) <= max(angles) < min(160, min(angles) + 9) and moving < 0.02 * len(angles)


@pytest.mark.parametrize("late_s", [n / 200 for n in range(6)])
def test_after_a_fault_a_steady_muscle_finds_the_fingers_where_they_were(late_s):
    hand = holding(Hand(*ONE_SITE, *POSITION), 0.7, 2 + late_s)
    was = index(hand)
    hand.rig.board.inject("railed", 1)
    hand.rig.run(0.2)
    hand.rig.board.clear("railed")
    angles = trail(hand, 4)
    assert min(angles) > was - 1 and angles[-1] < was + 1


@pytest.mark.parametrize("fault", ["railed", "dead"])
def test_a_raw_sensor_that_fails_is_seen_before_the_fingers_open(fault):
    for late_s in range(12):
        hand = holding(raw_hand(late_s), 0.6, 2 + late_s / 200)
        was = index(hand)
        hand.rig.board.inject(fault, 1)
        assert min(trail(hand, 1)) > was - 1


@pytest.mark.parametrize(("before", "after"), [(0.4, 0.85), (0.85, 0.4)])
def test_raw_signal_still_follows_a_deliberate_change(before, after):
    hand = holding(raw_hand(2), before, 3)
    was = index(hand)
    hand.wearer.effort = after
    assert hand.rig.run(0.3, lambda: (index(hand) - was) * (after - before) > 0)
    assert abs(index(holding(hand, after, 1.5)) - was) > 60


@pytest.mark.parametrize(("before", "after"), [(0, 0.7), (0.55, 0.8), (0.85, 0.6), (0.7, 0)])
@pytest.mark.parametrize("late_s", [0, 0.01, 0.02, 0.4])
def test_a_deliberate_change_shows_within_150_ms(before, after, late_s):
    hand = holding(Hand(*ONE_SITE, *POSITION), before, 2 + late_s)
    was = index(hand)
    hand.wearer.effort = after
    assert hand.rig.run(0.15, lambda: (index(hand) - was) * (after - before) > 0)


def test_a_frozen_hand_keeps_its_closure_and_a_squeeze_carries_on_after_it():
    hand = holding(Hand(*ONE_SITE, *POSITION), 0.7)
    was = index(hand)
    hand.core.freeze(hand.rig.now)
    assert index(hand.do("rest", 3)) == index(holding(hand, 1.3)) == was
    holding(hand, 0.7).core.freeze(hand.rig.now, frozen=False)
    assert min(trail(hand, 2)) > was - 35 and hand.holding


def test_a_weak_wearer_closes_at_full_speed_once_their_full_effort_is_known():
    weak = [*ONE_SITE, "control.grips=[fist]"]
    assert Hand(*weak).do("fist", 0.9, 0.42).closure < 0.5
    assert Hand(*weak, "control.direct.close_full=230").do("fist", 0.9, 0.42).closure == 1


def test_a_full_effort_under_its_threshold_is_refused():
    with pytest.raises(InputError, match="close_full must be above close_threshold"):
        load_settings(None, ["control.direct.close_full=100"])
