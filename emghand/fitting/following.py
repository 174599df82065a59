"""Leads a wearer through rest and each gesture at their own pace, and labels the signal by what the muscles did."""

from collections.abc import Collection, Iterator, Mapping, Sequence

import numpy as np

from emghand.dsp.signal import Floats
from emghand.errors import EmghandError
from emghand.fitting.live_samples import Feed, Shape, SignalLost
from emghand.fitting.prompt import Prompt, Show, activity, levels
from emghand.recordings.recording import Recording
from emghand.text import REST

STEP_S = 0.1  # the signal is judged, and the prompt redrawn, this often
FIRST_REST_S = 3.0  # the arm has just pressed a button or a key, so only the last second of this counts as rest
HOLD_S, CALM_S = 2.0, 1.5  # of each contraction, and of the rest after it
WAIT_S = 4.0  # on top of those, for a wearer to react. Most take under a second
LEVEL_S = 1.0  # a level is the median over this long, so that a twitch or a knock does not set it
LEAD_S = 0.2  # a muscle has been rising for about this long when it counts as working
WORKING = 0.35  # of the way from rest to the contraction's own level
# A contraction lifts some channel by all of these: a share of its resting level, so many times its wobble at rest,
# and a share of the board's range, which is 5 counts on an Uno.
OVER_REST, OVER_WOBBLE, OVER_RANGE = 0.3, 4.0, 0.005
MOST_LOST = 0.05  # of the samples, as in a recording


class NotFollowed(EmghandError):
    """The muscles did not do what was asked."""


class Leader:
    """Asks with words alone, and hands on the samples. A subclass may also move the hand."""

    def __init__(self, feed: Feed, shape: Shape) -> None:
        self.feed, self.shape = feed, shape
        self._heard = self._lost = 0

    def ask_for(self, gesture: str) -> None:
        return

    @property
    def disturbed(self) -> bool:
        """Whether the newest samples must be left out."""
        return False

    def read(self) -> Floats:
        block = self.feed.read()
        if block.values.shape[1] != self.shape.channels:
            raise SignalLost("wrong_stream", "The number of sensors changed. Check their wires, and start again.")
        self._heard, self._lost = self._heard + len(block.values), self._lost + block.missing
        if self._lost > MOST_LOST * self._heard + self.shape.rate:
            raise SignalLost("link_quality", "The signal is full of gaps. Check the USB cable, and start again.")
        return block.values


class Following:
    def __init__(self, leader: Leader, show: Show, least_rise: float = 0.0) -> None:
        """`least_rise` is the smallest rise in level that may be taken for a contraction, where more is known."""
        self._leader, self._show, self._shape = leader, show, leader.shape
        self._least_rise = max(least_rise, OVER_RANGE * leader.shape.working_range)
        self._size = max(1, round(STEP_S * leader.shape.rate))
        self._step_s = self._size / leader.shape.rate
        self._kept: list[tuple[str, Floats]] = []
        self._spare: Floats = np.zeros((0, leader.shape.channels))
        self._rest: Floats = np.full(leader.shape.channels, np.inf)
        self._wobble: Floats = np.zeros(leader.shape.channels)
        self._done, self._note = 0.0, ""

    def run(self, asks: Mapping[str, str], rounds: int, optional: Collection[str] = ()) -> Recording:
        """`asks` has the words for each gesture. One that is missed twice in a row raises NotFollowed.

        An `optional` gesture is left out instead, if it has not been made at all.
        """
        turns, dropped = list(asks) * rounds, set()
        self._settle(turns[0])
        for number, gesture in enumerate(turns):
            self._done = number / len(turns)
            upcoming = next((name for name in turns[number + 1 :] if name not in dropped), None)
            if gesture in dropped or self._repetition(gesture, asks[gesture], upcoming):
                continue
            if gesture not in optional or any(name == gesture for name, _ in self._kept):
                raise NotFollowed(
                    f"No muscle worked when {gesture} was asked for. Check that the sensors are on and have power, "
                    "then start again and hold each grip firmly."
                )
            dropped.add(gesture)
        return self._recording()

    def _repetition(self, gesture: str, text: str, upcoming: str | None) -> bool:
        for _ in range(2):
            if (strength := self._contract(gesture, text)) is not None:
                self._note = ""
                self._relax(gesture, strength, upcoming)
                return True
            self._note = "No muscle was seen to work."
            self._settle(gesture)
        return False

    def _settle(self, upcoming: str) -> None:
        steps: list[Floats] = []
        for step in self._steps(REST, "Relax your arm.", FIRST_REST_S, upcoming):
            steps.append(step)
        self._learn_rest(steps)
        self._kept += [(REST, step) for step in steps[-self._count(CALM_S) :]]

    def _contract(self, gesture: str, text: str) -> float | None:
        """Returns the contraction's strength once it has been held for long enough, or None if it never is."""
        steps: list[Floats] = []
        for step in self._steps(gesture, text, HOLD_S + WAIT_S):
            steps.append(step)
            rises = self._levels(steps) - self._rest
            rise = np.median(rises[-self._count(LEVEL_S) :], axis=0)
            least = np.maximum(np.maximum(OVER_REST * self._rest, OVER_WOBBLE * self._wobble), self._least_rise)
            strength = float(_strength(rise))
            working = np.flatnonzero(_strength(rises) > WORKING * strength)
            if (rise > least).any() and len(working) >= self._count(HOLD_S):
                start = working[0] - self._count(LEAD_S)
                self._kept += [(gesture if n >= start else REST, step) for n, step in enumerate(steps)]
                return strength
        return None

    def _relax(self, gesture: str, strength: float, upcoming: str | None) -> None:
        steps: list[Floats] = []
        calm = 0
        for step in self._steps(REST, "Relax.", CALM_S + WAIT_S, upcoming):
            steps.append(step)
            calm = calm + 1 if _strength(activity(step, self._shape) - self._rest) <= WORKING * strength else 0
            if calm >= self._count(CALM_S):
                self._kept += [(gesture if n < len(steps) - calm else REST, step) for n, step in enumerate(steps)]
                self._learn_rest(steps)
                return
        raise NotFollowed(f"The arm did not relax after {gesture}. Start again, and let it go loose between the grips.")

    def _learn_rest(self, steps: Sequence[Floats]) -> None:
        """The quietest rest so far is the truest."""
        recent = self._levels(steps[-self._count(LEVEL_S) :])
        level = np.median(recent, axis=0)
        self._wobble = np.where(level < self._rest, np.median(np.abs(recent - level), axis=0), self._wobble)
        self._rest = np.minimum(level, self._rest)

    def _steps(self, gesture: str, text: str, seconds: float, upcoming: str | None = None) -> Iterator[Floats]:
        """Ask for a gesture, and yield undisturbed steps of signal for up to `seconds`."""
        self._leader.ask_for(gesture)
        left = self._count(seconds)
        while left:
            while len(self._spare) < self._size:
                self._spare = np.concatenate([self._spare, self._leader.read()])
            step, self._spare = self._spare[: self._size], self._spare[self._size :]
            now = levels(step, self._shape)
            self._show(Prompt(gesture, text, left * self._step_s, self._done, upcoming, self._note, now))
            if not self._leader.disturbed:
                left -= 1
                yield step

    def _count(self, seconds: float) -> int:
        return max(1, round(seconds / self._step_s))

    def _levels(self, steps: Sequence[Floats]) -> Floats:
        return np.array([activity(step, self._shape) for step in steps])

    def _recording(self) -> Recording:
        names = tuple(dict.fromkeys(name for name, _ in self._kept))
        labels = np.repeat([names.index(name) for name, _ in self._kept], self._size).astype(np.int32)
        samples, shape = np.concatenate([step for _, step in self._kept]), self._shape
        return Recording(
            "what was recorded", samples, shape.rate, gestures=names, labels=labels, stated_kind=shape.kind
        )


def _strength(rises: Floats) -> Floats:
    """How far the channels are above rest, in all."""
    total: Floats = np.maximum(rises, 0).sum(axis=-1)
    return total
