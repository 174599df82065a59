"""What every check is given: the newest samples, and what is known of the sensors' own scale."""

import logging

import numpy as np

from emghand.control.evidence import WindowReader
from emghand.dsp.quality import HIGH_SUPPLY, NEAR_RAIL, VOLT_SCALES, full_scale, sustained_peak
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats

log = logging.getLogger(__name__)

LEVEL_S = 0.04  # of signal, for one reading of the levels: two cycles of mains


class Scale:
    """The converter's range, and the levels at which each channel rests and starts to matter."""

    def __init__(self, reader: WindowReader, adc_max: float, signed: bool, old: "Scale | None" = None) -> None:
        signal = self.signal = reader.signal
        self.in_use, self.least = list(reader.channels_in_use), reader.least_jolt
        self.heeded = self.in_use  # all but a lost one, which is still checked, and sways nothing
        self._reader = reader
        self.read_rest()
        self._stated, self._signed = adc_max, signed  # a signed board's lower rail mirrors its upper one
        self.range: float = old.range if old and old._stated == adc_max else 0.0
        in_volts = not signed and signal.high is not None and signal.high <= HIGH_SUPPLY * VOLT_SCALES[-1] < adc_max
        self._set_range(max(self.range, full_scale(VOLT_SCALES[0] if in_volts else adc_max, signal.high or 0)))

    @property
    def top(self) -> float:
        return NEAR_RAIL * self.range

    def floor(self, channel: int) -> float:
        """Raw signal's lower rail, where it has one that is known."""
        if self._signed:
            return -self.top
        baseline = self.signal.baseline
        return (1 - NEAR_RAIL) * baseline[channel] if baseline and (self.signal.low or 0) >= 0 else -np.inf

    @property
    def span(self) -> float:
        """Of the training signal, or else of the converter."""
        return (self.range if self.signal.high is None else self.signal.high) - (self.signal.low or 0) or self.range

    def read_rest(self) -> None:
        """With no model, the reader measures it as it goes."""
        self.rest, self.raised = zip(*map(self._reader.rest_and_raised, range(self.signal.channels)), strict=True)

    def widen_for(self, look: "Look") -> None:
        if max(look.highs) > HIGH_SUPPLY * self.range:
            self._set_range(full_scale(self.range, sustained_peak(look.history.newest(look.new + 2))))

    def _set_range(self, top: float) -> None:
        if top == self.range:
            return
        self.range, signal = top, self.signal
        if top != self._stated:
            log.info("Going by the signal, its upper rail is at %g. Set serial.adc_max if that is wrong.", top)
        elif signal.kind != "force" and not self._signed and (signal.low or 0) < 0 and (signal.high or 0) < top / 4:
            log.warning("The rail check is off in effect: this signal is far below %g. Set serial.adc_max.", top)


class Look:
    """The unfiltered signal at one moment. `new` samples have come since the last look."""

    def __init__(self, history: RingBuffer, scale: Scale, new: int, now: float) -> None:
        self.history, self.scale, self.new, self.now = history, scale, new, now
        self.rate, self.is_raw = scale.signal.rate, scale.signal.kind == "raw"
        self.recent = history.newest(max(new, self.count(0.1, least=2)))
        self.lows: list[float] = np.minimum.reduce(self.recent, 1).tolist()
        self.highs: list[float] = np.maximum.reduce(self.recent, 1).tolist()

    def count(self, seconds: float, least: int = 1) -> int:
        return max(least, round(seconds * self.rate))

    def levels_at(self, time_s: float) -> Floats:
        """Each channel's, just before that time. Raw signal's leaves out its offset."""
        size = self.count(LEVEL_S, least=2)
        samples = self.history.newest(size + round((self.now - time_s) * self.rate))[:, :size]
        samples = np.abs(samples - np.add.reduce(samples, 1, keepdims=True) / size) if self.is_raw else samples
        levels: Floats = np.add.reduce(samples, 1) / size
        return levels
