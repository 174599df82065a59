"""Picks direct control's channels and thresholds from a labelled recording, and judges whether two sites will do."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np

from emghand.config.control import ControlSettings, DirectSettings
from emghand.control.controller import Controller
from emghand.control.direct import CLEAR_LEAD, LET_GO, WINDOW_S
from emghand.control.evidence import FULL_EFFORT
from emghand.control.factory import load_controller
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.dsp.windows import all_windows
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.evaluation import SETTLE_S
from emghand.training.repetitions import stretches

USUAL = 1 / FULL_EFFORT  # of the way from rest to a firm contraction, so that a firm one gives about full speed
HIGHEST = 0.6  # of that way. A threshold is raised no further against spill, or an ordinary contraction would miss it
OVER_REST = 1.1  # a relaxed arm stays this far under the level at which a site lets go
# These two were set on six people of the public recordings. `tools/bench_setup.py` tries them on others.
WORKS = 0.9  # the share of the time in which sites must give what was meant, for each gesture and for rest
APART = 2.5  # the least factor by which the balance of two sites differs between closing and opening


@dataclass(frozen=True)
class Sites:
    """Channels are numbered from 1, and the first four fields are named as in `control.direct`."""

    close_channel: int
    close_threshold: float
    open_channel: int | None = None
    open_threshold: float | None = None

    def as_settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None or name == "open_channel"}

    def controller(self, stream: DirectSettings) -> Controller:
        """Plain direct control of that stream on these sites, by which to score them."""
        return load_controller(ControlSettings(mode="direct", direct=stream.model_copy(update=self.as_settings())))

    def described(self, closes: str = "closes", opens: str = "opens") -> str:
        if self.open_channel is None:
            return f"{closes} on channel {self.close_channel} from {self.close_threshold:g}"
        closing = Sites(self.close_channel, self.close_threshold).described(closes)
        return f"{closing}, and {opens} on channel {self.open_channel} from {self.open_threshold:g}"


class Muscles:
    """Each channel's level as direct control measures it, at rest and in the closing and opening gestures."""

    def __init__(self, recording: Recording, close: str, opening: str | None = None) -> None:
        levels = _settled_levels(recording)
        self._rest, self._close, self._open = levels[REST], levels[close], levels.get(opening or "")
        self._quiet: Floats = np.median(self._rest, axis=0)
        # The 90th percentile, since the first of a rest may still hold the tail of a contraction.
        self._least: Floats = np.maximum(OVER_REST * np.percentile(self._rest, 90, axis=0) / LET_GO, 1e-6)

    def one_site(self) -> Sites:
        """On the channel that stands furthest above its rest."""
        weak = np.percentile(self._close, 10, axis=0)
        floor = 0.02 * weak.max()  # or a faint channel that rests at zero would always win
        return self._single(int(np.argmax(weak / (self._least + floor))))

    def two_sites(self) -> Sites | None:
        """On the best pair of channels. None if there is one channel, or no opening gesture."""
        if self._open is None or len(self._quiet) < 2:
            return None
        choices = [self._balanced(*pair) for pair in permutations(range(len(self._quiet)), 2)]
        return max(choices, key=lambda sites: (min(self.right(sites), WORKS), self.contrast(sites)))

    def on_the_channels_of(self, sites: Sites) -> Sites:
        if sites.open_channel is None:
            return self._single(sites.close_channel - 1)
        return self._balanced(sites.close_channel - 1, sites.open_channel - 1)

    def again(self, old: Sites) -> Sites:
        """As many sites as before. They stay on their channels unless those fail, as when two sensors change places."""
        kept = self.on_the_channels_of(old)
        best = (self.two_sites() if old.open_channel else None) or self.one_site()
        return kept if self.right(kept) >= min(WORKS, self.right(best)) else best

    def right(self, sites: Sites) -> float:
        """The share of the time in which these sites give what was meant, for whichever gesture or rest does worst."""
        closing, opening = self._strengths(self._rest, sites)
        shares = [np.mean(np.maximum(closing, opening) < LET_GO)]
        closing, opening = self._strengths(self._close, sites)
        shares.append(np.mean((closing >= LET_GO) & (closing >= CLEAR_LEAD * opening)) * (np.median(closing) >= 1))
        if sites.open_channel and self._open is not None:
            closing, opening = self._strengths(self._open, sites)
            shares.append(np.mean((opening >= LET_GO) & (opening >= CLEAR_LEAD * closing)) * (np.median(opening) >= 1))
        return float(min(shares))

    def contrast(self, sites: Sites) -> float:
        """By what factor the balance of the two sites shifts from opening to closing. At 1, they move as one."""
        assert self._open is not None
        closed, opened = (np.median(self._strengths(one, sites), axis=1) + 1e-3 for one in (self._close, self._open))
        return float(closed[0] / closed[1] * opened[1] / opened[0])

    def told_apart(self, sites: Sites) -> bool:
        """Whether two sites work now, with enough to spare for another posture or a weaker effort."""
        return self.right(sites) >= WORKS and self.contrast(sites) >= APART

    def _single(self, row: int) -> Sites:
        return Sites(row + 1, _tidy(self._threshold(self._close, row, USUAL)))

    def _balanced(self, closing: int, opening: int) -> Sites:
        """Each threshold starts at its usual height, and is raised to clear what spills in from the other gesture."""
        assert self._open is not None
        bars = []
        for row, own, other in ((closing, self._close, self._open), (opening, self._open, self._close)):
            clear = CLEAR_LEAD * float(np.percentile(other[:, row], 90))
            bars.append(min(max(self._threshold(own, row, USUAL), clear), self._threshold(own, row, HIGHEST)))
        return Sites(closing + 1, _tidy(bars[0]), opening + 1, _tidy(bars[1]))

    def _threshold(self, working: Floats, row: int, share: float) -> float:
        rest, firm = self._quiet[row], np.median(working[:, row])
        return float(max(rest + share * (firm - rest), self._least[row]))

    @staticmethod
    def _strengths(levels: Floats, sites: Sites) -> Floats:
        """The closing and the opening site's level in each window, in thresholds."""
        closing = levels[:, sites.close_channel - 1] / sites.close_threshold
        if sites.open_channel is None or sites.open_threshold is None:
            return np.array([closing, np.zeros(len(levels))])
        return np.array([closing, levels[:, sites.open_channel - 1] / sites.open_threshold])


def _settled_levels(recording: Recording) -> dict[str, Floats]:
    """By gesture: window x channel, without the start of each stretch, in which the muscle is still on its way."""
    rate, labels = recording.known_rate, recording.known_labels
    size = max(1, round(WINDOW_S * rate))
    windows, ends = all_windows(recording.samples, size, max(1, size // 2), default_filters(recording.kind, rate))
    settled = np.ones(len(labels), bool)
    for start, end in stretches(labels):
        settled[start : start + min(round(SETTLE_S * rate), (end - start) // 2)] = False
    levels = np.abs(windows).mean(axis=2)
    found = {name: levels[settled[ends] & (labels[ends] == code)] for code, name in enumerate(recording.gestures)}
    return {name: rows for name, rows in found.items() if len(rows)}


def _tidy(threshold: float) -> float:
    return float(f"{threshold:.3g}")
