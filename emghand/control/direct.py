"""Evidence with no model: one or two muscle sites, and a threshold for each."""

import math

from emghand.config.control import ControlSettings
from emghand.control.evidence import FULL_EFFORT, STEP_S, UNREADABLE, Evidence, WindowReader, mean_level
from emghand.control.manifest import SignalSpec
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.text import REST

WINDOW_S = 0.1  # a threshold needs less signal than a classifier does
QUICK_WINDOW_S, FEWEST = 0.06, 20  # the velocity style must answer sooner, given this many samples
LET_GO = 0.7  # of its threshold: a site sustains its gesture down to here, so that a wavering hold cannot chatter
CLEAR_LEAD = 1.2  # two sites closer than this ratio are a co-contraction, which asks for nothing


class DirectReader(WindowReader):
    """Levels and `rest_threshold` are in the units of the closing site."""

    def __init__(self, settings: ControlSettings) -> None:
        direct, rate = settings.direct, settings.direct.sample_rate
        self._sites = {direct.close_gesture: (direct.close_channel - 1, direct.close_threshold)}
        if direct.open_channel is not None:
            self._sites[direct.open_gesture] = (direct.open_channel - 1, direct.open_threshold)
        self._second_meaning = direct.open_gesture if settings.toggles else None
        window_s = WINDOW_S if settings.style == "pose" else min(WINDOW_S, max(QUICK_WINDOW_S, FEWEST / rate))
        length, step = max(1, round(window_s * rate)), max(1, round(STEP_S * rate))
        super().__init__(
            SignalSpec(rate=rate, channels=direct.channels, kind=direct.signal),
            Windower(direct.channels, length, step, default_filters(direct.signal, rate)),
            (REST, *self._sites, *filter(None, [self._second_meaning])),
            direct.close_threshold,
        )
        self.channels_in_use = sorted(channel for channel, _ in self._sites.values())

    @property
    def least_jolt(self) -> float:
        return (1 - LET_GO) * min(bar for _, bar in self._sites.values())

    def sustained_from(self, channel: int) -> float | None:
        return next((LET_GO * bar for row, bar in self._sites.values() if row == channel), None)

    def read(self, window: Floats) -> Evidence:
        strengths = {name: mean_level(window[row]) / bar for name, (row, bar) in self._sites.items()}
        if not math.isfinite(sum(strengths.values())):
            return UNREADABLE
        lead = max(strengths, key=strengths.__getitem__)
        strongest = strengths[lead]
        rivals = [strength for name, strength in strengths.items() if name != lead and strength >= LET_GO]
        guess = lead if strongest >= 1 else REST
        clear = guess == REST or all(strongest >= CLEAR_LEAD * rival for rival in rivals)
        if self._second_meaning:
            strengths[self._second_meaning] = strongest
        return Evidence(
            guess,
            float(clear),
            strongest * self.rest_threshold,
            [float(name == guess) for name in self.gestures],
            quiet=strongest < LET_GO,
            sustains=[name for name, strength in strengths.items() if guess == REST and strength >= LET_GO],
            efforts={name: (strength - 1) / (FULL_EFFORT - 1) for name, strength in strengths.items()},
            tied=not clear,
        )
