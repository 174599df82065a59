"""Where a bench board gets its samples: a seeded synthetic wearer, or a recording played back.

The wearer exercises the software, and says nothing about accuracy on a real arm.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import combinations
from typing import Protocol

import numpy as np

from emghand.dsp.filters import BlockFilter, high_pass, low_pass
from emghand.dsp.signal import Floats, SignalKind
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST

GRIPS = ("fist", "paper", "okay")
ADC_MAX = 1023  # an Uno's
RESTING = {"envelope": 10, "force": 10, "raw": 512}  # counts
MOVEMENT = (0.3, 0.75, 0.6)  # a wrist movement's activity, repeated over the channels: like no grip, and as strong
SWAY, SWAY_HZ = 0.2, 0.5  # how its balance shifts as the wrist goes to and fro
AHEAD = 1000  # samples

Script = Sequence[tuple[str, float]]  # gestures, each with its seconds


class Wearer:
    """Gives 10-bit samples for whichever gesture it was last told to make."""

    def __init__(
        self,
        kind: SignalKind = "envelope",
        rate: float = 1000,
        channels: int = 3,
        grips: Sequence[str] = GRIPS,
        seed: int = 0,
        ramp_s: float = 0.06,
    ) -> None:
        self.kind, self.rate, self.channels, self.grips = kind, rate, channels, tuple(grips)
        self.gesture = REST
        self.effort = 1.0  # the share of its usual strength that the gesture is made with
        self.dead_band, self.ceiling = 0.0, float(ADC_MAX)  # an envelope sensor's: what it takes off, and its most
        self._random = np.random.default_rng(seed)
        self._patterns = dict(zip(grips, _patterns(len(grips), channels), strict=True))
        self._patterns.setdefault(IGNORE, np.resize(MOVEMENT, channels))
        self._ramp_s = ramp_s
        self._count = 0
        self._ahead: list[Floats] = []
        self._activity = self._target = np.zeros(channels)
        self._phases = self._random.uniform(0, 2 * np.pi, (2, channels))
        self._band = BlockFilter([high_pass(rate * 0.04, rate), low_pass(rate * 0.25, rate)])

    def make(self, gesture: str) -> None:
        """Start a gesture, with an effort that differs each time."""
        if gesture != self.gesture:
            effort = self._random.uniform(0.8, 1.15) * self._random.uniform(0.93, 1.07, self.channels)
            self.gesture = gesture
            self._target = np.zeros(self.channels) if gesture == REST else self._patterns[gesture] * effort

    def read(self, count: int) -> Floats:
        time, tremor, hum = self._waves(count)
        target = self._target * self.effort
        activity = target + (self._activity - target) * _decay(count, self.rate * self._ramp_s)
        self._activity = activity[-1]
        activity = activity * tremor
        if self.gesture == IGNORE:
            activity = activity * (1 + SWAY * np.sin(2 * np.pi * SWAY_HZ * time + 2 * np.arange(self.channels)))
        noise = self._random.normal(size=(2, count, self.channels))
        if self.kind == "raw":
            signal = RESTING["raw"] + 170 * activity * self._band(noise[0].T).T + 2.5 * noise[1] + 6 * hum
        else:
            signal = np.minimum(
                RESTING[self.kind] + 620 * activity + 1.5 * noise[1] + hum - self.dead_band, self.ceiling
            )
        counts: Floats = np.minimum(np.maximum(np.rint(signal), 0), ADC_MAX)
        return counts

    def _waves(self, count: int) -> list[Floats]:
        """The next samples' times, tremor and hum. They are worked out ahead, since a board reads so few at a time."""
        if not self._ahead or len(self._ahead[0]) < count:
            time = (self._count + np.arange(1, max(count, AHEAD) + 1)[:, None]) / self.rate
            tremor = 1 + 0.05 * np.sin(2 * np.pi * 1.3 * time + self._phases[0])
            tremor += 0.03 * np.sin(2 * np.pi * 7.1 * time + self._phases[1])
            self._ahead = [time, tremor, np.sin(2 * np.pi * 50 * time)]
        waves, self._ahead = [wave[:count] for wave in self._ahead], [wave[count:] for wave in self._ahead]
        self._count += count
        return waves

    def perform(self, script: Script) -> Recording:
        gestures = tuple(dict.fromkeys([REST, *self.grips, *(gesture for gesture, _ in script)]))
        parts, labels = [], []
        for gesture, seconds in script:
            self.make(gesture)
            parts.append(self.read(max(1, round(seconds * self.rate))))
            labels.append(np.full(len(parts[-1]), gestures.index(gesture), np.int32))
        return Recording(
            "the synthetic wearer",
            np.concatenate(parts),
            self.rate,
            gestures=gestures,
            labels=np.concatenate(labels),
            stated_kind=self.kind,
        )

    def practise(self, rounds: int = 4, grip_s: float = 2.0, rest_s: float = 1.5, *, moving: bool = False) -> Recording:
        """Each grip in turn, with rest around it. With `moving`, each round ends with a movement to ignore."""
        made = (*self.grips, IGNORE) if moving else self.grips
        script = [step for grip in made * rounds for step in ((grip, grip_s), (REST, rest_s))]
        return self.perform([(REST, rest_s), *script])


@lru_cache(maxsize=4)
def _decay(count: int, samples: float) -> Floats:
    return np.exp(-np.arange(1, count + 1)[:, None] / samples)


def _patterns(grips: int, channels: int) -> list[Floats]:
    """Each grip has its own strong channels. Once those run out, the same ones return at half the strength."""
    sizes = range(1, min(channels, 3) + 1)
    groups = [group for size in sizes for group in combinations(range(min(channels, 8)), size)]
    return [
        np.array([1.0 if c % 8 in groups[n % len(groups)] else 0.2 for c in range(channels)])
        / 2.2 ** (n // len(groups))
        for n in range(grips)
    ]


class Source(Protocol):
    kind: SignalKind
    rate: float
    channels: int
    gesture: str  # what the wearer means just now

    def read(self, count: int) -> Floats:
        """The next `count` samples, or fewer at the end."""
        ...


class Playback:
    def __init__(self, recording: Recording, *, loop: bool = False) -> None:
        self.kind, self.rate, self.channels = recording.kind, recording.known_rate, recording.channels
        self.gesture = REST
        self.position = 0
        self._recording, self._loop = recording, loop

    def read(self, count: int) -> Floats:
        recording = self._recording
        end = self.position + count if self._loop else min(self.position + count, len(recording))
        picked = np.arange(self.position, end) % len(recording)
        self.position = end
        if len(picked) and recording.labels is not None:
            self.gesture = recording.gestures[recording.labels[picked[-1]]]
        return recording.samples[picked]
