import pytest

from emghand.config.control import VoteSettings
from emghand.control.vote import Vote


def votes_until(vote, guess, confidence=1.0):
    return next((n for n in range(1, 100) if vote.cast(guess, confidence) == guess), None)


def test_few_votes_take_or_release_and_many_swap():
    vote = Vote(VoteSettings(length=12, take=3, release=4, swap=10, settle=0))
    assert [votes_until(vote, guess) for guess in ("fist", "paper", "rest")] == [3, 10, 4]


@pytest.mark.parametrize("confidence", [0.25, float("nan")])
def test_unsure_windows_never_move_the_hand(confidence):
    assert votes_until(Vote(VoteSettings()), "fist", confidence) is None
