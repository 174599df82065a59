"""Finds one channel whose rest level has stepped up, as sweat or a shifted socket makes it, and takes it for rest.

Taking a long, steady grip for this would drop the cup, so it needs what no grip shows: a raised level that is too
still for a muscle, or a fairly still one with none of the spill into other channels that this wearer's grips have.
Where a comment gives a figure for real grips, it is the extreme over the public recordings.
"""

from collections import deque

import numpy as np

from emghand.control.evidence import WindowReader
from emghand.daemon.faults import Fault, fault
from emghand.dsp.quality import STILL_S, is_still
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats

BLOCK_S = 0.2  # of signal, whose level is kept
KEPT = 300  # blocks: a minute
RESTING = 5  # blocks. With no model to say what rest is, it is the lowest of the first of these
SPAN = {"envelope": 6, "raw": 15}  # blocks that must show it. Raw signal's levels scatter, so it takes longer
WOBBLE = {"envelope": 0.15, "raw": 0.6}  # the range of those blocks, over the step. A resting arm stays within this
# Spill is the next channel's rise over the strongest's. A step must show under this share of the least that this
# wearer's grips do, and never over the second figure. No real hold is taken for a step at these.
OF_USUAL_SPILL, MOST_SPILL = 0.4, 0.15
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
        self._patterns = np.array(list(reader.patterns.values())).reshape(-1, self._signal.channels)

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
        if self._unseen >= self._size and self._signal.kind != "force":
            self._unseen = 0
            self._blocks.append(self._levels(self._size))
            if self._rest is None and len(self._blocks) >= RESTING:
                self._rest = np.min(self._blocks, axis=0)
            if self._rest is not None:
                self._look(self._blocks[-1] - self._rest)

    def lone_rise(self) -> bool:
        """Whether one channel is up all by itself, as none of the trained grips leaves it."""
        if self._rest is None or self._signal.kind == "force" or not len(self._patterns):
            return False
        raised = self._levels(self._size // 2) - self._rest - self.offsets
        channel = int(raised.argmax())
        return bool(raised[channel] >= self._least and _spill(raised, channel) < self._least_spill(channel))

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
        if self._faulty and raised[self._faulty[0]] < self._faulty[1] / 2:
            self.problem = self._faulty = None
        if not len(self._patterns):
            self._learn_spill(raised)
        for channel in self._in_use:
            if raised[channel] >= self._least and not self._faulty and (step := self._step_on(channel)):
                self._found(channel, step)

    def _step_on(self, channel: int) -> float:
        assert self._rest is not None
        rest, kind = self._rest + self.offsets, self._signal.kind
        if len(self._blocks) < SPAN[kind]:
            return 0.0
        span = np.array([self._blocks[-n] for n in range(1, SPAN[kind] + 1)]) - rest
        raised = span.mean(axis=0)
        if np.ptp(span[:, channel]) > WOBBLE[kind] * raised[channel]:
            return 0.0
        alone = _spill(raised, channel) < self._least_spill(channel)
        recent = self._history.newest(round(STILL_S * self._signal.rate))[channel]
        still = kind == "envelope" and len(self._blocks) * BLOCK_S >= STILL_S and is_still(recent, rest[channel])
        quick = (alone or still) and _came_quickly(np.array(self._blocks)[:, channel] - rest[channel], raised[channel])
        return float(span[:, channel].min()) if quick else 0.0

    def _found(self, channel: int, step: float) -> None:
        self._contraction.clear()
        if self._signal.kind == "envelope" and self.offsets[channel] + step <= LARGEST * self._scale:
            self.offsets[channel] += step
            self.stepped = True
        else:  # noise cannot be taken off raw signal
            self._faulty = (channel, step)
            self.problem = fault("rest_step", channel=channel + 1, step=step + self.offsets[channel])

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
        if len(self._patterns):
            idle = self._signal.baseline if self._signal.kind == "envelope" and self._signal.baseline else 0.0
            spills = [_spill(pattern - idle, channel) for pattern in self._patterns]
        else:
            spills = list(self._spills[channel])
        usual = min(spills, default=0.0)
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
    return bool(
        course[low[-1] : low[-1] + QUICK].max() >= 0.9 * step and course[max(0, low[-1] - QUICK) :].min() < step / 4
    )
