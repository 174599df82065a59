"""Tells from its behaviour whether a column carries a muscle, and as which kind of signal.

Streams and files are judged by this one code. The limits were set on the public recordings, and on synthetic copies of
them with offsets, drift, hum and floating inputs added.
"""

from dataclasses import dataclass
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from emghand.dsp.filters import MAINS_HZ
from emghand.dsp.quality import USUAL_SCALES, VOLT_SCALES
from emghand.dsp.signal import Floats, SignalKind

ASSUMED_RATE = 500.0  # where none is known: the middle of what hobby sketches manage
LEAST_RAW_RATE = 100.0  # a slower signal is never taken for raw, which could not be filtered
BLOCK_S = 0.1  # whole cycles of either mains frequency, and short beside a contraction
LEAST_BLOCK = 4  # samples
MOST_BLOCKS = 1200  # of a long recording, taken in runs from all over it
RUN = 60  # blocks
ROUGH_S = 0.008  # raw EMG has forgotten itself after this long, while an envelope has hardly moved
ROUGH = 0.9  # the change over that time, over the deviation: 1.4 for noise, and about 0.65 for a smooth envelope
BEND = 0.9  # swings. White noise bends by under 0.6 of them, and a rough envelope by more than this
CENTRED = 0.3  # swings: raw signal about zero keeps its level within this, and an envelope's is at 1 or more
LOWEST_HZ = 20.0  # where EMG's band begins. Anything slower is a movement
QUIET, LOUD = 15, 95  # percentiles of the blocks
BURST = 2.2  # a contraction swings at least this many times as far as rest does
ONSET_S = 0.5  # a contraction gets most of the way up in this time. A floating input wanders far more slowly
BRISK = 0.35  # of the level's whole range
UNEVEN = 15.0  # times its calmest moves. A muscle rests between contractions, but a random walk gives about 9
CLEAR = 6.0  # times the scatter of the levels at rest
LIFT = 0.25  # of the resting level: a smaller rise must be very clean to count
FOLLOWS, FOLLOWS_BY = 0.45, 0.6  # the correlation and slope from which the level is said to rise with the swing
MID_SUPPLY = 0.27  # of the range. Raw signal rests above this: at half the supply, or at 1.5 V of 5
# Two inputs show one sensor when their finest detail correlates by this much. Neighbouring electrodes share some raw
# signal, but envelopes share none of their noise.
SAME_DETAIL = {"raw": 0.95, "envelope": 0.7}
SAME_COURSE = 0.7  # the correlation of a raw signal's swing with its own envelope
# One column is a filtered copy of another if that one's last samples predict it: to within its rounding, or for raw
# signal to within this share of its size. Neighbouring electrodes in the public recordings leave over three times that.
FILTER_LENGTH, UNEXPLAINED = 64, 0.1
_ROWS_TO_FIT = 1500  # over twenty for each of the filter's weights


@dataclass(frozen=True)
class Behaviour:
    kind: SignalKind | None  # as its contractions show it, or None if it shows none
    resting_kind: SignalKind  # the best guess without any
    level: Floats  # for each block, like the swing
    swing: Floats
    detail: Floats  # what is left of each block without its trend and mains
    roughness: float
    flat: bool
    blocks: Floats  # the samples that were judged

    @property
    def strength(self) -> Floats:
        return self.swing if self.kind == "raw" else self.level


def guess_kind(samples: Floats, rate: float | None, adc_max: float | None = None) -> SignalKind:
    return kind_of(behaviours(samples, rate, adc_max), rate)


def kind_of(columns: list[Behaviour], rate: float | None) -> SignalKind:
    """Channels that show contractions decide. Only if none does, all vote on how they rest."""
    if rate is not None and rate < LEAST_RAW_RATE:
        return "envelope"
    found = [one for one in columns if not one.flat]
    votes = [one.kind for one in found if one.kind] or [one.resting_kind for one in found]
    return "raw" if votes and 2 * votes.count("raw") >= len(votes) else "envelope"


def behaviours(samples: Floats, rate: float | None, adc_max: float | None = None) -> list[Behaviour]:
    """One for each column, or none if there is too little signal to judge."""
    rate = rate or ASSUMED_RATE
    size = max(LEAST_BLOCK, round(BLOCK_S * rate))
    if (count := len(samples) // size) < 1:
        return []
    blocks = samples[: count * size].reshape(count, size, -1)
    if count > MOST_BLOCKS:
        starts = np.linspace(0, count - RUN, MOST_BLOCKS // RUN).astype(int)
        blocks = blocks[(starts[:, None] + np.arange(RUN)).ravel()]
    return [_behaviour(blocks[:, :, n].astype(np.float64), rate, adc_max) for n in range(blocks.shape[2])]


def distinct_sensors(found: list[Behaviour], rate: float | None) -> tuple[list[int], dict[int, int]]:
    """The columns to keep, which are all of one kind; and for each that repeats another, which."""
    live = [n for n, one in enumerate(found) if one.kind]
    repeats: dict[int, int] = {}
    for one, other in combinations(sorted(live, key=lambda n: -round(float(np.log2(np.ptp(found[n].strength))))), 2):
        alike = found[one].kind == found[other].kind and not {one, other} & set(repeats)
        if alike and _same_sensor(found[one], found[other]):
            repeats[other] = one
    raws, envelopes = ([n for n in live if found[n].kind == kind and n not in repeats] for kind in ("raw", "envelope"))
    if not raws or not envelopes:
        return raws or envelopes, repeats
    sources = {n: max(raws, key=lambda raw: correlation(found[raw].strength, found[n].strength)) for n in envelopes}
    if (rate or ASSUMED_RATE) >= LEAST_RAW_RATE and (len(raws) > 1 or len(envelopes) <= 2):
        kept, others = raws, sources
    else:  # a rectified form is no envelope to choose while there is a smoother one
        smoothest = sorted(envelopes, key=lambda n: found[n].roughness)
        kept = sorted(smoothest[: len(raws) if len(envelopes) <= 2 * len(raws) else None])
        others = {n: kept[0] for n in (*raws, *envelopes) if n not in kept}
    same = {n: m for n, m in others.items() if correlation(found[n].strength, found[m].strength) > SAME_COURSE}
    return kept, {n: same.get(source, source) for n, source in repeats.items()} | same


def _behaviour(blocks: Floats, rate: float, adc_max: float | None) -> Behaviour:
    level = blocks.mean(axis=1)
    detail = without_trend_and_mains(blocks - level[:, None], rate)
    swing = np.sqrt(np.vecdot(detail, detail) / blocks.shape[1])
    step, apart = _resolution(blocks), max(1, round(ONSET_S * rate / blocks.shape[1]))
    quiet, loud = np.percentile(swing, [QUIET, LOUD])
    # A signal that is flat at rest still has the noise of its rounding.
    bursts = loud > BURST * max(quiet, step / 4)
    busy = swing >= (min(loud, np.median(swing) * BURST) if bursts else 0)
    slow = rate < LEAST_RAW_RATE  # a block is then too short to say much by itself
    roughness = _roughness((blocks - blocks.mean()).reshape(1, -1) if slow else detail[busy], rate)
    two_sided = blocks.min() < 0 or np.median(level) > 2 * loud
    offset = not 0 <= np.median(level) <= USUAL_SCALES[-2]  # as only a DC-coupled amplifier gives, which may drift fast
    swings = roughness > ROUGH and two_sided and (slow or offset or _keeps_its_level(level, swing, busy))
    swings = swings or (not slow and _rings_about_zero(level[busy], swing[busy], detail[busy], rate))
    kind: SignalKind | None = None
    if swings and bursts and not _follows(level, swing, apart):
        kind = "raw"
    elif _rises_and_falls(level, max(quiet, step / 3) / np.sqrt(blocks.shape[1]), step, apart):
        kind = "envelope"
    resting: SignalKind = "raw" if swings and _lies_as_raw_does(blocks, adc_max) else "envelope"
    return Behaviour(kind, resting, level, swing, detail, roughness, not np.ptp(blocks), blocks)


def _roughness(runs: Floats, rate: float) -> float:
    lag = min(max(1, round(ROUGH_S * rate)), runs.shape[1] - 1)
    return float((runs[:, lag:] - runs[:, :-lag]).std() / (runs.std() or 1))


def _rings_about_zero(level: Floats, swing: Floats, detail: Floats, rate: float) -> bool:
    """A band-passed signal can come back to itself just when its roughness is judged. No envelope swings about zero."""
    if np.median(np.abs(level) - CENTRED * swing) >= 0:
        return False
    return bool(np.diff(detail).std() > 2 * np.sin(np.pi * LOWEST_HZ / rate) * detail.std())


def _keeps_its_level(level: Floats, swing: Floats, busy: NDArray[np.bool_]) -> bool:
    """Whether the level bends by less than the signal swings. A steady drift has no bend."""
    inner = busy[1:-1]
    return not inner.any() or bool(np.median(np.abs(np.diff(level, 2))[inner] / (swing[1:-1][inner] + 1e-30)) < BEND)


def without_trend_and_mains(centred: Floats, rate: float) -> Floats:
    time = (np.arange(centred.shape[1]) - (centred.shape[1] - 1) / 2) / rate
    shapes = [np.ones(len(time)), time]
    if rate >= 2 * LEAST_RAW_RATE:  # with fewer samples, too little else would be left
        shapes += [wave(2 * np.pi * hz * time) for hz in MAINS_HZ for wave in (np.cos, np.sin)]
    basis = np.linalg.qr(np.column_stack(shapes))[0]
    detail: Floats = centred - (centred @ basis) @ basis.T
    return detail


def _resolution(blocks: Floats) -> float:
    """The least step between values. A quiet sensor that flickers by one count is not contracting."""
    steps = np.diff(np.unique(blocks.ravel()[:: max(1, blocks.size // 5000)]))
    return float(steps.min()) if len(steps) else 1.0


def _follows(level: Floats, swing: Floats, apart: int) -> bool:
    """Whether the level rises with the swing, as a rough envelope's does. Taking changes leaves out a drift."""
    if len(level) < apart + 3:
        return False
    lifts, swells = level[apart:] - level[:-apart], swing[apart:] - swing[:-apart]
    together = correlation(lifts, swells)
    return together > FOLLOWS and bool(together * lifts.std() > FOLLOWS_BY * swells.std())


def _rises_and_falls(level: Floats, scatter: float, step: float, apart: int) -> bool:
    if len(level) <= apart:
        return False
    floor, top = np.percentile(level, [5, 99])
    moves = np.abs(level[apart:] - level[:-apart])
    brisk = moves.max() > max(BRISK * (top - floor), UNEVEN * np.percentile(moves, 25))
    noise = max(2 * CLEAR * scatter, CLEAR * step)
    lifted = top - floor > LIFT * abs(floor) or (top - floor > 2 * noise and _comes_back(level, floor, top))
    return bool(brisk and top - floor > noise and lifted and floor > -top / 4)


def _comes_back(level: Floats, floor: float, top: float) -> bool:
    """Whether it rises more than once from one flat rest, as a faint muscle does and a drifting input does not."""
    shares = (level - floor) / (top - floor)
    sides = shares[(shares < 0.15) | (shares > 0.5)] > 0.5
    return bool(np.mean(shares < 0.15) > 0.3 and np.count_nonzero(sides[1:] > sides[:-1]) >= 2)


def _lies_as_raw_does(blocks: Floats, adc_max: float | None) -> bool:
    """At rest both kinds are only noise, so this goes by where it lies: about zero or mid-supply."""
    low, middle = np.percentile(blocks, [5, 50]).tolist()
    # A fair part of it is below zero, which an envelope with a small offset is not.
    if low < 0 and middle < -4 * low:
        return True
    in_volts = middle < VOLT_SCALES[-1] and not np.array_equal(blocks, np.rint(blocks))
    # Eight bits are seen only where the signal sits at their middle.
    scale = VOLT_SCALES[-1] if in_volts else 255 if 120 < middle < 136 and not adc_max else adc_max or USUAL_SCALES[0]
    return bool(middle > MID_SUPPLY * scale)


def _same_sensor(one: Behaviour, other: Behaviour) -> bool:
    if _same_detail(one, other):
        return True
    together = correlation(one.strength, other.strength) > SAME_COURSE
    return together and (_is_filtered(one, other) or _is_filtered(other, one))


def _is_filtered(copy: Behaviour, source: Behaviour) -> bool:
    if (rows := source.blocks.size - FILTER_LENGTH + 1) < 4 * FILTER_LENGTH:
        return False
    every = max(1, rows // _ROWS_TO_FIT)
    pasts = np.lib.stride_tricks.sliding_window_view(source.blocks.ravel(), FILTER_LENGTH)[::every]
    # The copy's own value at the start of each stretch stands for all that a slow filter remembers from before it.
    pasts = np.column_stack([pasts, copy.blocks.ravel()[:rows:every]])
    values = copy.blocks.ravel()[FILTER_LENGTH - 1 :: every]
    pasts -= pasts.mean(axis=0)
    left = values - pasts @ np.linalg.lstsq(pasts, values - values.mean())[0]
    rounding = max(_resolution(copy.blocks), _resolution(source.blocks))
    return bool(left.std() < (UNEXPLAINED * copy.detail.std() if copy.kind == "raw" else rounding / 2))


def is_squared(values: Floats) -> bool:
    """Whether a sketch squares its signal. Few other numbers are squares once they pass the first few."""
    large = values[values > 16]
    return len(large) > 0.05 * len(values) and bool(np.mean(np.sqrt(large) % 1 == 0) > 0.8) and len(set(large)) > 8


def _same_detail(one: Behaviour, other: Behaviour) -> bool:
    if one.kind == "raw":
        return abs(correlation(one.detail.ravel(), other.detail.ravel())) > SAME_DETAIL["raw"]
    # The corners of a contraction are shared by every muscle that takes part, so only the calm blocks can tell.
    calm = np.argsort(np.abs(one.detail).sum(axis=1))[: max(1, 2 * len(one.detail) // 3)]
    bends = (np.diff(each.detail[calm], 2).ravel() for each in (one, other))
    return correlation(*bends) > SAME_DETAIL["envelope"]


def correlation(one: Floats, other: Floats) -> float:
    spread = one.std() * other.std()
    return float(((one - one.mean()) * (other - other.mean())).mean() / spread) if spread else 0.0
