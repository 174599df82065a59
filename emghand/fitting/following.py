"""Leads a wearer through rest and each gesture at their own pace, and labels the signal by what the muscles did."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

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
LEVEL_S = 1.0  # a level is the median over this long
TWITCH_S = 0.2  # a twitch or a knock that is no longer is passed over
LEAD_S = 0.2  # a muscle has been rising for about this long when it counts as working
WORKING = 0.25  # of the contraction's strongest second. Real ones start with a burst, and sink to a third of it
RELAXED_ENOUGH = 0.5  # the same share, by the end of the wait for an arm that is slow to let go
# A contraction lifts some channel by this share of its resting level, and by so many times its wobble at rest.
OVER_REST, OVER_WOBBLE = 0.3, 4.0
CLEAN, FINEST = 20.0, 0.02  # on a very clean sensor, this many wobbles and this share of rest are enough
FAINTEST = 0.1  # of the weakest grip known. Less is a tense arm, or the noise of servos that hold a pose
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


class _Step(NamedTuple):
    samples: Floats
    levels: Floats  # of each channel


class Following:
    def __init__(self, leader: Leader, show: Show, least_rise: float) -> None:
        """`least_rise` is the smallest rise in a channel's level that may be taken for a contraction."""
        self._leader, self._show, self._shape = leader, show, leader.shape
        self._least_rise = least_rise
        self._size = max(1, round(STEP_S * leader.shape.rate))
        self._step_s = self._size / leader.shape.rate
        self._kept: list[tuple[str, Floats]] = []
        self._spare: Floats = np.zeros((0, leader.shape.channels))
        self._rest: Floats = np.zeros(leader.shape.channels)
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
            if steps := self._contract(gesture, text):
                self._note = ""
                self._relax(gesture, steps, upcoming)
                return True
            self._note = "No muscle was seen to work."
            self._settle(gesture)
        return False

    def _settle(self, upcoming: str) -> None:
        steps = list(self._steps(REST, "Relax your arm.", FIRST_REST_S, upcoming))
        self._learn_rest(steps)
        self._kept += [(REST, step.samples) for step in steps[-self._count(CALM_S) :]]

    def _contract(self, gesture: str, text: str) -> list[_Step]:
        """Returns the steps once a contraction has been held for long enough, or none if it never is."""
        steps: list[_Step] = []
        lift = np.maximum(
            OVER_WOBBLE * self._wobble, np.minimum(OVER_REST * self._rest, CLEAN * self._wobble + FINEST * self._rest)
        )
        least = np.maximum(lift, self._least_rise)
        for step in self._steps(gesture, text, HOLD_S + WAIT_S):
            steps.append(step)
            rise = np.median([one.levels for one in steps[-self._count(LEVEL_S) :]], axis=0) - self._rest
            if (rise > least).any() and self._working(steps).sum() >= self._count(HOLD_S):
                return steps
        return []

    def _relax(self, gesture: str, steps: list[_Step], upcoming: str | None) -> None:
        """The whole repetition is labelled only now, since its strongest part may come after the ask has ended."""
        calm = self._count(CALM_S)
        for waited, step in enumerate(self._steps(REST, "Relax.", CALM_S + WAIT_S, upcoming)):
            steps.append(step)
            share = float(np.interp(waited * self._step_s, (CALM_S, WAIT_S), (WORKING, RELAXED_ENOUGH)))
            if not (working := self._working(steps, share))[-calm:].any():
                held = range(int(working.argmax()) - self._count(LEAD_S), int(np.flatnonzero(working)[-1]) + 1)
                self._kept += [(gesture if n in held else REST, one.samples) for n, one in enumerate(steps)]
                self._learn_rest(steps)
                return
        raise NotFollowed(f"The arm did not relax after {gesture}. Start again, and let it go loose between the grips.")

    def _working(self, steps: Sequence[_Step], share: float = WORKING) -> NDArray[np.bool_]:
        """Measured against the strongest part so far, so that a tense wait does not pass for the contraction."""
        above = np.maximum(np.array([one.levels for one in steps]) - self._rest, 0).sum(axis=1)
        now, sustained = (_running_median(above, self._count(seconds)) for seconds in (TWITCH_S, LEVEL_S / 2))
        working: NDArray[np.bool_] = now >= share * sustained.max()
        return working

    def _learn_rest(self, steps: Sequence[_Step]) -> None:
        """Afresh each time, since an arm seldom comes back to quite the same rest."""
        recent = np.array([one.levels for one in steps[-self._count(LEVEL_S) :]])
        self._rest = np.median(recent, axis=0)
        self._wobble = np.median(np.abs(recent - self._rest), axis=0)

    def _steps(self, gesture: str, text: str, seconds: float, upcoming: str | None = None) -> Iterator[_Step]:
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
                yield _Step(step, activity(step, self._shape))

    def _count(self, seconds: float) -> int:
        return max(1, round(seconds / self._step_s))

    def _recording(self) -> Recording:
        names = tuple(dict.fromkeys(name for name, _ in self._kept))
        labels = np.repeat([names.index(name) for name, _ in self._kept], self._size).astype(np.int32)
        samples, shape = np.concatenate([step for _, step in self._kept]), self._shape
        # Named as in a recording's file, or a refit that finds sensors swapped would swap the model's names for them.
        channels = tuple(f"ch{n + 1}" for n in range(shape.channels))
        return Recording(
            "what was recorded", samples, shape.rate, channels, gestures=names, labels=labels, stated_kind=shape.kind
        )


def _running_median(values: Floats, reach: int) -> Floats:
    medians: Floats = np.median(sliding_window_view(np.pad(values, reach, "reflect"), 2 * reach + 1), axis=1)
    return medians
