"""Picks direct control's channels and thresholds from a labelled recording, and judges whether two sites will do."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, replace
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emghand.config.control import ControlSettings, DirectSettings
from emghand.control.controller import Controller
from emghand.control.direct import CLEAR_LEAD, LET_GO, WINDOW_S, let_go_level
from emghand.control.evidence import FULL_EFFORT
from emghand.control.factory import load_controller
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats, SignalKind
from emghand.dsp.windows import all_windows
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.evaluation import SETTLE_S
from emghand.training.repetitions import stretches

USUAL = 1 / FULL_EFFORT  # of the way from rest to a firm contraction, so that a firm one gives about full speed
HIGHEST = 0.6  # of that way. A threshold is raised no further against spill, or an ordinary contraction would miss it
OVER_ACTIVITY = 1.1  # the next walk will be a little more brisk than the one that was taught
LEAST_FULL = 1.01  # in thresholds
HOP_S = WINDOW_S / 2
OVER_REST = 1.1  # a relaxed arm stays this far under the level at which a site lets go
# These two were set on six people of the public recordings. `tools/bench_setup.py` tries them on others.
WORKS = 0.9  # the share of the time in which sites must give what was meant, for each gesture and for rest
APART = 2.5  # the least factor by which the balance of two sites differs between closing and opening


@dataclass(frozen=True)
class Sites:
    """Channels are numbered from 1, and the fields are named as in `control.direct`."""

    close_channel: int
    close_threshold: float
    open_channel: int | None = None
    open_threshold: float | None = None
    close_full: float | None = None
    open_full: float | None = None
    close_ignored: float = 0.0
    open_ignored: float = 0.0

    @classmethod
    def of(cls, direct: DirectSettings) -> "Sites":
        unused = () if direct.open_channel else ("open_threshold", "open_full")
        return cls(**direct.model_dump(include={field.name for field in fields(cls)} - {*unused}))

    @property
    def names(self) -> tuple[str, ...]:
        return ("close", "open") if self.open_channel else ("close",)

    @property
    def thresholds(self) -> list[float]:
        return [getattr(self, f"{site}_threshold") for site in self.names]

    @property
    def least_rise(self) -> float:
        """About how far the weaker muscle rises. The threshold lies a third of the way up."""
        return min(1.5 * (self._full(site) - bar) for site, bar in zip(self.names, self.thresholds, strict=True))

    def as_settings(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value is not None or name != "open_threshold"}

    def as_changes(self) -> dict[tuple[str, ...], Any]:
        return {("control", "direct", key): value for key, value in self.as_settings().items()}

    def with_fulls(self, seen: Mapping[str, float]) -> "Sites":
        """Full effort is fixed before a lesson, or each would make room for the next. `seen` can only lower it."""
        fulls: dict[str, Any] = {}
        for site in self.names:
            lowest = LEAST_FULL * getattr(self, f"{site}_threshold")
            guess = max(min(self._full(site), seen.get(site, math.inf)), lowest)
            fulls[f"{site}_full"] = getattr(self, f"{site}_full") or _tidy(guess)
        return replace(self, **fulls)

    def clear_of(self, activity: Floats, rests: Floats | None = None) -> tuple["Sites", bool]:
        """With each threshold raised over these levels, as far as its grip leaves room; and whether that is enough."""
        rests = np.percentile(activity, 5, axis=0) if rests is None else rests
        raised: dict[str, Any] = {}
        cleared = True
        for site, threshold in zip(self.names, self.thresholds, strict=True):
            levels, full = activity[:, (row := getattr(self, f"{site}_channel") - 1)], self._full(site)
            # One window takes no grip, so a peak counts only as high as its neighbour.
            peak, rest = float(np.minimum(levels[1:], levels[:-1]).max()), min(float(rests[row]), threshold)
            share = min(max(OVER_ACTIVITY * (peak - rest) / (full - rest), getattr(self, f"{site}_ignored")), HIGHEST)
            new = max(threshold, _tidy(rest + share * (full - rest)))
            raised |= {f"{site}_threshold": new, f"{site}_ignored": round(share, 2)}
            cleared &= new > peak
        return replace(self, **raised), cleared

    def _full(self, site: str) -> float:
        return float(getattr(self, f"{site}_full") or FULL_EFFORT * getattr(self, f"{site}_threshold"))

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

    def __init__(
        self, recording: Recording, close: str, opening: str | None = None, taught: Sites | None = None
    ) -> None:
        """`taught` are earlier sites, whose lessons are to be kept."""
        levels = _settled_levels(recording)
        self._ignored = (taught.close_ignored, taught.open_ignored) if taught else (0.0, 0.0)
        self._rest, self._close, self._open = levels[REST], levels[close], levels.get(opening or "")
        self.quiet: Floats = np.median(self._rest, axis=0)
        # The 90th percentile, since the first of a rest may still hold the tail of a contraction.
        stirring = np.percentile(self._rest, 90, axis=0)
        usual = np.maximum(OVER_REST * stirring / LET_GO, 1e-6)
        # A sensor that rests high and rises little never gets that far. Its site lets go halfway down to rest.
        firmest = np.max([np.median(one, axis=0) for one in (self._close, self._open) if one is not None], axis=0)
        self._least: Floats = np.where(usual < firmest, usual, np.maximum(4 * stirring - 3 * self.quiet, 1e-6))

    def one_site(self) -> Sites:
        """On the channel that stands furthest above its rest."""
        weak = np.percentile(self._close, 10, axis=0)
        floor = 0.02 * weak.max()  # or a faint channel that rests at zero would always win
        return self._single(int(np.argmax(weak / (self._least + floor))))

    def two_sites(self) -> Sites | None:
        """On the best pair of channels. None if there is one channel, or no opening gesture."""
        if self._open is None or len(self.quiet) < 2:
            return None
        choices = [self._balanced(*pair) for pair in permutations(range(len(self.quiet)), 2)]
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
        rows = [getattr(sites, f"{site}_channel") - 1 for site in sites.names]
        let_go = [let_go_level(bar, self.quiet[row]) / bar for row, bar in zip(rows, sites.thresholds, strict=True)]
        closing, opening = self._strengths(self._rest, sites)
        shares = [np.mean((closing < let_go[0]) & (opening < let_go[-1]))]
        closing, opening = self._strengths(self._close, sites)
        shares.append(np.mean((closing >= let_go[0]) & (closing >= CLEAR_LEAD * opening)) * (np.median(closing) >= 1))
        if sites.open_channel and self._open is not None:
            closing, opening = self._strengths(self._open, sites)
            shares.append(
                np.mean((opening >= let_go[-1]) & (opening >= CLEAR_LEAD * closing)) * (np.median(opening) >= 1)
            )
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
        bar = _tidy(self._threshold(self._close, row, max(USUAL, self._ignored[0])))
        return Sites(row + 1, bar, close_full=_full(self._close, row, bar), close_ignored=self._ignored[0])

    def _balanced(self, closing: int, opening: int) -> Sites:
        """Each threshold starts at its usual height, and is raised to clear what spills in from the other gesture."""
        assert self._open is not None
        bars = []
        pairs = ((closing, self._close, self._open), (opening, self._open, self._close))
        for (row, own, other), ignored in zip(pairs, self._ignored, strict=True):
            clear = CLEAR_LEAD * float(np.percentile(other[:, row], 90))
            usual = self._threshold(own, row, max(USUAL, ignored))
            bars.append(_tidy(min(max(usual, clear), self._threshold(own, row, HIGHEST))))
        fulls = _full(self._close, closing, bars[0]), _full(self._open, opening, bars[1])
        return Sites(closing + 1, bars[0], opening + 1, bars[1], *fulls, *self._ignored)

    def _threshold(self, working: Floats, row: int, share: float) -> float:
        rest, firm = self.quiet[row], np.median(working[:, row])
        return float(max(rest + share * (firm - rest), self._least[row]))

    @staticmethod
    def _strengths(levels: Floats, sites: Sites) -> Floats:
        """The closing and the opening site's level in each window, in thresholds."""
        closing = levels[:, sites.close_channel - 1] / sites.close_threshold
        if sites.open_channel is None or sites.open_threshold is None:
            return np.array([closing, np.zeros(len(levels))])
        return np.array([closing, levels[:, sites.open_channel - 1] / sites.open_threshold])


def _full(working: Floats, row: int, threshold: float) -> float | None:
    """The level of the wearer's firm contraction, unless that does not clear the threshold."""
    firm = _tidy(float(np.median(working[:, row])))
    return firm if firm >= LEAST_FULL * threshold else None


def window_levels(samples: Floats, rate: float, kind: SignalKind) -> Floats:
    """Window x channel, as direct control measures them."""
    return _windows(samples, rate, kind)[0]


def _windows(samples: Floats, rate: float, kind: SignalKind) -> tuple[Floats, NDArray[np.intp]]:
    size = max(1, round(WINDOW_S * rate))
    windows, ends = all_windows(samples, size, max(1, size // 2), default_filters(kind, rate))
    return np.abs(windows).mean(axis=2), ends


def _settled_levels(recording: Recording) -> dict[str, Floats]:
    """By gesture: window x channel, without the start of each stretch, in which the muscle is still on its way."""
    rate, labels = recording.known_rate, recording.known_labels
    levels, ends = _windows(recording.samples, rate, recording.kind)
    settled = np.ones(len(labels), bool)
    for start, end in stretches(labels):
        settled[start : start + min(round(SETTLE_S * rate), (end - start) // 2)] = False
    found = {name: levels[settled[ends] & (labels[ends] == code)] for code, name in enumerate(recording.gestures)}
    return {name: rows for name, rows in found.items() if len(rows)}


def _tidy(threshold: float) -> float:
    return float(f"{threshold:.3g}")
