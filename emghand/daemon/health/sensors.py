"""Finds railed, dead and humming channels.

The limits leave room for real envelopes, which lie perfectly flat at rest for seconds, can stay flat on one
channel through a whole grip, and touch the rail for most of a second in a hard one.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emghand.control.manifest import SignalSpec
from emghand.daemon.faults import Fault, fault
from emghand.dsp.quality import NEAR_RAIL, hum_amplitude, hum_share
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats

JUMP_S, JUMP = 0.01, 0.4  # an envelope's own filter keeps it from crossing this much of the range so fast
RAILED_S = {"envelope": 2.0, "raw": 0.03}
RAW_FLAT_S = 0.3
FALL = 0.004
ZERO_S, ZERO_IN_GRIP_S, FLAT_IN_GRIP_S = 3.0, 1.0, 10.0
ACTIVE = 0.12  # of the training range, above rest
HUM_S, HUM_SHARE, HUM_SIZE = 0.4, 0.7, {"envelope": 0.04, "raw": 0.2}
DOUBT_S, SPIKE_S = 0.1, 0.3

Flags = NDArray[np.bool_]


class SensorWatch:
    """Reads `history`, the unfiltered signal. Call `look` about ten times a second, and before each change of grip."""

    def __init__(self, signal: SignalSpec, adc_max: float, history: RingBuffer) -> None:
        self._signal, self._history = signal, history
        self._baseline = np.array(signal.baseline or [0.0] * signal.channels)
        low, high = signal.low or 0, adc_max if signal.high is None else signal.high
        self._span = high - low or adc_max
        self._adc_max, self._lag = adc_max, max(1, round(JUMP_S * signal.rate))
        self._top = NEAR_RAIL * adc_max if high <= adc_max else np.inf  # else adc_max is not this sensor's
        self._floor = (1 - NEAR_RAIL) * self._baseline
        self._has_floor = signal.kind == "raw" and signal.baseline is not None and low >= 0
        self._jumped, self._hum, self._none = np.zeros((3, signal.channels), bool)
        self._patience, self._now = Patience(), 0.0
        self._zero_in_grip, self._flat_in_grip, self._fallen_s = np.zeros((3, signal.channels))
        self.verdicts = ["ok"] * signal.channels
        self.problem: Fault | None = None

    def look(self, new: int, *, hurried: bool = False) -> None:
        """Judge the channels, given how many samples are new. In a hurry, hum is left to `vouches`."""
        if self._signal.kind == "force" or not new:
            return  # a pressure sensor may rightly sit at either end for as long as it likes
        self._now += new / self._signal.rate
        railed, dead = self._look_raw() if self._signal.kind == "raw" else self._look_envelope(new)
        if not hurried:
            self._hum = self._humming(HUM_S, HUM_SHARE)
        found = {"railed": railed, "dead": dead, "hum": self._hum}
        found |= {name: found[name] | flags for name, flags in self._overdue().items()}
        listed, channels = {name: flags.tolist() for name, flags in found.items()}, range(self._signal.channels)
        self.verdicts = [next((name for name, flags in listed.items() if flags[c]), "ok") for c in channels]
        bad = next((c for c in channels if self.verdicts[c] != "ok"), None)
        self.problem = None if bad is None else fault(f"sensor_{self.verdicts[bad]}", channel=bad + 1)

    def vouches(self) -> bool:
        """Whether the grip may change now. A refusal starts the wait that `look` turns into a fault."""
        if self._signal.kind != "force" and self._doubts():
            self._patience.note(self._now, doubtful=True)
            return False
        self._patience.end()
        return True

    def _overdue(self) -> dict[str, Flags]:
        """Follow a wait, and give the doubts that have held it up for too long."""
        if not self._patience.waiting:
            return {}
        doubts = self._doubts()
        self._patience.note(self._now, bool(doubts))
        return doubts if self._patience.spent else {}

    def _doubts(self) -> dict[str, Flags]:
        """The faults that may be beginning, with their channels. It is too soon to say, but no time to change grip."""
        doubts = {"railed": self._spiked(), "dead": self._fading()}
        if self._signal.rate >= 400:
            doubts["hum"] = self._humming(DOUBT_S, 0.4)
        return {name: flags for name, flags in doubts.items() if flags.any()}

    def _spiked(self) -> Flags:
        """A rail that has already ended still sways each window that holds it."""
        recent = self._last(SPIKE_S)
        if recent.max() < self._top and not (self._has_floor and recent.min() <= self._floor.max()):
            return self._none
        if self._signal.kind != "raw":
            return self._jumps(recent)
        size = min(recent.shape[1], max(4, round(JUMP_S * self._signal.rate)))  # real clipping is over sooner
        runs = self._on_rail(sliding_window_view(recent, size, axis=1).swapaxes(0, 1))
        return np.asarray(runs.any(axis=0) | self._on_rail(self._last(0.004, least=4)))

    def _fading(self) -> Flags:
        """Zero is doubtful only beside a working muscle: a live channel may rest there."""
        if not self._zero_in_grip.any():
            return self._none
        recent = self._last(DOUBT_S)
        return np.asarray(~recent.any(axis=1) & self._active(recent[:, -1]).any())

    def _active(self, newest: Floats) -> Flags:
        return np.asarray(newest > self._baseline + ACTIVE * self._span)

    def _jumps(self, recent: Floats) -> Flags:
        later, earlier = recent[:, self._lag :], recent[:, : -self._lag]
        jumps = (later >= self._top) & (later - earlier > JUMP * self._adc_max)
        return np.asarray(jumps.any(axis=1) & (self._signal.rate >= 1 / JUMP_S))

    def _look_raw(self) -> tuple[Flags, Flags]:
        flat = np.ptp(self._last(RAW_FLAT_S), axis=1) == 0
        return self._on_rail(self._last(RAILED_S["raw"], least=5)), flat & self._has(RAW_FLAT_S)

    def _look_envelope(self, new: int) -> tuple[Flags, Flags]:
        lag = self._lag
        recent = self._history.newest(new + lag)
        high = recent >= self._top
        self._jumped = (self._jumped | self._jumps(recent)) & high[:, -lag:].any(axis=1)
        lasting = high[:, -1].any() and self._has(RAILED_S["envelope"])
        railed = self._jumped | (lasting and self._on_rail(self._last(RAILED_S["envelope"])))
        return railed, self._dead_envelopes(recent, lag, new / self._signal.rate)

    def _dead_envelopes(self, recent: Floats, lag: int, seconds: float) -> Flags:
        flat, newest = np.ptp(recent, axis=1) == 0, recent[:, -1]
        zero = flat & (newest == 0)
        in_grip = seconds * (~flat & self._active(newest)).any()
        self._zero_in_grip = (self._zero_in_grip + in_grip) * zero
        self._flat_in_grip = (self._flat_in_grip + in_grip) * flat
        dead: Flags = (self._zero_in_grip >= ZERO_IN_GRIP_S) | (self._flat_in_grip >= FLAT_IN_GRIP_S)
        # Zero at rest is telling only after a fall: a live envelope sinks there a count at a time.
        fell = ((recent[:, lag:] == 0) & (recent[:, :-lag] >= FALL * self._adc_max)).any(axis=1)
        self._fallen_s = (self._fallen_s + seconds * (fell | (self._fallen_s > 0))) * (zero | (fell & (newest == 0)))
        dead |= self._fallen_s >= ZERO_S
        return dead

    def _on_rail(self, window: Floats) -> Flags:
        floor = self._has_floor & (window.max(axis=-1) <= self._floor)
        railed: Flags = (window.min(axis=-1) >= self._top) | floor
        return railed

    def _humming(self, seconds: float, least_share: float) -> Flags:
        window = self._last(seconds)
        amplitude = hum_amplitude(window, self._signal.rate)
        loud: Flags = amplitude > (HUM_SIZE[self._signal.kind] * self._span if self._has(seconds) else np.inf)
        return loud & (hum_share(window, amplitude) > least_share) if loud.any() else loud

    def _last(self, seconds: float, least: int = 2) -> Floats:
        return self._history.newest(max(least, round(seconds * self._signal.rate)))

    def _has(self, seconds: float) -> bool:
        return self._history.filled >= seconds * self._signal.rate


PATIENCE_S = 1.0
CLEAR_S = 0.5  # a doubt that returns sooner than this is the same trouble


class Patience:
    """Times are in seconds of signal."""

    def __init__(self) -> None:
        self._since: float | None = None
        self._last = 0.0

    @property
    def waiting(self) -> bool:
        return self._since is not None

    @property
    def spent(self) -> bool:
        return self._since is not None and self._last - self._since >= PATIENCE_S

    def note(self, now: float, doubtful: bool) -> None:
        if doubtful:
            self._last = now
            if self._since is None:
                self._since = now
        elif now - self._last > CLEAR_S:
            self.end()

    def end(self) -> None:
        self._since = None
