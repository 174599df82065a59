"""Judges whether a contraction is a grip at all, or one of the many other things that an arm does.

The constants were found by a search on the public recordings; docs/performance.md says on whose.
"""

import math
from collections.abc import Sequence

import numpy as np

from emghand.config.control import Caution
from emghand.control.classifier import Classifier
from emghand.control.evidence import channel_levels
from emghand.control.grip_profile import Profile
from emghand.control.leeway import Leeway
from emghand.control.manifest import Rejection
from emghand.control.model import Model
from emghand.control.refusals import Refusals
from emghand.control.vote import TAKE
from emghand.dsp.signal import Floats

NETWORK = "rejection.tflite"  # the classifier's scaled row in, the log odds of "no grip" out

# A window's oddness is its probability of being no grip. Its vote fades out between these two.
USUAL, ALIEN = 0.34, 0.74
USUAL_LOG_ODDS = math.log(USUAL / (1 - USUAL))
# A movement that slips through mostly does so as it forms, on a few windows that are only just like a grip. So a model
# may have a `whole_vote`: the log odds that earn one. A window then earns in proportion to its own, and the
# hand looks for longer at just those contractions that lie near a taught movement.
LEAST_VOTE = 0.15  # that weakness and such doubt together leave a window, so that a grip is slower and never refused
# Another movement passes through a grip's pattern now and then, while a real grip is odd only as it forms. So
# oddness above this adds up to a suspicion, and oddness below it takes away.
NEUTRAL = 0.35
REFUSED = 5.0  # the suspicion at which the whole contraction is ignored: a quarter of a second of the plainly alien
MOST = 20.0  # so that a grip made straight after another movement is taken in just over a second
FADE, FADE_WHEN_QUIET = 0.97, 0.9  # what is left of it after a window of rest, and one under the rest threshold
# A grip that has been plainly itself for half a second has been taken. To save time it is then judged less often.
STEADY, STEADY_EVERY = 16, 8  # windows

SHIFT = {"low": -2.0, "normal": 0.0, "high": 0.35}  # of the log odds
# Taught movements weigh much in training, and would slow the grips beside them. High caution accepts that.
TAUGHT_SHIFT = {"low": -0.5, "normal": -0.5, "high": 0.1}
# The more grips there are, the more of an arm's patterns are one of them on another day. For each e-fold past three:
CROWDING = 4.5
# A rest pattern this far from training (rms of log levels) means that the electrodes have moved. Every grip then
# looks odd, and made-up movements say nothing. Changes of posture alone reach 0.5.
MOVED = 0.7
MOVED_S, LOOK_S = 8.0, 0.25  # the rest pattern is averaged over the first, from a look at each of the second
MANY_CHANNELS = 6  # the searches had 3 or 4 channels, and 8


class Rejector:
    def __init__(
        self, network: Classifier, model: Model, profile: Profile | None, caution: Caution, *, whole: bool = True
    ) -> None:
        """`whole` is false for the spare network, which goes without a channel. No room was measured for it."""
        manifest = model.manifest
        assert manifest.rejection is not None
        rejection, step_s = manifest.rejection, manifest.step / manifest.signal.rate
        self._network, self._whole = network, whole
        self._lenient = not rejection.taught and caution != "high"
        self._shifts = shifts_for(rejection, manifest.gestures, caution, drawn_in=whole)
        self._wider = shifts_for(rejection, manifest.gestures, caution, drawn_in=False)
        floor, patterns = (profile.floor, profile.grips) if profile else (1.0, {})
        self._leeway = Leeway(patterns if whole else {}, floor)
        self._has_leeway = self._lenient and rejection.shifts is not None
        self._whole_vote = rejection.whole_vote if whole else None
        # High caution draws the line in and looks for longer by itself. The longer of the two looks counts.
        self._graded = shifts_for(rejection, manifest.gestures, "normal") if caution == "high" else self._shifts
        self._waited = max(1.0, TAKE[caution])
        self.refusals = Refusals()
        self._suspicion = 0.0
        self._guess, self._steady = "", 0
        self.moved = False
        self._floor, self._resting = floor, np.log(np.array(rejection.resting) + floor)
        self._rest_change = np.zeros(len(rejection.resting))
        self._rests, self._rests_a_look = 0, max(1, round(LOOK_S / step_s))

    @property
    def refuses(self) -> bool:
        return self._suspicion >= REFUSED

    def likeness(self, window: Floats, row: Floats, guess: str, firmness: float) -> float:
        """For a window that the classifier takes for a grip: 1 if it is like one, down to 0 if it must not count."""
        if self.moved and self._lenient:
            self._suspicion = 0.0
            return 1.0
        if self._has_leeway:
            self._leeway.look(window, guess, firmness)
        self._steady, self._guess = self._steady + 1 if guess == self._guess else 0, guess
        if self._steady > STEADY and self._steady % STEADY_EVERY:
            return 1.0
        # A grip that is made straight from another is less like its training than one made from rest.
        output = self._network(row).item()
        log_odds = output + (self._wider if self.refusals.heard else self._shifts)[guess]
        odd = oddness(log_odds - self._leeway.log_odds)
        self._suspicion = min(MOST, max(0.0, self._suspicion + math.sqrt(firmness) * (odd - NEUTRAL)))
        if odd > USUAL or self._suspicion:
            self._steady = 0
        refused = self._suspicion >= REFUSED
        self.refusals.judged(guess, plain=log_odds <= USUAL_LOG_ODDS, refused=refused)
        if refused:
            return 0.0
        if self._whole_vote is None:
            return vote_share(odd)
        plainness = (output + self._graded[guess]) / self._whole_vote
        return min(vote_share(odd), max(self._waited * plainness, LEAST_VOTE / firmness))

    def rest(self, window: Floats, *, quiet: bool) -> None:
        """For every other window."""
        self._suspicion *= FADE_WHEN_QUIET if quiet else FADE
        self._rests, self._steady = self._rests + 1, 0
        if (ended := self.refusals.rest()) and self._has_leeway:
            self._leeway.contraction_ended(heard=ended.heard, refused=ended.refused)
        if self._rests % self._rests_a_look == 0 and self._whole:
            change = np.log(channel_levels(window) + self._floor) - self._resting
            self._rest_change += (change - self._rest_change) * (LOOK_S / MOVED_S)
            changes = self._rest_change.tolist()  # what all the channels share is only a tenser arm
            self.moved = (sum(c * c for c in changes) - sum(changes) ** 2 / len(changes)) / len(changes) > MOVED**2


def shifts_for(
    rejection: Rejection, gestures: Sequence[str], caution: Caution, *, drawn_in: bool = True
) -> dict[str, float]:
    """By grip: what is added to the network's log odds of "no grip"."""

    def usual(level: Caution) -> float:
        allowance = crowding(len(gestures) - 1) * (0.5 if rejection.taught or level == "high" else 1)
        return SHIFT[level] + (TAUGHT_SHIFT[level] if rejection.taught else -allowance)

    def shift(own: float) -> float:
        if own <= 0 or not drawn_in:
            return usual(caution) + min(own, 0.0)
        # High caution and a consistent grip spend the same room, so the stricter of them counts, and not their sum.
        return max(usual("high"), usual("normal") + own) if caution == "high" else usual(caution) + own

    return {name: shift((rejection.shifts or {}).get(name, 0.0)) for name in gestures}


def can_learn_from_one(channels: int) -> bool:
    """With many channels the line is already close round the grips, and teaching single slips let more through."""
    return channels < MANY_CHANNELS


def crowding(grips: int) -> float:
    """What an untaught model takes from the log odds of "no grip", to allow for having many grips."""
    return CROWDING * math.log(max(grips, 3) / 3)


def vote_share(odd: float) -> float:
    return min(1.0, max(0.0, (ALIEN - odd) / (ALIEN - USUAL)))


def oddness(log_odds: float) -> float:
    return 0.5 + 0.5 * math.tanh(log_odds / 2) if log_odds == log_odds else 1.0  # NaN is no grip
