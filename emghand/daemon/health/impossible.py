"""The signs that no muscle can make. Each check reads the signal alone, and says what it sees just now.

Shares are of the converter's range. A figure for real signal is the extreme over the public recordings.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from emghand.daemon.health.look import Look
from emghand.dsp.quality import NEAR_RAIL, STILL_S, hum_amplitude, hum_share, is_still
from emghand.dsp.signal import Floats

# A wiring fault is complete in this time. An envelope's own filter spreads a muscle's rise over many such steps.
JUMP_S, SLOWEST_RATE = 0.005, 40
JUMP = 0.02  # a smaller one is lost in a grip's tremor
LONE = 2 / 3  # of the rise over three steps must come in the last. A muscle at its quickest puts about half there
AFTER_S, BEFORE_S = 0.02, 0.1  # of signal round a jump, to judge it by
# A squared or unsmoothed output leaps all the time, so a jump must be this many times the usual change between samples.
OVER_AFTER, OVER_BEFORE = 8, 12
STAYS, RESTING_WOBBLE = 0.03, 0.005  # a level stays while it keeps within this share of the jump, or of the range
MEAN_OVER_MEDIAN = 1.18  # of the size of normal noise
PLUNGE = 0.004  # a live envelope sinks to zero a count at a time
STEADY = 4  # the level before a plunge, over the usual change between its samples
PLUNGE_IF_GATED = 0.1  # some sketches print 0 for any small level, so one that rests at 0 must fall from this
FROM_REST_S = 3.0  # at zero after such a fall from rest: longer than real ones stay there
BURST_S = 1.0  # the longest burst of noise whose end, on an arm that rests at zero, is no plunge
# The highest level that a channel has lately shown may be where it saturates. An amplifier on 3.3 V can do that at
# 1.8 V, which is a little over this share of a 5 V converter.
LOWEST_CEILING, AT_CEILING = 1 / 3, 0.98
RAW_RAILED_S = 0.008  # longer than a real spike clips for
# Mains is hum when it is this share of the variance over this long. Under 400 Hz it takes longer to resolve.
HUM_FAST, HUM_SLOW, HUM_FAST_RATE = (0.1, 0.5), (0.4, 0.7), 400
HUM_SIZE = {"envelope": 0.04, "raw": 0.2}  # of the training signal's span: less could not sway a decision


class Sign(NamedTuple):
    channel: int
    name: str  # railed, stuck, dead or hum
    lasted_s: float = 0.0  # how long the signal has shown it already
    level: float | None = None  # where a stuck envelope lies
    by_jump: bool = False
    over: bool = False  # it came and went since the last look


class Jumps:
    """An envelope that jumps to a level, and stays there."""

    def __init__(self) -> None:
        self._lying: dict[int, tuple[float, float, float]] = {}  # by channel: when it jumped, to where, within what

    def __call__(self, look: Look) -> Iterator[Sign]:
        lag, after = look.count(JUMP_S), look.count(AFTER_S, least=4)
        before = look.count(BEFORE_S, least=3 * lag + 1)
        recent = look.history.newest(size := before + look.new + after - 1)
        if recent.shape[1] < size:  # the stream has just begun, from nothing
            recent = np.pad(recent, ((0, 0), (size - recent.shape[1], 0)))
        rises = recent[:, before : before + look.new] - recent[:, before - lag : before - lag + look.new]
        for n, highest in enumerate(rises.max(axis=1).tolist()):
            if highest >= JUMP * look.scale.range and look.rate >= SLOWEST_RATE and n in look.scale.in_use:
                at = before + int(rises[n].argmax())
                self._weigh(look, n, recent[n, at - before : at - lag + 1], recent[n, at:], lag, after)
        for n, (since, level, band) in list(self._lying.items()):
            # What is new must keep to the level too, since a muscle's signal passes through it again and again. Only
            # a jump that has already stayed through one look is forgiven a glitch.
            age = round((look.now - since) * look.rate)
            parts = max(1, min(look.new, age) // after)
            strays = np.abs(recent[n, -parts * after :].reshape(parts, after).mean(axis=1) - level) > band
            if strays[-1] or strays.sum() > (parts / 3 if age >= look.new + after else 0):
                del self._lying[n]
            else:
                yield Sign(n, "railed" if level >= look.scale.top else "stuck", look.now - since, level, True)

    def _weigh(self, look: Look, n: int, before: Floats, since: Floats, lag: int, after: int) -> None:
        level, rough, steps = float(since[:after].mean()), _roughness(since[:after]), np.diff(since[:after])
        noise = float(np.abs(steps - steps.mean()).mean())  # without the steady fall that follows a motor unit's spike
        # The last steps of a knock's rise are no noise either.
        noise = min(noise, MEAN_OVER_MEDIAN * float(np.median(np.abs(steps - np.median(steps)))))
        height = level - before[-1]
        least = max(LONE * (level - before[-1 - 2 * lag]), OVER_AFTER * rough, OVER_BEFORE * _roughness(before))
        band = max(STAYS * height, RESTING_WOBBLE * look.scale.range) + 4 * noise / after**0.5
        first_half, last_quarter = since[: after // 2].mean(), since[after - max(2, after // 4) : after].mean()
        if height >= least and abs(first_half - level) <= band / 2 and abs(last_quarter - level) <= band:
            self._lying[n] = (look.now - len(since) / look.rate, level, band)


class Plunges:
    """An envelope that falls to exactly zero at once, and stays there."""

    def __init__(self) -> None:
        self._fell: dict[int, tuple[float, float]] = {}  # by each channel at zero: when, and from where if at once
        self._dead_at: dict[int, float] = {}
        self._rests_at_zero: set[int] = set()

    def __call__(self, look: Look) -> Iterator[Sign]:
        scale, after = look.scale, look.count(AFTER_S, least=2)
        for n in scale.in_use:
            if look.lows[n] or look.recent[n, -after:].any():
                self._fell.pop(n, None)
                continue
            if n not in self._fell or look.recent[n, -look.new :].any():
                self._fell[n] = (look.now, self._plunged_from(look, n, after))
            since, level = self._fell[n]
            if not level:
                self._rests_at_zero |= set() if look.highs[n] else {n}
            # A fall from rest sways nothing until a grip needs that channel, so there is time to be sure.
            elif level >= scale.raised[n] + scale.least or look.now - since >= FROM_REST_S or _a_muscle_works(look):
                self._dead_at[n] = look.now
                yield Sign(n, "dead", look.now - since if look.now - since >= FROM_REST_S else 0.0)

    def _plunged_from(self, look: Look, n: int, after: int) -> float:
        """The level before the fall, or 0 if it sank there as a live envelope can."""
        before, lag = look.count(BEFORE_S, least=4), look.count(JUMP_S)
        earlier = np.trim_zeros(look.history.newest(before + look.new + after)[n], "b")[-before:]
        if len(earlier) < before:
            return 0.0
        rests_at_zero = n in self._rests_at_zero or look.scale.rest[n] < PLUNGE * look.scale.range
        least = (PLUNGE_IF_GATED if rests_at_zero else PLUNGE) * look.scale.range
        last = float(earlier[-lag:].mean())
        if last < max(least, earlier.mean() / 2) or earlier.mean() < STEADY * _roughness(earlier):
            return 0.0
        lately = look.history.newest(look.count(BURST_S))[n]
        # What came at once may go at once.
        burst = last >= JUMP * look.scale.range and (lately[lag:] - lately[:-lag]).max() >= LONE * last
        return last if not burst or look.now - self._dead_at.get(n, -np.inf) < BURST_S else 0.0


class Stillness:
    """A raised envelope with no tremor, short of where its sensor saturates."""

    def __init__(self) -> None:
        self.clipping: list[int] = []  # the channels that lie as still, but at their ceiling
        self._still: list[int] = []

    def __call__(self, look: Look) -> Iterator[Sign]:
        scale, size = look.scale, look.count(STILL_S)
        was_still, self._still, self.clipping = self._still, [], []
        for n in (n for n in scale.in_use if look.highs[n] >= scale.raised[n] and look.history.filled >= size):
            if is_still(recent := look.history.newest(size)[n], scale.rest[n]):
                at_ceiling = n not in was_still and _saturates(look, n, recent)
                (self.clipping if at_ceiling else self._still).append(n)
        return (Sign(n, "stuck", STILL_S, float(look.recent[n].mean())) for n in self._still)


def _saturates(look: Look, n: int, recent: Floats) -> bool:
    """A sketch that limits what it prints does so exactly, and at any level."""
    size, whole = look.count(0.1), look.history.newest(look.history.filled)[n]
    held = whole[len(whole) % size :].reshape(-1, size).min(axis=1)
    highest, level = held.max(where=held < look.scale.top, initial=0), recent.mean()  # a short reaches any rail
    plausible = level >= LOWEST_CEILING * look.scale.range or np.mean(recent == recent.max()) > 0.5
    return bool(level >= look.scale.top or (plausible and level >= AT_CEILING * highest))


def flat_or_railed(look: Look) -> Iterator[Sign]:
    """Raw signal never stops moving: even a resting arm shows the amplifier's noise."""
    for n in look.scale.in_use:
        low, high, top, floor = look.lows[n], look.highs[n], look.scale.top, look.scale.floor(n)
        on_one_rail = (high >= top) != (low <= floor)
        if on_one_rail and (low >= top or high <= floor or _snaps_to_rail(look, n, high if high >= top else low)):
            yield Sign(n, "railed", over=floor < look.recent[n, -1] < top)
        elif low == high and look.history.filled >= look.count(0.1):
            yield Sign(n, "dead")


def _snaps_to_rail(look: Look, n: int, rail: float) -> bool:
    """A hard grip or a knock clips too, but passes through the values on the way."""
    signal, quarter = look.recent[n], look.scale.range / 4
    away = np.abs(signal - rail)
    on, near = np.count_nonzero(away <= (1 - NEAR_RAIL) * look.scale.range), np.count_nonzero(away < quarter)
    return bool(on >= max(look.count(RAW_RAILED_S, least=4), 4 * int(near - on)) and np.ptp(np.diff(signal)) >= quarter)


def hum(look: Look) -> Iterator[Sign]:
    seconds, share = HUM_FAST if look.rate >= HUM_FAST_RATE else HUM_SLOW
    # An envelope rests near zero, which cuts off half of each wave, and part of the hum is then no longer at mains.
    return _hum_over(look, seconds, share if look.is_raw else HUM_FAST[1])


def may_be_hum(look: Look) -> bool:
    """A slow signal takes longer to prove hum than a vote takes to win. This is sooner, and only a doubt."""
    return look.rate < HUM_FAST_RATE and any(_hum_over(look, *HUM_FAST))


def _hum_over(look: Look, seconds: float, share: float) -> Iterator[Sign]:
    loud, size = HUM_SIZE[look.scale.signal.kind] * look.scale.span, look.count(seconds)
    if look.history.filled >= size and any(look.highs[n] - look.lows[n] > loud for n in look.scale.in_use):
        window = look.history.newest(size)
        amplitude = hum_amplitude(window, look.rate)
        if max(amplitude.tolist()) > loud:
            humming = (amplitude > loud) & (hum_share(window, amplitude) > share)
            yield from (Sign(n, "hum", share * seconds) for n in look.scale.in_use if humming[n])


def _a_muscle_works(look: Look) -> bool:
    return any(look.recent[n, -1] >= look.scale.raised[n] + look.scale.least for n in look.scale.in_use)


def _roughness(signal: Floats) -> float:
    return float(np.abs(np.diff(signal)).mean())
