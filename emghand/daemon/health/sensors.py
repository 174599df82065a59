"""Finds railed, stuck, dead and humming channels, and says when the signal is too doubtful to change the grip on.

The limits leave room for real envelopes, which lie perfectly flat at rest for seconds, can stay flat on one
channel through a whole grip, and touch the rail for most of a second in a hard one. Where a comment gives a
figure for real signal, it is the extreme over the public recordings.
"""

import logging
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emghand.control.manifest import SignalSpec
from emghand.daemon.faults import Fault, fault
from emghand.dsp.quality import (
    HIGH_SUPPLY,
    NEAR_RAIL,
    STILL_S,
    VOLT_SCALES,
    full_scale,
    hum_amplitude,
    hum_share,
    is_still,
    sustained_peak,
)
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats

log = logging.getLogger(__name__)

# An envelope's own filter limits how fast it moves. Shares are of the ADC's range.
JUMP_S = 0.01
JUMP = 0.4  # a rise in that time; real ones reach 0.24
PLUNGE = 0.1  # a fall to exactly zero in that time; real ones reach 0.065
FALL = 0.004  # such a fall from rest. A live envelope sinks to zero a count at a time
JUMPED_S = 1.0  # a knock has died away well before this, so a jump that stays up for longer is a stuck level
ENVELOPE_RAILED_S = 2.0  # twice as long as a real hard grip touches the rail
FALLEN_S = 3.0  # at zero after a fall
ZERO_IN_GRIP_S = 1.0  # at zero while another channel works
FLAT_IN_GRIP_S = 10.0  # at any one value while another works: longer than a single real grip
ACTIVE = 0.12  # of the training range, above rest: a muscle is at work
# Raw signal crosses its baseline all the time.
RAW_RAILED_S = 0.03  # real clipping is over within 10 ms
RINGING_S = 0.3  # how long its notch filters ring after a disturbance, which is longer than direct control's window
RAW_FLAT_S = 0.3  # even a resting arm shows the amplifier's noise sooner
# Hum is a fault when mains is most of the variance, and large enough to sway a decision.
HUM_S, HUM_SHARE = 0.4, 0.7
HUM_SIZE = {"envelope": 0.04, "raw": 0.2}  # of the training range
# It is a doubt on less signal, given a rate that resolves mains.
HUM_DOUBT_S, HUM_DOUBT_SHARE, HUM_DOUBT_RATE = 0.1, 0.4, 400
FADING_S = 0.1  # flat raw signal, or an envelope at zero beside a working muscle
# With the vote's own half second, this keeps a relaxed arm's wait for rest or a fault under 2 s.
PATIENCE_S = 1.0
CLEAR_S = 0.5  # a doubt that returns sooner than this is the same trouble


class Steps(NamedTuple):
    """Abrupt changes that have a known cause outside the sensors."""

    may_fall: Collection[int] = ()  # these channels, to zero
    may_have_jumped: bool = False


NO_STEPS = Steps()


@dataclass
class Channel:
    """What is known of one sensor. Times are in seconds of signal."""

    verdict: str = "ok"
    doubt: str = ""  # the fault that may be beginning
    doubted_at: float = -np.inf
    jumped_from: float | None = None  # an envelope's level before a jump that it has not come down from
    jumped_s: float = 0.0
    jumped_to_rail: bool = False
    fallen_s: float = 0.0
    plunged: bool = False
    zero_in_grip_s: float = 0.0
    flat_in_grip_s: float = 0.0
    humming: bool = False
    hummed_at: float = -np.inf


class SensorWatch:
    """Reads `history`, the unfiltered signal. Call `look` about ten times a second, and `confirm` before a change."""

    def __init__(self, history: RingBuffer, signal: SignalSpec, adc_max: float) -> None:
        self._history = history
        self._channels = [Channel() for _ in range(signal.channels)]
        self._now = 0.0
        self._unbroken = 0  # samples since the last gap
        self._waiting_since: float | None = None
        self._waited_at = 0.0
        self.scale = self._stated_scale = 0.0
        self.offsets = np.zeros(signal.channels)  # the rise in each channel's rest level since training
        self.problem: Fault | None = None
        self.configure(signal, adc_max, range(signal.channels))

    def configure(
        self, signal: SignalSpec, adc_max: float, in_use: Sequence[int], window_s: float = 0.3, *, signed: bool = False
    ) -> None:
        """Take a model's view of the same stream. What is known of each channel stays."""
        self._signal, self._in_use = signal, in_use
        self._window_s = max(window_s, RINGING_S) if signal.kind == "raw" else window_s
        self._baseline = signal.baseline or [0.0] * signal.channels
        self._lag = max(1, round(JUMP_S * signal.rate))
        self._sees_jumps = signal.rate >= 1 / JUMP_S
        self._signed = signed  # the board says that its lower rail mirrors its upper one
        self._has_floor = signed or (signal.kind == "raw" and signal.baseline is not None and (signal.low or 0) >= 0)
        learnt = self.scale if adc_max == self._stated_scale else 0.0
        self._stated_scale = adc_max
        in_volts = not signed and signal.high is not None and signal.high <= HIGH_SUPPLY * VOLT_SCALES[-1] < adc_max
        self._set_scale(max(learnt, full_scale(VOLT_SCALES[0] if in_volts else adc_max, signal.high or 0)))

    @property
    def verdicts(self) -> list[str]:
        return [channel.verdict if n in self._in_use else "unused" for n, channel in enumerate(self._channels)]

    @property
    def trusted(self) -> bool:
        """Whether the newest window is free of samples that were found or suspected to be bad."""
        return not self.problem and not self._doubted()

    def interrupted(self) -> None:
        """The step at a gap is no jump, unless it ends at the rail."""
        self._unbroken = 0

    def look(self, new: int, excused: Steps = NO_STEPS) -> None:
        """Judge the channels, given how many samples are new."""
        if self._signal.kind == "force" or not new:
            return  # a pressure sensor may rightly sit at either end for as long as it likes
        self._now += new / self._signal.rate
        self._unbroken += new
        recent = self._history.newest(min(new + self._lag + 3, self._unbroken))
        lows, highs = recent.min(axis=1).tolist(), recent.max(axis=1).tolist()
        if max(highs) > HIGH_SUPPLY * self.scale:
            self._set_scale(full_scale(self.scale, sustained_peak(recent)))
        self._look_for_hum()
        working = any(lows[n] < highs[n] and recent[n, -1] > self._active(n) for n in self._in_use)
        for n in self._in_use:
            if self._signal.kind == "raw":
                verdict = self._look_raw(n, recent[n], lows[n], highs[n])
            else:
                verdict = self._look_envelope(n, recent[n, -new - self._lag :], lows[n], highs[n], new, working)
            # Each swing of a loud hum is a jump, and its last may come a look after it was last seen.
            swinging = self._now - self._channels[n].hummed_at < 2 * HUM_DOUBT_S
            if (excused.may_have_jumped or swinging) and not self._channels[n].jumped_to_rail:
                self._channels[n].jumped_from = None
            if n in excused.may_fall:
                self._channels[n].plunged, self._channels[n].fallen_s = False, 0.0
            self._pass_verdict(self._channels[n], verdict)
        self._name_problem()

    def confirm(self) -> bool:
        """Whether the grip may change now. These doubts arise on real signal too, so they are raised only here."""
        if self._signal.kind != "force":
            self._doubt_the_newest()
        self.wait() if not self.trusted else self._end_wait()
        return self.trusted

    def wait(self) -> None:
        """A change of grip is being held back. If that goes on, the doubt becomes its channel's fault."""
        if self._waiting_since is None and not self.problem:
            self._waiting_since = self._waited_at = self._now

    def _end_wait(self) -> None:
        self._waiting_since = None

    def _set_scale(self, scale: float) -> None:
        if scale == self.scale:
            return
        self.scale, signal = scale, self._signal
        self._top = NEAR_RAIL * scale
        if scale != self._stated_scale:
            log.info("Going by the signal, its upper rail is at %g. Set serial.adc_max if that is wrong.", scale)
        elif signal.kind != "force" and not self._signed and (signal.low or 0) < 0 and (signal.high or 0) < scale / 4:
            log.warning("The rail check is off in effect: this signal is far below %g. Set serial.adc_max.", scale)

    @property
    def _span(self) -> float:
        signal = self._signal
        return (self.scale if signal.high is None else signal.high) - (signal.low or 0) or self.scale

    def _rest(self, n: int) -> float:
        return self._baseline[n] + self.offsets.item(n)

    def _active(self, n: int) -> float:
        return self._rest(n) + ACTIVE * self._span

    def _doubt(self, channel: Channel, name: str) -> None:
        channel.doubt, channel.doubted_at = name, self._now

    def _doubted(self) -> list[int]:
        """A bad sample sways every window that holds it."""
        return [n for n in self._in_use if self._now - self._channels[n].doubted_at < self._window_s]

    def _pass_verdict(self, channel: Channel, verdict: str) -> None:
        channel.verdict = "hum" if channel.humming and verdict != "railed" else verdict
        if channel.verdict != "ok":
            self._doubt(channel, channel.verdict)

    def _name_problem(self) -> None:
        for n in self._overdue():
            if self._channels[n].verdict == "ok":
                self._channels[n].verdict = self._channels[n].doubt
        bad = next((n for n in self._in_use if self._channels[n].verdict != "ok"), None)
        self.problem = None if bad is None else fault(f"sensor_{self._channels[bad].verdict}", channel=bad + 1)

    def _overdue(self) -> list[int]:
        """Follow a wait, and give the channels whose doubts have held it up for too long."""
        if self._waiting_since is None:
            return []
        self._doubt_the_newest()
        if doubted := self._doubted():
            self._waited_at = self._now
        elif self._now - self._waited_at > CLEAR_S:
            self._end_wait()
            return []
        return doubted if self._waited_at - self._waiting_since >= PATIENCE_S else []

    def _doubt_the_newest(self) -> None:
        recent = self._last(FADING_S)
        working = any(recent[n, -1] > self._active(n) for n in self._in_use)
        for n in self._in_use:
            channel = self._channels[n]
            if self._signal.kind == "raw" and self._has(FADING_S) and not np.ptp(recent[n]):
                self._doubt(channel, "dead")
            elif channel.zero_in_grip_s and working and not recent[n].any():
                # A live channel may rest at zero, and then its windows are sound: this doubt ends when it wakes.
                channel.doubt = "dead"
                channel.doubted_at = max(channel.doubted_at, self._now - self._window_s + JUMP_S)

    def _look_raw(self, n: int, recent: Floats, low: float, high: float) -> str:
        if high >= self._top or (self._has_floor and low <= self._floor(n)):
            if self._on_rail(n, self._last(RAW_RAILED_S, least=5)[n]):
                return "railed"
            runs = sliding_window_view(recent, min(len(recent), max(4, self._lag)))
            if (len(recent) >= 4 and self._on_rail(n, runs)) or self._on_rail(n, self._last(0.004, least=4)[n]):
                self._doubt(self._channels[n], "railed")
        if low == high and len(recent) >= FADING_S * self._signal.rate:
            self._doubt(self._channels[n], "dead")
        return "dead" if low == high and self._has(RAW_FLAT_S) and not np.ptp(self._last(RAW_FLAT_S)[n]) else "ok"

    def _floor(self, n: int) -> float:
        return -self._top if self._signed else (1 - NEAR_RAIL) * self._baseline[n]

    def _on_rail(self, n: int, runs: Floats) -> bool:
        """Whether any of these runs of samples lies wholly on a rail."""
        on_floor = self._has_floor and (runs.max(axis=-1) <= self._floor(n)).any()
        return bool(on_floor or (runs.min(axis=-1) >= self._top).any())

    def _look_envelope(self, n: int, recent: Floats, low: float, high: float, new: int, working: bool) -> str:
        channel, seconds = self._channels[n], new / self._signal.rate
        was_dead, had_plunged = channel.verdict == "dead", channel.plunged
        dead = self._follow_zero(channel, recent, low, high, seconds, working)
        if self._unbroken == new and recent[0] >= self._top and self._history.filled > new:
            recent = np.r_[[self._history.newest(new + 1)[n, 0]] * self._lag, recent]  # at the rail after a gap
            low = min(low, recent[0])
        if not was_dead:  # a sensor that comes back in mid-grip jumps too
            self._follow_jump(channel, recent, high - low, seconds)
        if (had_plunged or channel.plunged) and not channel.jumped_to_rail:
            channel.jumped_from = None  # so does one whose wire only flickered
        lasting = low >= self._top and self._has(ENVELOPE_RAILED_S)
        if channel.jumped_to_rail or (lasting and self._on_rail(n, self._last(ENVELOPE_RAILED_S)[n])):
            return "railed"
        if dead:
            return "dead"
        raised = self._active(n) < low and high < self._top and self._has(STILL_S)
        still = raised and is_still(self._last(STILL_S)[n], self._rest(n))
        return "stuck" if still or channel.jumped_s >= JUMPED_S else "ok"

    def _follow_jump(self, channel: Channel, recent: Floats, spread: float, seconds: float) -> None:
        least, lag = JUMP * self.scale, self._lag
        if spread > least and self._sees_jumps:
            jumps = np.flatnonzero(recent[lag:] - recent[:-lag] > least)
            if len(jumps):
                to_rail = recent[lag:][jumps].max() >= self._top
                channel.jumped_to_rail |= bool(to_rail)
                channel.jumped_from = recent[jumps[0]] if channel.jumped_from is None else channel.jumped_from
                self._doubt(channel, "railed" if to_rail else "stuck")
            if (recent[:-lag] - recent[lag:] > least)[jumps[-1] if len(jumps) else 0 :].any():
                channel.jumped_from = None  # it has jumped back
        if channel.jumped_from is not None:
            self._doubt(channel, channel.doubt)
            newest = recent[-lag:].max()
            left_the_rail = channel.jumped_to_rail and newest < self._top
            if left_the_rail or newest < channel.jumped_from + least / 2:
                channel.jumped_from = None
        channel.jumped_to_rail &= channel.jumped_from is not None
        channel.jumped_s = 0.0 if channel.jumped_from is None else channel.jumped_s + seconds

    def _follow_zero(
        self, channel: Channel, recent: Floats, low: float, high: float, seconds: float, working: bool
    ) -> bool:
        """Whether the channel is dead."""
        flat, at_zero = low == high, recent[-1] == 0
        channel.flat_in_grip_s = channel.flat_in_grip_s + seconds * working if flat else 0.0
        channel.zero_in_grip_s = channel.zero_in_grip_s + seconds * working if flat and at_zero else 0.0
        fell_from = 0.0 if flat or low else (recent[: -self._lag] * (recent[self._lag :] == 0)).max(initial=0)
        stayed = channel.fallen_s > 0 and not recent[self._lag :].any()
        channel.plunged = (channel.plunged and stayed) or (fell_from >= PLUNGE * self.scale and self._sees_jumps)
        if channel.plunged:
            self._doubt(channel, "dead")
        channel.fallen_s = (
            channel.fallen_s * stayed + seconds if at_zero and (stayed or fell_from >= FALL * self.scale) else 0.0
        )
        return (
            (stayed and channel.fallen_s >= (FADING_S if channel.plunged else FALLEN_S))
            or channel.zero_in_grip_s >= ZERO_IN_GRIP_S
            or channel.flat_in_grip_s >= FLAT_IN_GRIP_S
        )

    def _look_for_hum(self) -> None:
        """The short test goes first, since it costs a quarter as much and the long one cannot pass without it."""
        resolved = self._signal.rate >= HUM_DOUBT_RATE
        suspect = self._humming(HUM_DOUBT_S, HUM_DOUBT_SHARE) if resolved else [True] * len(self._channels)
        humming = self._humming(HUM_S, HUM_SHARE) if any(suspect) else suspect
        for channel, is_suspect, is_humming in zip(self._channels, suspect, humming, strict=True):
            channel.humming = is_humming
            if is_humming or (is_suspect and resolved):
                channel.hummed_at = self._now
            if is_suspect and resolved:
                self._doubt(channel, "hum")

    def _humming(self, seconds: float, least_share: float) -> list[bool]:
        window = self._last(seconds)
        amplitude = hum_amplitude(window, self._signal.rate)
        loud = amplitude > (HUM_SIZE[self._signal.kind] * self._span if self._has(seconds) else np.inf)
        humming: list[bool] = (loud & (hum_share(window, amplitude) > least_share) if loud.any() else loud).tolist()
        return humming

    def _last(self, seconds: float, least: int = 2) -> Floats:
        return self._history.newest(max(least, round(seconds * self._signal.rate)))

    def _has(self, seconds: float) -> bool:
        return self._history.filled >= seconds * self._signal.rate
