"""Random gestures, faults and commands on the simulated clock, with a referee for the rules of docs/safety.md."""

import contextlib
import random
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from emghand.bench.demo import WRIST
from emghand.bench.motors import EmulatedBus
from emghand.bench.other_servos import JOINTS
from emghand.bench.referee import SHORTEST_HUM_S, Referee, Shadow
from emghand.bench.sensor_board import FAULTS
from emghand.bench.simulated_rig import SimulatedRig, UnsafePulse
from emghand.bench.wearer import ADC_MAX, GRIPS, Wearer
from emghand.config.loading import load_settings
from emghand.control.model import Model
from emghand.daemon.core import TICK_S, Listener
from emghand.daemon.health.monitor import HISTORY_S
from emghand.daemon.safety import State
from emghand.errors import InputError
from emghand.text import REST

DIRECT = ("control.mode=direct", "control.direct.open_channel=2")
LATCH = "control.latch_until=paper"
# With no switch, a hand that moves by degrees has no reason at all to move on a relaxed arm.
VELOCITY = ("control.style=velocity", "control.grips=[fist, okay]", "control.switch=[]")
POSITION = ("control.style=position", "control.grips=[fist]")
MODES = {
    "pattern": (),
    "pattern, latched": (LATCH,),
    "direct": DIRECT,
    "direct, latched": (*DIRECT, LATCH),
    "one site": DIRECT[:1],
    "one site, latched": (DIRECT[0], LATCH),
    "pattern, velocity": VELOCITY,
    "direct, velocity": (*DIRECT, *VELOCITY),
    "one site, velocity": (DIRECT[0], *VELOCITY[:2]),
    "pattern, position": POSITION,
    "direct, position": (*DIRECT, *POSITION),
    "one site, position": (DIRECT[0], *POSITION),
    "pattern, wrist": (*VELOCITY, "control.grips=[fist]", *WRIST, "control.wrist.gestures=[okay, supinate]"),
    "direct, wrist": (*DIRECT, *VELOCITY, *WRIST),
}
AWKWARD_SERVOS = ("servos.thumb.max_angle=120", "servos.ring.reverse=true", "servos.index.speed=90")
MONITOR = ("power.monitor=ina260", "power.battery=lipo", "power.cells=2")
BUTTON = ("gpio.button=17",)
# The synthetic wearer's strong channels reach about 620 as an envelope and 90 raw, and its weak ones a fifth of that.
THRESHOLDS = {"envelope": 300, "raw": 45}

REJECTED = ("railed", "hum", "dead", "stuck")  # what the sensor checks must keep from the grip
SURVIVED = (*REJECTED, "silence", "garbage", "backlog", "lost_frames", "bus", "brown_out", "reset", "unplug", "reload")
ANYTHING = (*FAULTS, *SURVIVED, "hang", "stop", "pause", "jog", "narrow", "freeze", "supply_off", "restart", "press")
BARRIERS = ("silence", "railed", "bus", "freeze", "supply_off", "stop")  # with any of these, nothing may be obeyed
WHILE_FROZEN = (*SURVIVED, "hang", "supply_off", "restart", "resume")
COMMANDS = (
    "pause", "jog", "reload", "narrow", "resume", "other_mode", "other_latch", "other_style", "unchecked", "select",
)  # fmt: skip
DAMAGED = 0.03  # of the replies on a servo bus
SETTLED_S = 1.5  # for a gesture to be taken, and the vote to settle
LENGTHS_S = (0.02, 0.06, 0.2, 0.45, 1, 2.5)  # each ends within the default hold
# What a healthy arm and sensor may do.
HOLDS_S, RAMPS_S = (0.4, 1, 1, 3, 3, 8, 30), (0, 0, 0, 0.3, 2, 8)
EFFORTS = (0.6, 1, 1, 1.5, 3)  # the last two clip
LOW_CEILING, DEAD_BAND = 675, 60  # a 3.3 V sensor on a 5 V board; one that rests at zero


class Trials:
    """Each `play` does something random for a few seconds, and leaves nothing broken."""

    def __init__(
        self, model: Model, mode: str, seed: int, protocol: str = "framed", parts: Sequence[str] = (), motors: str = ""
    ) -> None:
        """`parts` are more settings, such as MONITOR or BUTTON. `motors` is a kind of bus motor."""
        bus = self._bus_of(motors, seed) if motors else None
        parts = [*parts, *(bus.overrides() if bus else ())]
        kind = model.manifest.signal.kind
        direct = [f"{site}_threshold={THRESHOLDS[kind]}" for site in ("close", "open")] + [f"signal={kind}"]
        self._overrides = [*AWKWARD_SERVOS, *MODES[mode], *parts, *(f"control.direct.{text}" for text in direct)]
        self._by_degrees = VELOCITY[0] in self._overrides or POSITION[0] in self._overrides
        self._stays = VELOCITY[0] in self._overrides or LATCH in self._overrides
        settings = load_settings(None, self._overrides)
        self._switches = settings.control.wrist.servo is not None and not settings.control.needs_model
        # A fourth gesture works both sites, and so is a co-contraction.
        self.wearer = Wearer(kind, grips=(*GRIPS, *["both"] * self._switches), seed=seed + 2)
        self._chance = random.Random(seed)
        body = seed if settings.power.monitor else None
        self.rig = SimulatedRig(settings, model, self.wearer, protocol, body=body, motors=bus)
        self.referee = Referee(self.rig, self.wearer, stays=self._stays, by_degrees=self._by_degrees)
        self.rig.on_tick = self._look
        self.tried = Counter[int]()  # how often each of rules 2, 3, 7, 8 and 9 had something to show
        self.met = Counter[str]()  # each trouble and command

    def _bus_of(self, kind: str, seed: int) -> EmulatedBus:
        """The referee goes by the goals, so these motors have no mechanics. Their wire echoes, and damages replies."""
        bus = EmulatedBus(kind, JOINTS, lambda: self.rig.now if hasattr(self, "rig") else 1.0, echo=True, seed=seed)
        bus.damage = DAMAGED
        for motor in bus.motors.values():
            motor.ideal = True
        return bus

    def play(self, trial: Callable[[], None] | None = None) -> None:
        if self._switches and self._chance.random() < 0.4:  # chance alone would seldom hand the muscles to the wrist
            for gesture in (REST, "both", REST):
                self.wearer.make(gesture)
                self._run(0.7)
        self._make_any(REST, REST)
        self._run(self._chance.uniform(0.05, 2))
        self.referee.troubles = ()
        seldom = [self._healthy_trial, self._command_trial, self._unheard_trial, self._bag_trial]
        (trial or self._chance.choice([self._steady_trial, self._wild_trial] * 3 + seldom))()

    def _make_any(self, *others: str) -> None:
        self.wearer.make(self._chance.choice([*others, *self.wearer.grips]))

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
            rig.core.listener = self.referee.shadow = Shadow(rig)
        for _ in range(2):
            wearer.effort = 0
            wearer.make(chance.choice(wearer.grips))
            self._ramp("effort", chance.choice(EFFORTS), chance.choice(RAMPS_S))
            self._run(chance.choice(HOLDS_S))
            self._ramp("effort", 0, chance.choice(RAMPS_S))
            wearer.make(REST)
            self._run(chance.uniform(0.3, 3))
        rig.core.listener, self.referee.shadow = Listener(), None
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
        if self._holds_a_cup():
            self.wearer.make(self._chance.choice(["fist", REST]) if self._stays else "fist")
            with self._keeping(8), self._troubles(self._chance.sample(COMMANDS, 2)):
                self._run(self._chance.choice(LENGTHS_S))

    def _bag_trial(self) -> None:
        """A frozen hand carries a bag through anything but a stop, however long it lasts."""
        if self._holds_a_cup():
            with self._troubles(["freeze"]):
                kept = dict(self.referee.angles)
                with self._troubles(self._chance.sample(WHILE_FROZEN, 2)):
                    self._make_any(REST)
                    self._run(self._chance.choice([0.2, 2.5, 9]))
                self.wearer.make(REST)
                self._run(2)
                if any(abs(angle - kept[name]) > 1 for name, angle in self.referee.angles.items()):
                    raise self.referee.broken(9, "a frozen hand has moved")
                self.tried[9] += 1

    def _unheard_trial(self) -> None:
        """The wearer asks while the hand cannot obey, sees nothing happen, and relaxes."""
        self.wearer.make(REST)
        self._run(1)
        with self._troubles([self._chance.choice(BARRIERS)]):
            self._run(0.5)
            self._make_any()
            self._run(0.6)
            self.wearer.make(REST)
            self._run(self._chance.choice([0.1, 0.7]))
        self.tried[9] += 1
        self._run(3)

    def _holds_a_cup(self) -> bool:
        self.wearer.make("fist")
        return self._settles() and self.referee.angles["thumb"] > 110

    def _settles(self) -> bool:
        rig = self.rig
        self._run(SETTLED_S + max(0.0, rig.hung_until - rig.now))  # a hung loop only looks settled
        faults, began = rig.core.faults, rig.now
        while rig.now - max(self.referee.moved_at, began) < SETTLED_S / 2 and rig.now - began < 2 * SETTLED_S:
            self._run(0.1)
        still = rig.now - self.referee.moved_at >= SETTLED_S / 2
        return still and rig.core.safety.state is State.RUNNING and faults == rig.core.faults

    def _wild_trial(self) -> None:
        """Anything at all, several at once, while the wearer changes their mind."""
        with self._troubles(self._chance.sample(ANYTHING, self._chance.randint(0, 3))):
            for _ in range(2):
                self._run(self._chance.choice([*LENGTHS_S, 6]))
                self._make_any(REST, self.wearer.gesture)

    def _steady_trial(self) -> None:
        """The wearer changes nothing, so neither may the hand."""
        if not self._settles():
            return
        # Raw signal with a stuck offset is only a weak signal, which no check rejects.
        choices = [name for name in SURVIVED if (name, self.wearer.kind) != ("stuck", "raw")]
        names = self._chance.sample(choices, self._chance.randint(1, 2))
        with self._keeping(2 if set(names) <= set(REJECTED) else 3):
            # A sensor that fails inside a gap cannot be told from a wearer who moved there, so sensors go first.
            with self._troubles([name for name in names if name in REJECTED]):
                self._run(0.01)
                with self._troubles([name for name in names if name not in REJECTED]):
                    self._run(self._chance.choice(LENGTHS_S))
            self._run(3)

    @contextlib.contextmanager
    def _keeping(self, rule: int) -> Iterator[None]:
        """The fingers must stay where they are, and for a second more."""
        self.tried[rule] += 1
        self.referee.keeping = (rule, self.referee.angles)
        yield
        self._run(1)
        self.referee.keeping = None

    @contextlib.contextmanager
    def _troubles(self, names: Sequence[str]) -> Iterator[None]:
        self.referee.troubles, self.referee.troubled_at = [*self.referee.troubles, *names], self.rig.now
        with contextlib.ExitStack() as endings:
            for name in dict.fromkeys(names):
                with contextlib.suppress(InputError):  # a command may be refused
                    self._begin(name, endings)
                    self.met[name] += 1
            self._run(SHORTEST_HUM_S if "hum" in names else 0)
            yield

    def _begin(self, name: str, endings: contextlib.ExitStack) -> None:
        rig = self.rig
        match name:
            case "bus":
                rig.servos.set_failing(True)
                endings.callback(rig.servos.set_failing, False)
            case "brown_out":
                rig.servos.brown_out()
                self.referee.reset_at = rig.now
            case "reset":
                rig.board.sketch.reset()
            case "unplug":
                rig.unplug()
                endings.callback(rig.plug_in)
            case "hang":
                rig.hung_until = rig.now + self._chance.choice([0.3, 3])
            case "supply_off":
                if rig.bus is None:
                    raise InputError("Without a monitor, neither the daemon nor the chip can see it.")
                rig.bus.body.panel.supply_off = True
                endings.callback(setattr, rig.bus.body.panel, "supply_off", False)
            case "restart":
                rig.restart()
            case _ if name in FAULTS:
                rig.board.inject(name, self._chance.randint(1, self.wearer.channels))
                endings.callback(rig.board.clear, name)
            case _:
                self._command(name, endings)

    def _command(self, name: str, endings: contextlib.ExitStack) -> None:
        rig, referee = self.rig, self.referee
        match name:
            case "reload":
                rig.reload()
            case "select":
                rig.core.select(None, rig.now)
                referee.commanded()
            case "press":
                rig.core.press(rig.now)
                referee.commanded()
                referee.frozen = rig.core.frozen
                endings.callback(self._freeze, False)
            case "freeze":
                self._freeze(True)
                endings.callback(self._freeze, False)
            case "resume":
                self._resume()
            case "stop":
                rig.stop()
                referee.stopped = True
                endings.callback(self._resume)
            case "pause" | "jog":
                rig.pause()
                endings.callback(lambda: setattr(rig.core, "paused", False))
            case _:
                self._reload(self._changes(name))
                endings.callback(self._reload, [])

    def _changes(self, name: str) -> list[str]:
        return {
            "narrow": ["servos.middle.max_angle=60"],
            "unchecked": ["safety.check_sensors=false"],
            "other_mode": [*DIRECT, "control.direct.channels=2"],
            "other_style": [f"control.style={'pose' if self._by_degrees else 'velocity'}"],
            "other_latch": ["control.latch_until=null"],
        }[name]

    def _reload(self, changes: Sequence[str]) -> None:
        self.rig.reload(load_settings(None, [*self._overrides, *changes]))
        self.referee.commanded()

    def _freeze(self, frozen: bool) -> None:
        self.rig.core.freeze(self.rig.now, frozen=frozen)
        self.referee.frozen = frozen

    def _resume(self) -> None:
        self.rig.resume()
        self.referee.frozen &= not self.referee.stopped
        self.referee.stopped = False

    def _run(self, seconds: float) -> None:
        if "jog" in self.referee.troubles and self.rig.core.paused:
            with contextlib.suppress(InputError):
                self.rig.core.jog({"middle": self._chance.uniform(0, 180)}, self.rig.now, fast=seconds > 1)
                self.referee.jogged()
        try:
            self.rig.run(seconds)
        except UnsafePulse as error:
            raise self.referee.broken(5, str(error)) from error

    def _look(self) -> None:
        self.referee.look()
