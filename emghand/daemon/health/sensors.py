"""The one place where the sensor checks meet. It alone says what each kind of finding may do.

An impossible sign keeps its samples from the grip, and is a fault if it lasts. Anything doubtful only warns, or
asks the controller's veto for a short wait.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

from emghand.daemon.faults import Fault, fault
from emghand.daemon.health import impossible
from emghand.daemon.health.impossible import Sign
from emghand.daemon.health.look import Look, Scale
from emghand.daemon.health.rest import ACCEPTABLE, WATCH_S, RestTracker
from emghand.daemon.health.servo_noise import ServoNoise

FAULT_AFTER_S = 0.75  # longer than a move of the default servos, whose noise can swamp a sensor
# A sign that returns this soon after it has left the window is the same trouble: no vote to let go fits in between.
SAME_TROUBLE_S = 0.3
RINGING_S = 0.3  # how long raw signal's notch filters ring, which is longer than direct control's window
LEARN_AFTER_S = 0.4  # a muscle's tremor would have left the level by now
ALONE = 0.04  # the next channel's rise over the strongest's. A muscle spills more than this
WARN_AFTER_S = 10.0  # of grips: longer than any one in the public recordings


@dataclass
class Trouble:
    """One channel's run of impossible signs. Times are in seconds of signal."""

    sign: Sign
    began: float
    seen_at: float
    gone_at: float = math.inf  # the first look since then. The sign may have lasted right up to it
    lingers_s: float = 0.0  # a fault that flickers lasts through its longest pause so far

    def is_fault(self, now: float) -> bool:
        return self.seen_at - self.began >= FAULT_AFTER_S and now - self.seen_at <= self.lingers_s


class Sensors:
    def __init__(self, scale: Scale, window_s: float) -> None:
        self.rest, self.servo_noise, self._stillness = RestTracker(scale), ServoNoise(), impossible.Stillness()
        self._checks: list[Callable[[Look], Iterable[Sign]]] = [impossible.flat_or_railed, impossible.hum]
        if scale.signal.kind == "envelope":
            self._checks = [impossible.Jumps(), impossible.Plunges(), self._stillness, impossible.hum]
        self.problem: Fault | None = None
        self.trusted_from = 0.0  # when the windows will be free of impossible signs
        self._troubles: dict[int, Trouble] = {}
        self._look: Look | None = None  # the newest
        self._now = self._watched_at = self._corrected_s = 0.0
        self._doubts_s: dict[tuple[str, int], float] = {}  # by warning and channel: for how many seconds of grips
        self.configure(scale, window_s)

    def configure(self, scale: Scale, window_s: float) -> None:
        """Take another view of the same stream. What is known of each channel stays."""
        if scale.rest != self.rest.scale.rest and scale.signal.baseline:  # a refitted model knows today's rest
            self.rest.offsets.clear()
        self._scale = self.rest.scale = scale
        self._sways_s = max(window_s, RINGING_S) if scale.signal.kind == "raw" else window_s

    @property
    def doubtful(self) -> bool:
        """Whether the newest window may hold the servos' noise, or the start of a hum."""
        noisy = self._now - self.servo_noise.heard_at < self._sways_s
        return noisy or (self._look is not None and impossible.may_be_hum(self._look))

    @property
    def verdicts(self) -> dict[int, str]:
        return {n: trouble.sign.name for n, trouble in self._troubles.items() if trouble.is_fault(self._now)}

    @property
    def failed(self) -> dict[int, Fault]:
        """The channels whose fault is the sensor's own, and not the servos' noise or a raised rest level."""
        named = {n: self._name(t.sign) for n, t in self._troubles.items() if t.is_fault(self._now)}
        return {n: cause for n, cause in named.items() if cause.code.startswith("sensor_")}

    def troubled(self, channel: int) -> bool:
        return channel in self._troubles

    def go_without(self, channel: int | None) -> None:
        """Its signs are still followed, but no longer count against the signal. With None, every channel's do."""
        self._scale.heeded = [n for n in self._scale.in_use if n != channel]
        self._conclude()

    @property
    def warnings(self) -> list[Fault]:
        offsets = self.rest.offsets.items() if self._corrected_s > 2 * WATCH_S else ()
        return [
            *(fault("rest_taken", channel=n + 1, level=self._scale.rest[n] + offset) for n, offset in offsets),
            *(fault("sensor_clipping", channel=n + 1) for n in self._stillness.clipping if n in self._scale.heeded),
            *(fault("rest_high", channel=n + 1) for n in self.rest.too_high),
            *(fault(code, channel=n + 1) for (code, n), seconds in self._doubts_s.items() if seconds >= WARN_AFTER_S),
            *([fault("servo_noise")] if self.servo_noise.named else ()),
        ]

    def look(self, look: Look, holding: bool) -> None:
        """`holding` is whether the arm is keeping a grip going."""
        self._now, self._look = look.now, look
        self.servo_noise.look(look)
        signs = [sign for check in self._checks for sign in check(look)]
        if signs or self._troubles:
            self._follow([sign for sign in signs if not self._is_rest(sign, signs, look, holding)])
        if look.now - self._watched_at >= WATCH_S:
            self._watch_doubts(look, holding)

    def _is_rest(self, sign: Sign, signs: list[Sign], look: Look, holding: bool) -> bool:
        """Whether a level that no muscle made is only that channel's rest, or will be once the hand is empty."""
        n, level, rest = sign.channel, sign.level, self.rest
        if level is None or not rest.matters(n, level):
            return level is not None
        if not rest.fits(n, level) or sign.lasted_s < LEARN_AFTER_S:
            return False
        if holding:  # it is a fault only if nothing else could be keeping the grip
            sound = set(self._scale.heeded) - {other.channel for other in signs}
            return any(rest.matters(other, look.levels_at(look.now)[other]) for other in sound)
        rest.learn(n, level)
        return True

    def _follow(self, signs: list[Sign]) -> None:
        now, troubles = self._now, self._troubles
        for trouble in troubles.values():
            trouble.gone_at = min(trouble.gone_at, now)
        for sign in reversed(signs):  # so that the first check to speak names the trouble
            trouble = troubles.setdefault(sign.channel, Trouble(sign, now, now))
            trouble.lingers_s = max(trouble.lingers_s, now - trouble.seen_at + 1e-6)
            trouble.sign, trouble.began = sign, min(trouble.began, now - sign.lasted_s)
            trouble.seen_at, trouble.gone_at = now, now if sign.over else math.inf
        self._troubles = {n: t for n, t in sorted(troubles.items()) if now - t.gone_at < SAME_TROUBLE_S + self._sways_s}
        self._conclude()

    def _conclude(self) -> None:
        troubles = [trouble for n, trouble in self._troubles.items() if n in self._scale.heeded]
        self.trusted_from = max((trouble.gone_at + self._sways_s for trouble in troubles), default=0.0)
        self.problem = next((self._name(t.sign) for t in troubles if t.is_fault(self._now)), None)

    def _name(self, sign: Sign) -> Fault:
        if self.servo_noise.runs_at(self._now):
            return fault("servo_noise")
        if sign.level is not None and self.rest.fits(sign.channel, sign.level, ACCEPTABLE):
            return fault("rest_step" if sign.by_jump else "rest_drift", channel=sign.channel + 1, level=sign.level)
        return fault(f"sensor_{sign.name}", channel=sign.channel + 1)

    def _watch_doubts(self, look: Look, holding: bool) -> None:
        self._watched_at, scale, rest = look.now, self._scale, self.rest
        rest.watch(holding=holding)
        self._corrected_s = self._corrected_s + WATCH_S if rest.offsets else 0.0
        found = []
        if scale.signal.baseline and len(scale.heeded) > 1:  # with no model, a site is meant to work alone
            *_, (second, _), (first, lead) = sorted((rest.levels[n] - scale.rest[n], n) for n in scale.heeded)
            found = [("sensor_quiet", n) for n in scale.heeded if look.lows[n] == look.highs[n]]
            found += [("sensor_alone", lead)] * (holding and second < ALONE * first and scale.heeded == scale.in_use)
        self._doubts_s = {key: self._doubts_s.get(key, 0.0) + WATCH_S * holding for key in found}
