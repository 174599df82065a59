"""Evidence with no model: one or two muscle sites, and a threshold for each."""

import math
import statistics
from collections import deque

from emghand.config.control import ControlSettings
from emghand.control.evidence import FULL_EFFORT, STEP_S, UNREADABLE, Evidence, WindowReader, mean_level
from emghand.control.manifest import SignalSpec
from emghand.control.pace import Rise
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.dsp.windows import Windower
from emghand.text import REST

WINDOW_S = 0.1  # a threshold needs less signal than a classifier does
QUICK_WINDOW_S, FEWEST = 0.06, 20  # a hand that moves by degrees must answer sooner, given this many samples
LET_GO = 0.7  # of its threshold: a site sustains its gesture down to here, so that a wavering hold cannot chatter
CLEAR_LEAD = 1.2  # two sites closer than this ratio are a co-contraction, which asks for nothing
REST_EVERY = 3  # windows between readings of the rest level
FIRST_READINGS, READINGS = 11, 111  # a second of them, and ten seconds


def let_go_level(threshold: float, rest: float) -> float:
    """Always clear of the rest level, or a relaxed arm would keep its grip."""
    return max(LET_GO * threshold, (rest + threshold) / 2)


class Site:
    """One muscle's sensor. Its rest is measured, since a threshold says little about it."""

    def __init__(self, row: int, threshold: float, full: float | None = None) -> None:
        self.row, self.threshold = row, threshold
        self.full = full / threshold if full else FULL_EFFORT  # in thresholds
        self.rest = 0.0
        self._readings: deque[float] = deque(maxlen=READINGS)
        self._first_rest = math.inf

    @property
    def let_go(self) -> float:
        return let_go_level(self.threshold, self.rest)

    def note(self, level: float) -> None:
        """Rest is the usual level under the threshold, and never more than it was at first.

        A later rise is a tired hold or sweat, and following it would use up the room under the threshold unnoticed.
        """
        working = level >= self.threshold
        if not working:
            self._readings.append(level)
            self.rest = min(statistics.median(self._readings), self._first_rest)
        # A sensor that gives only zeros may still be switched off, until it has shown a contraction.
        if self._first_rest == math.inf and len(self._readings) >= FIRST_READINGS and (self.rest or working):
            self._first_rest = self.rest

    def take_over(self, old: "Site") -> None:
        if old.rest < self.threshold:
            self.rest, self._readings, self._first_rest = old.rest, old._readings, old._first_rest


class DirectReader(WindowReader):
    """Levels and `rest_threshold` are in the units of the closing site."""

    def __init__(self, settings: ControlSettings, *, quick: bool = False) -> None:
        direct, rate = settings.direct, settings.direct.sample_rate
        self._closing = Site(direct.close_channel - 1, direct.close_threshold, direct.close_full)
        self._sites = {direct.close_gesture: self._closing}
        if direct.open_channel is not None:
            self._sites[direct.open_gesture] = Site(direct.open_channel - 1, direct.open_threshold, direct.open_full)
        self._by_row = {site.row: site for site in self._sites.values()}
        self._second_meaning = direct.open_gesture if settings.one_site and settings.latch_until else None
        window_s = min(WINDOW_S, max(QUICK_WINDOW_S, FEWEST / rate)) if quick else WINDOW_S
        length, step = max(1, round(window_s * rate)), max(1, round(STEP_S * rate))
        super().__init__(
            SignalSpec(rate=rate, channels=direct.channels, kind=direct.signal),
            Windower(direct.channels, length, step, default_filters(direct.signal, rate)),
            (REST, *self._sites, *filter(None, [self._second_meaning])),
            direct.close_threshold,
        )
        self.channels_in_use, self._windows = sorted(self._by_row), 0
        self.identity = {name: site.row for name, site in self._sites.items()}

    @property
    def least_jolt(self) -> float:
        return (1 - LET_GO) * min(site.threshold for site in self._sites.values())

    def threshold_of(self, channel: int) -> float | None:
        return self._by_row[channel].threshold if channel in self._by_row else None

    def rest_and_raised(self, channel: int) -> tuple[float, float]:
        if (site := self._by_row.get(channel)) is None:
            return super().rest_and_raised(channel)
        # Sweat is taken off only down to this rest, so one on the high side costs no grip.
        return max(site.rest, LET_GO * site.threshold / 2), site.let_go

    def rises(self, gesture: str) -> list[Rise]:
        site, rises = self._sites.get(gesture, self._closing), [Rise(0.0, math.inf)] * self.signal.channels
        rises[site.row] = Rise(site.rest, (site.threshold - site.rest) / 2)
        return rises

    def full_level(self, gesture: str) -> float:
        return self._sites.get(gesture, self._closing).full * self.rest_threshold

    def measure_rest(self, window: Floats) -> None:
        for site in () if self._windows % REST_EVERY else self._sites.values():
            site.note(mean_level(window[site.row]))
        self._windows += 1

    def take_over(self, old: WindowReader) -> None:
        if isinstance(old, DirectReader):
            for row in self._by_row.keys() & old._by_row:
                self._by_row[row].take_over(old._by_row[row])

    def read(self, window: Floats) -> Evidence:
        levels = {name: mean_level(window[site.row]) for name, site in self._sites.items()}
        if not math.isfinite(sum(levels.values())):
            return UNREADABLE
        strengths = {name: level / self._sites[name].threshold for name, level in levels.items()}
        lead = max(strengths, key=strengths.__getitem__)
        strongest = strengths[lead]
        raised = [name for name, level in levels.items() if level >= self._sites[name].let_go]
        guess = lead if strongest >= 1 else REST
        clear = guess == REST or all(strongest >= CLEAR_LEAD * strengths[name] for name in raised if name != lead)
        if self._second_meaning:
            strengths[self._second_meaning] = strongest
            raised += [self._second_meaning] * bool(raised)
        return Evidence(
            guess,
            float(clear),
            strongest * self.rest_threshold,
            [float(name == guess) for name in self.gestures],
            quiet=not raised,
            sustains=raised if guess == REST else (),
            efforts={
                name: (over - 1) / (self._sites.get(name, self._closing).full - 1) for name, over in strengths.items()
            },
            tied=not clear,
        )
