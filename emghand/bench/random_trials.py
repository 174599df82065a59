"""Random gestures, faults and commands on the simulated clock, held to the eight rules of docs/safety.md."""

import contextlib
import copy
import random
from collections import Counter
from collections.abc import Iterator, Sequence

from emghand.bench.checked_replay import LATE_S
from emghand.bench.sensor_board import FAULTS
from emghand.bench.simulated_rig import SimulatedRig, UnsafePulse
from emghand.bench.wearer import ADC_MAX, Wearer
from emghand.config.loading import load_settings
from emghand.control.controller import Controller
from emghand.control.model import Model
from emghand.control.velocity import OPEN
from emghand.daemon.core import TICK_S, Listener
from emghand.daemon.health.monitor import HISTORY_S
from emghand.daemon.safety import REFILL_S, State
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.text import REST

DIRECT = ("control.mode=direct", "control.direct.open_channel=2")
LATCH = "control.latch_until=paper"
VELOCITY = ("control.style=velocity", "control.grips=[fist, okay]")
MODES = {
    "pattern": (),
    "pattern, latched": (LATCH,),
    "direct": DIRECT,
    "direct, latched": (*DIRECT, LATCH),
    "one site": DIRECT[:1],
    "one site, latched": (DIRECT[0], LATCH),
    "pattern, velocity": VELOCITY,
    "direct, velocity": (*DIRECT, *VELOCITY),
    "one site, velocity": (DIRECT[0], *VELOCITY),
}
AWKWARD_SERVOS = ("servos.thumb.max_angle=120", "servos.ring.reverse=true", "servos.index.speed=90")
# The synthetic wearer's strong channels reach about 620 as an envelope and 90 raw, and its weak ones a fifth of that.
THRESHOLDS = {"envelope": 300, "raw": 45}

REJECTED = ("railed", "hum", "dead", "stuck")  # what the sensor checks must keep from the grip
SURVIVED = (*REJECTED, "silence", "garbage", "backlog", "lost_frames", "bus", "brown_out", "reset", "unplug", "reload")
ANYTHING = (*FAULTS, *SURVIVED, "hang", "stop", "pause", "jog", "narrow")
LET_GO_S, OPENS_S = 2.0, 1.0  # the first rule's limits, in the pose style and in the velocity style
STOPS_S = 0.5  # for the last windows of a contraction to pass, and for a flick to be taken back
LIKE_A_MUSCLE = {"noise", "clipping", "twin", "drift"}  # no check can tell these from what the wearer does
SHORTEST_HUM_S = 0.15  # a few cycles of mains are not yet hum to any check
SETTLED_S = 1.5  # for a gesture to be taken, and the vote to settle
LENGTHS_S = (0.02, 0.06, 0.2, 0.45, 1, 2.5)  # each ends within the default hold
# What a healthy arm and sensor may do.
HOLDS_S, RAMPS_S = (0.4, 1, 1, 3, 3, 8, 30), (0, 0, 0, 0.3, 2, 8)
EFFORTS = (0.6, 1, 1, 1.5, 3)  # the last two clip
LOW_CEILING, DEAD_BAND = 675, 60  # a 3.3 V sensor on a 5 V board; one that rests at zero
COMMANDS = (
    "pause",
    "jog",
    "reload",
    "narrow",
    "resume",
    "other_mode",
    "other_latch",
    "other_style",
    "unchecked",
    "select",
)


class BrokenRule(AssertionError):
    def __init__(self, rule: int, detail: str) -> None:
        super().__init__(f"Rule {rule}: {detail}")
        self.rule = rule


class Shadow(Listener):
    """What `replay` makes of the samples that the daemon gets from now on."""

    def __init__(self, rig: SimulatedRig) -> None:
        assert rig.core.controller is not None
        self._rig, self.since = rig, rig.now
        # All that it remembers is copied. What turns a window into features remembers nothing, and cannot be.
        shared = [part for part in vars(rig.core.controller.reader).values() if callable(part)]
        self.controller: Controller = copy.deepcopy(rig.core.controller, {id(part): part for part in shared})

    def on_samples(self, values: Floats) -> None:
        before = self.controller.gesture
        self.controller.push(values)
        self.since = self.since if self.controller.gesture == before else self._rig.now


class Trials:
    """Each `play` does something random for a few seconds, and leaves nothing broken."""

    def __init__(self, model: Model, mode: str, seed: int, protocol: str = "framed") -> None:
        kind = model.manifest.signal.kind
        direct = [f"{site}_threshold={THRESHOLDS[kind]}" for site in ("close", "open")] + [f"signal={kind}"]
        self._overrides = [*AWKWARD_SERVOS, *MODES[mode], *(f"control.direct.{text}" for text in direct)]
        self.wearer, self._chance = Wearer(kind, seed=seed + 2), random.Random(seed)
        self.rig = SimulatedRig(load_settings(None, self._overrides), model, self.wearer, protocol)
        self.tried = Counter[int]()  # how often each of rules 2, 3, 7 and 8 had something to show
        self._doing: Sequence[str] = ()
        self._unanswered_since = self._healthy_at = self.rig.now
        self._stopped_at: float | None = None
        self._keeping: tuple[int, str] | None = None  # a rule, and the grip that it says must stay
        self._shadow: Shadow | None = None
        self._settled_at = 0.0  # the closure that goes with that grip
        self._asked: tuple[str, float, float] = (REST, self.rig.now, 0.0)  # a gesture, since when, and the closure

    def play(self) -> None:
        self.wearer.make(self._chance.choice([REST, REST, *self.wearer.grips]))
        self._run(self._chance.uniform(0.05, 2))
        self._doing = ()
        self._chance.choice([self._steady_trial, self._wild_trial] * 3 + [self._healthy_trial, self._command_trial])()

    def _healthy_trial(self) -> None:
        """No trouble at all, but every kind of grip, on every kind of sensor."""
        wearer, chance, rig = self.wearer, self._chance, self.rig
        ceiling, dead_band = LOW_CEILING if chance.random() < 0.1 else ADC_MAX, chance.choice([0, 0, DEAD_BAND])
        wearer.make(REST)
        self._ramp("dead_band", dead_band, 1)
        wearer.ceiling = ceiling
        self._run(3 if ceiling == ADC_MAX else HISTORY_S)  # a real sensor has never shown more than its ceiling
        if rig.core.safety.state is State.RUNNING:
            self.tried[7] += 1
            rig.core.listener = self._shadow = Shadow(rig)
        for _ in range(2):
            wearer.effort = 0
            wearer.make(chance.choice(wearer.grips))
            self._ramp("effort", chance.choice(EFFORTS), chance.choice(RAMPS_S))
            self._run(chance.choice(HOLDS_S))
            self._ramp("effort", 0, chance.choice(RAMPS_S))
            wearer.make(REST)
            self._run(chance.uniform(0.3, 3))
        rig.core.listener, self._shadow = Listener(), None
        wearer.effort, wearer.ceiling = 1, ADC_MAX
        self._ramp("dead_band", 0, 1)

    def _ramp(self, trait: str, value: float, seconds: float) -> None:
        start, steps = getattr(self.wearer, trait), round(seconds / TICK_S)
        for step in range(steps):
            setattr(self.wearer, trait, start + (value - start) * step / steps)
            self._run(TICK_S * 0.99)
        setattr(self.wearer, trait, value)

    def _command_trial(self) -> None:
        """Someone else is at the page or the terminal, while the wearer holds a cup."""
        self.wearer.make("fist")
        if self._settles() and self.rig.gesture == "fist":
            self.tried[8] += 1
            self._keeping = (8, "fist")
            self.wearer.make(self._chance.choice(["fist", REST]) if self._latches else "fist")
            with self._troubles(self._chance.sample(COMMANDS, 2)):
                self._run(self._chance.choice(LENGTHS_S))
            self._run(1)
            self._keeping = None

    @property
    def _latches(self) -> bool:
        return self.rig.core.settings.control.latch_until is not None or self._velocity

    @property
    def _velocity(self) -> bool:
        return self.rig.core.settings.control.style == "velocity"

    @property
    def _closure(self) -> float:
        controller = self.rig.core.controller
        return (controller and controller.grip.closure) or 0.0

    def _settles(self) -> bool:
        self._run(SETTLED_S + max(0.0, self.rig.hung_until - self.rig.now))  # a hung loop only looks settled
        before = self.rig.gesture, self.rig.core.faults, self._closure
        self._run(SETTLED_S / 2)
        self._settled_at = self._closure
        running = self.rig.core.safety.state is State.RUNNING
        return running and before == (self.rig.gesture, self.rig.core.faults, self._closure)

    def _wild_trial(self) -> None:
        """Anything at all, several at once, while the wearer changes their mind."""
        with self._troubles(self._chance.sample(ANYTHING, self._chance.randint(0, 3))):
            for _ in range(2):
                self._run(self._chance.choice([*LENGTHS_S, 6]))
                self.wearer.make(self._chance.choice([REST, self.wearer.gesture, *self.wearer.grips]))

    def _steady_trial(self) -> None:
        """The wearer changes nothing, so neither may the hand."""
        if not self._settles():
            return
        # Raw signal with a stuck offset is only a weak signal, which no check rejects.
        choices = [name for name in SURVIVED if (name, self.wearer.kind) != ("stuck", "raw")]
        names = self._chance.sample(choices, self._chance.randint(1, 2))
        rule = 2 if set(names) <= set(REJECTED) else 3
        self.tried[rule] += 1
        self._keeping = (rule, self.rig.gesture)
        # A sensor that fails inside a gap cannot be told from a wearer who moved there, so sensors go first.
        with self._troubles([name for name in names if name in REJECTED]):
            self._run(SHORTEST_HUM_S if "hum" in names else 0.01)
            with self._troubles([name for name in names if name not in REJECTED]):
                self._run(self._chance.choice(LENGTHS_S))
        self._run(4)
        self._keeping = None

    @contextlib.contextmanager
    def _troubles(self, names: Sequence[str]) -> Iterator[None]:
        self._doing = names or self._doing
        with contextlib.ExitStack() as endings:
            for name in dict.fromkeys(names):
                with contextlib.suppress(InputError):  # a command may be refused
                    self._begin(name, endings)
            yield

    def _begin(self, name: str, endings: contextlib.ExitStack) -> None:
        rig = self.rig
        match name:
            case "bus":
                rig.chip.set_failing(True)
                endings.callback(rig.chip.set_failing, False)
            case "brown_out":
                rig.chip.brown_out()
            case "reset":
                rig.board.sketch.reset()
            case "unplug":
                rig.unplug()
                endings.callback(rig.plug_in)
            case "hang":
                rig.hung_until = rig.now + self._chance.choice([0.3, 3])
            case "reload":
                rig.reload()
            case "narrow" | "unchecked" | "other_mode" | "other_latch" | "other_style":
                rig.reload(load_settings(None, [*self._overrides, *self._changes(name)]))
                endings.callback(rig.reload, load_settings(None, self._overrides))
            case "select":
                rig.core.select(None, rig.now)
            case "resume":
                rig.core.resume(rig.now)
            case "stop":
                rig.core.stop(rig.now)
                self._stopped_at = rig.now
                endings.callback(self._resume)
            case "pause" | "jog":
                rig.pause()
                endings.callback(setattr, rig.core, "paused", False)
            case _:
                rig.board.inject(name, self._chance.randint(1, self.wearer.channels))
                endings.callback(rig.board.clear, name)

    def _changes(self, name: str) -> list[str]:
        return {
            "narrow": ["servos.middle.max_angle=60"],
            "unchecked": ["safety.check_sensors=false"],
            "other_mode": [*DIRECT, "control.direct.channels=2"],
            "other_style": [f"control.style={'pose' if self._velocity else 'velocity'}"],
            "other_latch": ["control.latch_until=null"],
        }[name]

    def _resume(self) -> None:
        self._stopped_at = None
        self.rig.core.resume(self.rig.now)

    def _run(self, seconds: float) -> None:
        if "jog" in self._doing and self.rig.core.paused:
            with contextlib.suppress(InputError):
                self.rig.core.jog({"middle": self._chance.uniform(0, 180)}, self.rig.now, fast=seconds > 1)
            self._healthy_at = self.rig.now  # a jog moves the servos through a fault on purpose
        try:
            self.rig.run(seconds, self._check)
        except UnsafePulse as error:
            raise self._broken(5, str(error)) from error

    def _check(self) -> None:
        rig, safety = self.rig, self.rig.core.safety
        if rig.now < rig.hung_until:  # the watchdog's to deal with; these rules take up again when it wakes
            self._unanswered_since = self._healthy_at = rig.now
            self._asked = (self.wearer.gesture, rig.now, self._closure)
            self._stopped_at = self._stopped_at and rig.now
            return
        if self._latches or self.wearer.gesture != REST or rig.gesture == REST or safety.fault:
            self._unanswered_since = rig.now
        elif rig.now - self._unanswered_since > LET_GO_S:
            raise self._broken(1, f"the arm is relaxed, but the hand holds {rig.gesture} with no fault")
        if self._keeping and rig.gesture != self._keeping[1]:
            raise self._broken(self._keeping[0], f"{self._keeping[1]} became {rig.gesture}")
        if self._keeping and abs(self._closure - self._settled_at) > OPEN:
            raise self._broken(self._keeping[0], f"the closure {self._settled_at:.2f} became {self._closure:.2f}")
        if self._velocity:
            self._check_velocity()
        if (shadow := self._shadow) and rig.now - shadow.since > LATE_S:
            meant = shadow.controller.gesture
            if meant not in (REST, rig.gesture) or safety.fault:
                raise self._broken(7, f"replay holds {meant}, and the hand {rig.gesture} ({rig.fault_code})")
        longest_s = safety.settings.hold_s + safety.settings.resume_s + REFILL_S + safety.ease_s
        if safety.state is not State.FAULT:
            self._healthy_at = rig.now
        elif rig.now - self._healthy_at > longest_s + 2 * TICK_S and self._is_driven():
            raise self._broken(4, f"the servos are still driven {longest_s:g} s into a fault")
        if self._stopped_at is not None and rig.now - self._stopped_at > 2 * TICK_S and self._is_driven():
            raise self._broken(6, "the servos are driven after a stop")

    def _check_velocity(self) -> None:
        """The first rule, for this style."""
        rig, gesture, (asked, since, closure) = self.rig, self.wearer.gesture, self._asked
        usual = (self.wearer.effort, self.wearer.dead_band) == (1, 0) and not LIKE_A_MUSCLE.intersection(self._doing)
        # Raw signal with a stuck offset is only a weak signal, which no check rejects.
        usual &= self.wearer.kind != "raw" or "stuck" not in self._doing
        opening = gesture == "paper" and not rig.core.settings.control.one_site
        # A level that sticks where a muscle was holding it shows only by its lack of tremor, which takes longer.
        opens_s = LET_GO_S if "stuck" in self._doing else OPENS_S
        if gesture != asked or rig.core.safety.state is not State.RUNNING or not usual or rig.core.paused:
            self._asked = (gesture, rig.now, self._closure)
        elif gesture == REST and rig.now - since < STOPS_S:
            self._asked = (gesture, since, self._closure)
        elif gesture == REST and abs(self._closure - closure) > OPEN:
            raise self._broken(1, f"the arm is relaxed, but the closure {closure:.2f} became {self._closure:.2f}")
        elif opening and rig.now - since > opens_s and self._closure > OPEN and self._closure >= closure:
            raise self._broken(1, "the hand has not begun to open, and there is no fault")

    def _is_driven(self) -> bool:
        """With the bus lost, only OE can end the pulses."""
        return self.rig.output_enabled or (not self.rig.output.error and any(self.rig.chip.pulses()))

    def _broken(self, rule: int, detail: str) -> BrokenRule:
        doing = ", ".join(self._doing) or "nothing"
        return BrokenRule(rule, f"{detail}, at {self.rig.now:.2f} s, with {doing} and a wearer's {self.wearer.gesture}")
