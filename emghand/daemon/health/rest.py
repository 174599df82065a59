"""Keeps each channel's rest level, and takes off whatever sweat or a shifted socket has added to it.

Taking a muscle's work for rest would weaken the next grip. So it learns only from a level that no muscle made, from
one that has stayed evenly up for a long time, or when the wearer says so; and never while something is held. It
follows a level back down at any time.
"""

from collections import deque

import numpy as np

from emghand.control.evidence import channel_levels
from emghand.daemon.health.look import Scale
from emghand.dsp.signal import Floats

LARGEST = 0.25  # of the converter's range. More would leave grips too little room under the rail
ACCEPTABLE = 0.4  # the wearer may take up to this for rest. Sensors that are stuck lie higher
WATCH_S, SMOOTHING = 0.5, 0.4  # the time between readings of the levels, and each one's weight in their running mean
# A level has crept when it stays up this long with nothing held, and its highest is within this ratio of its lowest.
# Real arms stay tense for as long, but not so evenly.
CREPT_S, EVEN = 20.0, 1.3
NEWEST_S = 0.1  # of a window, to follow a level down by
RAW_SCATTER = 0.6  # a raw level read over that time can be this share of its true value


class RestTracker:
    def __init__(self, scale: Scale) -> None:
        self.scale = scale
        self.offsets: dict[int, float] = {}  # by channel: how far its rest has risen
        self.levels = list(scale.rest)  # smoothed, and not corrected
        self.too_high: list[int] = []  # the channels that have crept further than it may follow
        self._window: Floats | None = None
        self._up: dict[int, deque[float]] = {}  # by raised channel: its latest levels

    def matters(self, channel: int, level: float) -> bool:
        """Whether this level could still sway a decision, once corrected."""
        return bool(level - self.offsets.get(channel, 0.0) >= self.scale.raised[channel])

    def level_now(self, channel: int) -> float:
        """In the newest window, and not corrected."""
        return self.levels[channel] if self._window is None else float(channel_levels(self._window)[channel])

    def fits(self, channel: int, level: float, share: float = LARGEST) -> bool:
        return bool(level - self.scale.rest[channel] <= share * self.scale.range)

    def learn(self, channel: int, level: float) -> None:
        self.offsets[channel] = level - self.scale.rest[channel]
        self._up.pop(channel, None)

    def watch(self, *, holding: bool) -> None:
        """Call every WATCH_S."""
        newest = self.levels if self._window is None else channel_levels(self._window).tolist()
        self.levels = [old + SMOOTHING * (new - old) for old, new in zip(self.levels, newest, strict=True)]
        before, self._up, self.too_high = self._up, {}, []
        for n in (n for n in self.scale.heeded if self.matters(n, self.levels[n]) and not holding):
            levels = self._up[n] = before.get(n, deque(maxlen=round(CREPT_S / WATCH_S)))
            levels.append(self.levels[n])
            if len(levels) == levels.maxlen and max(levels) <= EVEN * (lowest := min(levels)):
                self.learn(n, lowest) if self.fits(n, lowest) else self.too_high.append(n)

    def accept(self) -> None:
        """The wearer says that the arm is relaxed now."""
        levels = [] if self._window is None else channel_levels(self._window).tolist()
        for n in self.scale.heeded if levels else ():
            if self.matters(n, levels[n]) and self.fits(n, levels[n], ACCEPTABLE):
                self.learn(n, levels[n])

    def correct(self, window: Floats) -> Floats:
        """The filtered window as it would be with the rest levels where they were."""
        self._window = window
        if not self.offsets:
            return window
        self._follow_down(channel_levels(window[:, -max(1, round(NEWEST_S * self.scale.signal.rate)) :]))
        return self.subtract(window)

    def subtract(self, window: Floats) -> Floats:
        window = window.copy()
        for n, offset in self.offsets.items():
            if self.scale.signal.kind == "raw":  # its rest is noise, which can only be scaled down
                swing = window[n] - (centre := window[n].mean())
                window[n] = centre + swing * max(0.0, 1 - offset / max(np.abs(swing).mean(), 1e-30))
            else:
                window[n] = np.maximum(window[n] - offset, np.minimum(window[n], self.scale.rest[n]))
        return window

    def _follow_down(self, levels: Floats) -> None:
        scale = self.scale
        for n, offset in list(self.offsets.items()):
            level = levels[n] / (RAW_SCATTER if scale.signal.kind == "raw" else 1)
            self.offsets[n] = min(offset, float(level - scale.rest[n]))
            if self.offsets[n] < (scale.raised[n] - scale.rest[n]) / 2:
                del self.offsets[n]
