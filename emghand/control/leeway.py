"""Moves an untaught model's line out when today's contractions show that the sensors no longer lie where they did."""

from collections import deque
from collections.abc import Mapping, Sequence

import numpy as np

from emghand.control.evidence import channel_levels
from emghand.dsp.signal import Floats

# Until a grip has been heard, nothing shows where the sensors lie. So each refusal before that gives these log odds.
UNHEARD = 3.0
# After that, the grips that are heard say. Distances are from the training, as the rms of log levels. In the public
# recordings, 9 in 10 grips of the same sitting lie within the first, and a band that is half a sensor round gives the
# second. That earns as much as two refusals.
NEAR, FAR, MOST = 0.2, 0.35, 2 * UNHEARD
REMEMBERED = 3  # grips. The nearest counts, since another movement that slipped through says nothing of the sensors
LOOK_EVERY, FEWEST_LOOKS = 7, 4  # windows, and so about 1 s of a grip: its first moments are unlike the rest
FIRM = 0.25  # a weaker window is mostly the arm's resting pattern


class Leeway:
    def __init__(self, patterns: Mapping[str, Sequence[float]], floor: float) -> None:
        self.log_odds = 0.0  # to take from those of "no grip"
        self._floor = floor
        self._patterns = {grip: np.log(np.array(levels) + floor) for grip, levels in patterns.items()}
        self._distances: deque[float] = deque(maxlen=REMEMBERED)
        self._change: Floats = np.zeros(1)  # of each channel's log level, summed over this contraction's looks
        self._windows = self._looks = 0
        self._heard_ever = False

    def look(self, window: Floats, guess: str, firmness: float) -> None:
        """For each window that the classifier takes for a grip."""
        self._windows += 1
        if self._windows % LOOK_EVERY == 0 and firmness >= FIRM and guess in self._patterns:
            self._change = self._change + np.log(channel_levels(window) + self._floor) - self._patterns[guess]
            self._looks += 1

    def contraction_ended(self, *, heard: bool, refused: bool) -> None:
        if heard:
            if self._looks >= FEWEST_LOOKS:
                self._distances.append(float(np.std(self._change / self._looks)))  # what all channels share is effort
            self.log_odds = float(np.interp(min(self._distances, default=0), (NEAR, FAR), (0, MOST)))
            self._heard_ever = True
        elif refused and not self._heard_ever:
            self.log_odds += UNHEARD
        self._change, self._windows, self._looks = np.zeros(1), 0, 0
