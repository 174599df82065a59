import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.config.control import VoteSettings
from emghand.control.vote import Vote

RULES = VoteSettings(length=30, min_confidence=0.5, take=3, release=4, swap=10, settle=20)


def votes_until(vote, guess, confidence=1.0, firmness=1.0):
    return next((n for n in range(1, 100) if vote.cast(guess, confidence, firmness) == guess), None)


def test_few_votes_take_or_release_and_many_swap():
    vote = Vote(RULES)
    assert [votes_until(vote, guess) for guess in ("fist", "paper", "rest")] == [3, 10, 4]


def test_a_vote_weighs_less_when_unsure_or_weak():
    assert votes_until(Vote(RULES), "fist", 0.75) == 6
    assert votes_until(Vote(RULES), "fist", firmness=0.25) == 12


@pytest.mark.parametrize("unsure", [0.3, float("nan")])
def test_an_unsure_window_does_not_spoil_later_ones(unsure):
    vote = Vote(RULES)
    assert votes_until(vote, "fist", unsure) is None
    assert votes_until(vote, "fist") == 3


@given(st.lists(st.tuples(st.sampled_from(["rest", "fist", "paper"]), st.floats(0, 0.5) | st.just(float("nan")))))
def test_unsure_windows_never_move_the_hand(votes):
    vote = Vote(RULES, "okay")
    assert all(vote.cast(*one) == "okay" for one in votes * 10)


@pytest.mark.parametrize(("pause", "quiet", "needed"), [(6, False, 10), (6, True, 3), (20, False, 3)])
def test_the_burst_after_letting_go_counts_as_a_swap_until_the_arm_settles(pause, quiet, needed):
    vote = Vote(RULES)
    votes_until(vote, "fist"), votes_until(vote, "rest")
    for _ in range(pause):
        vote.cast("rest", 1.0, quiet=quiet)
    assert votes_until(vote, "paper") == needed


@pytest.mark.parametrize(("held_for", "swaps"), [(5, False), (30, True)])
def test_only_a_confirmed_grip_gives_way_to_a_fairly_sure_one(held_for, swaps):
    vote = Vote(RULES)
    for _ in range(held_for):
        vote.cast("fist", 1.0)
    assert (votes_until(vote, "paper", 0.9) is not None) == swaps
