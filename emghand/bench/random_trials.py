"""Random gestures, faults and commands on the simulated clock, held to the six rules of docs/safety.md."""

import contextlib
import random
from collections import Counter
from collections.abc import Iterator, Sequence

from emghand.bench.sensor_board import FAULTS
from emghand.bench.simulated_rig import SimulatedRig, UnsafePulse
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.model import Model
from emghand.daemon.core import TICK_S
from emghand.daemon.safety import REFILL_S, State
from emghand.errors import InputError
from emghand.text import REST

DIRECT = ("control.mode=direct", "control.direct.open_channel=2")
LATCH = "control.latch_until=paper"
MODES = {
    "pattern": (),
    "pattern, latched": (LATCH,),
    "direct": DIRECT,
    "direct, latched": (*DIRECT, LATCH),
    "one site, latched": (DIRECT[0], LATCH),
}
AWKWARD_SERVOS = ("servos.thumb.max_angle=120", "servos.ring.reverse=true", "servos.index.speed=90")
# The synthetic wearer's strong channels reach about 620 as an envelope and 90 raw, and its weak ones a fifth of that.
THRESHOLDS = {"envelope": 300, "raw": 45}

REJECTED = ("railed", "hum", "dead", "stuck")  # what the sensor checks must keep from the grip
SURVIVED = (*REJECTED, "silence", "garbage", "backlog", "lost_frames", "bus", "brown_out", "reset", "unplug", "reload")
ANYTHING = (*FAULTS, *SURVIVED, "hang", "stop", "pause", "jog", "narrow")
LET_GO_S = 2.0  # the first rule's limit
SHORTEST_HUM_S = 0.15  # a few cycles of mains are not yet hum to any check
SETTLED_S = 1.5  # for a gesture to be taken, and the vote to settle
LENGTHS_S = (0.02, 0.06, 0.2, 0.45, 1, 2.5)  # each ends within the default hold


class BrokenRule(AssertionError):
    def __init__(self, rule: int, detail: str) -> None:
        super().__init__(f"Rule {rule}: {detail}")
        self.rule = rule


class Trials:
    """Each `play` does something random for a few seconds, and leaves nothing broken."""

    def __init__(self, model: Model, mode: str, seed: int, protocol: str = "framed") -> None:
        kind = model.manifest.signal.kind
        direct = [f"{site}_threshold={THRESHOLDS[kind]}" for site in ("close", "open")] + [f"signal={kind}"]
        self._overrides = [*AWKWARD_SERVOS, *MODES[mode], *(f"control.direct.{text}" for text in direct)]
        self.wearer, self._chance = Wearer(kind, seed=seed + 2), random.Random(seed)
        self.rig = SimulatedRig(load_settings(None, self._overrides), model, self.wearer, protocol)
        self.tried = Counter[int]()  # how often each of rules 2 and 3 had something to show
        self._doing: Sequence[str] = ()
        self._unanswered_since = self._healthy_at = self.rig.now
        self._stopped_at: float | None = None
        self._keeping: tuple[int, str] | None = None  # a rule, and the grip that it says must stay

    def play(self) -> None:
        self.wearer.make(self._chance.choice([REST, REST, *self.wearer.grips]))
        self._run(self._chance.uniform(0.05, 2))
        self._doing = ()
        self._chance.choice([self._steady_trial, self._wild_trial])()

    def _wild_trial(self) -> None:
        """Anything at all, several at once, while the wearer changes their mind."""
        with self._troubles(self._chance.sample(ANYTHING, self._chance.randint(0, 3))):
            for _ in range(2):
                self._run(self._chance.choice([*LENGTHS_S, 6]))
                self.wearer.make(self._chance.choice([REST, self.wearer.gesture, *self.wearer.grips]))

    def _steady_trial(self) -> None:
        """The wearer changes nothing, so neither may the hand."""
        self._run(SETTLED_S)
        before = self.rig.gesture, self.rig.core.faults
        self._run(SETTLED_S / 2)
        if self.rig.core.safety.state is not State.RUNNING or before != (self.rig.gesture, self.rig.core.faults):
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
            case "narrow":
                rig.reload(load_settings(None, [*self._overrides, "servos.middle.max_angle=60"]))
                endings.callback(rig.reload, load_settings(None, self._overrides))
            case "stop":
                rig.core.stop(rig.now)
                self._stopped_at = rig.now
                endings.callback(self._resume)
            case "pause" | "jog":
                rig.core.paused = True
                endings.callback(setattr, rig.core, "paused", False)
            case _:
                rig.board.inject(name, self._chance.randint(1, self.wearer.channels))
                endings.callback(rig.board.clear, name)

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
            self._stopped_at = self._stopped_at and rig.now
            return
        latched = rig.core.settings.control.latch_until is not None
        if latched or self.wearer.gesture != REST or rig.gesture == REST or safety.fault:
            self._unanswered_since = rig.now
        elif rig.now - self._unanswered_since > LET_GO_S:
            raise self._broken(1, f"the arm is relaxed, but the hand holds {rig.gesture} with no fault")
        if self._keeping and rig.gesture != self._keeping[1]:
            raise self._broken(self._keeping[0], f"{self._keeping[1]} became {rig.gesture}")
        longest_s = safety.settings.hold_s + safety.settings.resume_s + REFILL_S + safety.ease_s
        if safety.state is not State.FAULT:
            self._healthy_at = rig.now
        elif rig.now - self._healthy_at > longest_s + 2 * TICK_S and self._is_driven():
            raise self._broken(4, f"the servos are still driven {longest_s:g} s into a fault")
        if self._stopped_at is not None and rig.now - self._stopped_at > 2 * TICK_S and self._is_driven():
            raise self._broken(6, "the servos are driven after a stop")

    def _is_driven(self) -> bool:
        """With the bus lost, only OE can end the pulses."""
        return self.rig.output_enabled or (not self.rig.output.error and any(self.rig.chip.pulses()))

    def _broken(self, rule: int, detail: str) -> BrokenRule:
        doing = ", ".join(self._doing) or "nothing"
        return BrokenRule(rule, f"{detail}, at {self.rig.now:.2f} s, with {doing} and a wearer's {self.wearer.gesture}")
