"""Finds one channel whose rest level has stepped up, as sweat or a shifted socket makes it, and takes it for rest.

Taking a long, steady grip for this would drop the cup, so it needs what no grip shows: a raised level that is too
still for a muscle, or a fairly still one with none of the spill into other channels that this wearer's grips have.
Where a comment gives a figure for real grips, it is the extreme over the public recordings.
"""

from collections import deque

import numpy as np

from emghand.control.evidence import WindowReader
from emghand.daemon.faults import Fault, fault
from emghand.dsp.quality import NEAR_RAIL, is_still
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats

BLOCK_S = 0.2  # of signal, whose level is kept
KEPT = 300  # blocks: a minute
RESTING = 5  # blocks. With no model to say what rest is, it is the lowest of the first of these
# Blocks that must show a step: 3 s and 6 s. At rest, real arms tense one muscle evenly for up to 1.4 s and 4.4 s.
SPAN = {"envelope": 15, "raw": 30}
STILL_SPAN = 8  # will do for an envelope too still for any muscle, which is found before it is called stuck
WOBBLE = {"envelope": 0.15, "raw": 0.5}  # the range within that span, over the step. A resting arm stays within this
# Spill is the next channel's rise over the strongest's. A step must show under this share of the least that this
# wearer's grips do, and never over the second figure. No real hold is taken for a step at these.
OF_USUAL_SPILL, MOST_SPILL = 0.4, 0.15
# A real grip can be that lone for a moment, so a rise is held back at once only if it has half of that spill, or has
# come more abruptly than a muscle can: this share of it within this time.
ABRUPT, ABRUPT_S = 0.7, 0.02
FLOOR = 5  # the percentile of the blocks that shows where a channel rests today, even through a minute of mostly grips
REMEMBERED = 8  # contractions, whose spill stands in for a model's
QUICK = 15  # blocks in which a step gets from under half its height to nearly all of it. Anything slower is drift
LARGEST = 0.25  # of the ADC's range. A larger step leaves grips too little room under the rail, so it is a fault
ACCEPTABLE = 0.4  # of the range. The wearer may take up to this for rest. Sensors that are stuck lie higher
DEAF_S = 10.0  # of other channels' work with none on the stepped one, and then it is stuck: longer than any one grip
ANSWER = 0.15  # of the step: a channel that rises this far over its new rest still follows its muscle


class RestStepWatch:
    def __init__(self, history: RingBuffer, reader: WindowReader) -> None:
        self._history, self._signal = history, reader.signal
        self._size = max(2, round(BLOCK_S * reader.signal.rate))
        self._blocks: deque[Floats] = deque(maxlen=KEPT)
        self._unseen = 0
        self._contraction: list[Floats] = []
        self._spills: list[deque[float]] = [deque(maxlen=REMEMBERED) for _ in range(reader.signal.channels)]
        self._start_afresh()
        self.configure(reader, 0.0)

    def configure(self, reader: WindowReader, scale: float) -> None:
        refitted, self._signal = reader.signal.baseline != self._signal.baseline, reader.signal
        if refitted:  # the new model knows today's rest
            self._start_afresh()
        self._in_use, self._least, self._scale = list(reader.channels_in_use), reader.least_jolt, scale
        idle = self._signal.baseline if self._signal.kind == "envelope" and self._signal.baseline else 0.0
        patterns = [np.subtract(levels, idle) for levels in reader.patterns.values()]
        self._trained = [[_spill(pattern, n) for pattern in patterns] for n in range(self._signal.channels)]  # spills
        self._has_model = bool(patterns)

    def _start_afresh(self) -> None:
        signal = self._signal
        self.offsets = np.zeros(signal.channels)  # what to take off each channel
        self.stepped = False  # whether any is above zero
        self.problem: Fault | None = None
        self._faulty: tuple[int, float] | None = None  # the channel of that problem, and its step
        self._deaf_s = np.zeros(signal.channels)
        self._rest = np.array(signal.baseline) if signal.baseline and signal.kind == "envelope" else None

    def add(self, count: int) -> None:
        """That many samples are new in the history."""
        self._unseen += count
        if self._faulty and self._signal.kind == "envelope" and self._rest is not None:
            # A whole block could make a fault that has ended outlast the hold.
            self._end_if_gone(self._levels(count) - self._rest - self.offsets)
        if self._unseen >= self._size and self._signal.kind != "force":
            self._unseen = 0
            self._blocks.append(self._levels(self._size))
            if self._rest is None and len(self._blocks) >= RESTING:
                self._rest = np.min(self._blocks, axis=0)
            if self._rest is not None:
                self._look(self._blocks[-1] - self._rest)

    def lone_rise(self) -> bool:
        """Whether one channel is up all by itself, as none of the trained grips leaves it."""
        if self._rest is None or self._signal.kind == "force" or not self._has_model:
            return False
        raised = self._levels(self._size // 2) - self._rest - self.offsets
        if raised[channel := int(raised.argmax())] < self._least:
            return False
        if _spill(raised, channel) >= (least := self._least_spill(channel)):
            return False  # as for nearly every grip, which is waiting for this answer
        spill = self._spill_today(raised, channel)
        return spill < least and (spill < least / 2 or self._came_abruptly(channel, raised[channel]))

    @property
    def acceptable(self) -> bool:
        """Whether there is a fault that `accept` would end for good."""
        return bool(self._faulty and self.offsets[self._faulty[0]] + self._faulty[1] <= ACCEPTABLE * self._scale)

    def accept(self) -> None:
        """The wearer says that a step which was too large to assume is rest."""
        if self._faulty and self.acceptable and self._rest is not None:
            channel, step = self._faulty
            (self._rest if self._signal.kind == "raw" else self.offsets)[channel] += step
            self.stepped = bool(self.offsets.any())
        self.problem = self._faulty = None
        self._deaf_s[:] = 0

    def _look(self, excess: Floats) -> None:
        if self.stepped:
            self._follow_steps(excess)
        raised = excess - self.offsets
        self._end_if_gone(raised)
        if not self._has_model:
            self._learn_spill(raised)
        for channel in self._in_use:
            if raised[channel] >= self._least and not self._faulty and (step := self._step_on(channel)):
                self._found(channel, step)

    def _end_if_gone(self, raised: Floats) -> None:
        if self._faulty and raised[self._faulty[0]] < self._faulty[1] / 2:
            self.problem = self._faulty = None

    def _came_abruptly(self, channel: int, rise: float) -> bool:
        if self._signal.kind == "raw":
            return True  # its swing can grow at once, so time tells nothing
        recent = self._history.newest((SPAN["envelope"] + 2) * self._size)[channel]
        lag = max(1, round(ABRUPT_S * self._signal.rate))
        return bool((recent[lag:] - recent[:-lag]).max(initial=0) >= ABRUPT * rise)

    def _spill_today(self, raised: Floats, channel: int) -> float:
        """A channel that rests lower than was thought, as when the arm was tense at the start, would hide its spill."""
        assert self._rest is not None
        floor = np.percentile(self._blocks, FLOOR, axis=0) if self._blocks else self._rest
        hidden = np.maximum(self._rest - floor, 0)
        hidden[channel] = 0
        return _spill(raised + hidden, channel)

    def _step_on(self, channel: int) -> float:
        """Its height, or 0 if there is none."""
        assert self._rest is not None
        rest, kind = self._rest + self.offsets, self._signal.kind
        recent = self._history.newest(STILL_SPAN * self._size)[channel]
        still = kind == "envelope" and is_still(recent, rest[channel])
        if len(self._blocks) < (count := STILL_SPAN if still else SPAN[kind]):
            return 0.0
        span = np.array([self._blocks[-n] for n in range(1, count + 1)]) - rest
        raised, own = span.mean(axis=0), span[:, channel]
        if np.ptp(own if kind == "envelope" else (own[1:] + own[:-1]) / 2) > WOBBLE[kind] * raised[channel]:
            return 0.0  # raw signal's levels scatter, so they are judged in pairs
        if still and (raised[channel] > ACCEPTABLE * self._scale or np.count_nonzero(raised >= self._least) > 1):
            return 0.0  # it is stuck, being too high or too still for an arm at work. The sensor checks will say so
        if not still and self._spill_today(raised, channel) >= self._least_spill(channel):
            return 0.0
        quick = _came_quickly(np.array(self._blocks)[:, channel] - rest[channel], raised[channel])
        return float(np.median(own)) if quick else 0.0

    def _found(self, channel: int, step: float) -> None:
        self._contraction.clear()
        envelope, whole = self._signal.kind == "envelope", self.offsets[channel] + step
        if envelope and whole <= LARGEST * self._scale:
            self.offsets[channel] = whole
            self.stepped = True
        elif not envelope or self._blocks[-1][channel] < NEAR_RAIL * self._scale:  # the rail has a check of its own
            self._faulty = (channel, step)  # noise cannot be taken off raw signal, so there every step is a fault
            code = "sensor_stuck" if envelope and not self.acceptable else "rest_step"
            self.problem = fault(code, channel=channel + 1, step=whole)

    def _follow_steps(self, excess: Floats) -> None:
        """A step that sinks is followed down at once, or the next grip would look weak."""
        self.offsets[:] = np.where(excess < self._least / 2, 0, np.minimum(self.offsets, excess + ANSWER / 2 * excess))
        self.stepped = bool(self.offsets.any())
        raised = excess - self.offsets
        deaf = (self.offsets > 0) & (raised < ANSWER * self.offsets)
        self._deaf_s = deaf * (self._deaf_s + BLOCK_S * (raised.max() >= 2 * self._least))
        if not self._faulty:
            stuck = np.flatnonzero(self._deaf_s >= DEAF_S)
            self.problem = fault("sensor_stuck", channel=stuck[0] + 1) if len(stuck) else None

    def _least_spill(self, channel: int) -> float:
        """Under this, a rise of that channel is no grip. It is minus infinity until something is known."""
        usual = min(self._trained[channel] or self._spills[channel], default=0.0)
        return min(MOST_SPILL, OF_USUAL_SPILL * usual) if usual > MOST_SPILL / 2 else -np.inf

    def _learn_spill(self, raised: Floats) -> None:
        """From each contraction that has ended, and so was no step."""
        if raised[self._in_use].max() >= self._least:
            self._contraction = [*self._contraction[-KEPT:], raised]
        elif self._contraction:
            typical, self._contraction = np.median(self._contraction, axis=0), []
            channel = max(self._in_use, key=typical.__getitem__)
            self._spills[channel].append(_spill(typical, channel))

    def _levels(self, size: int) -> Floats:
        """Raw signal's is its change from sample to sample, which leaves out its offset and most hum."""
        newest = self._history.newest(max(2, size))
        newest = np.abs(np.diff(newest)) if self._signal.kind == "raw" else newest
        levels: Floats = np.add.reduce(newest, axis=1) / max(1, newest.shape[1])
        return levels


def _spill(raised: Floats, channel: int) -> float:
    others = [level for n, level in enumerate(raised.tolist()) if n != channel]
    return max(others, default=0.0) / float(raised[channel]) if raised[channel] > 0 else np.inf


def _came_quickly(course: Floats, step: float) -> bool:
    low = np.flatnonzero(course < step / 2)
    if not len(low):
        return len(course) < KEPT  # it was there when the stream began
    return bool(  # from under a quarter of the step to nearly all of it
        course[low[-1] : low[-1] + QUICK].max() >= 0.9 * step and course[max(0, low[-1] - QUICK) :].min() < step / 4
    )
