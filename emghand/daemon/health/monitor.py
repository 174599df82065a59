"""Reads the wearer: runs the controller over the samples, and checks that they deserve it."""

from emghand.config.settings import Settings
from emghand.control.base import BaseController, Decision
from emghand.daemon.faults import Fault, fault
from emghand.daemon.health.rest_level import DriftWatch
from emghand.daemon.health.sensors import SensorWatch
from emghand.daemon.health.stream_match import hello_mismatch, kind_mismatch
from emghand.dsp.ring import RingBuffer
from emghand.dsp.signal import Floats
from emghand.link.events import Hello
from emghand.text import REST

HISTORY_S = 30
LOOK_EVERY_S = 0.1
KIND_S = 0.25
BLIND_S = 1.0  # how long gaps may keep every window from filling, beyond the window's own length


class Reader:
    """One for each controller."""

    def __init__(self, controller: BaseController, settings: Settings, old: "Reader | None" = None) -> None:
        self.controller, self._settings = controller, settings
        signal = controller.signal
        self.history = RingBuffer(signal.channels, round(HISTORY_S * signal.rate))
        self.decision: Decision | None = None  # the newest, unless a gap has come since
        if old and (old.controller.signal.channels, old.history.capacity) == (signal.channels, self.history.capacity):
            controller.take_over(old.controller)
            self.history, self.decision = old.history, old.decision
        self._hello: Hello | None = None
        self._unfit: str | None = None
        self._wrong_kind: str | None = None
        self._kind_known = False
        self._unseen = self._connected = self._step = 0
        self._blind_since: int | None = None
        self._gaps = 0
        self.sensors = SensorWatch(signal, settings.serial.adc_max, self.history)
        self.drift = DriftWatch()

    @property
    def mismatch(self) -> str | None:
        return self._unfit or self._wrong_kind

    @property
    def calm(self) -> bool:
        return self._kind_known and self.decision is not None and self.decision.guess == REST

    @property
    def problem(self) -> Fault | None:
        if self.mismatch:
            return Fault("wrong_stream", self.mismatch)
        blind = 0 if self._blind_since is None else self.controller.samples_seen - self._blind_since
        if self._gaps > 2 and blind > BLIND_S * self.controller.signal.rate:
            return fault("frames_lost")
        return (self.sensors.problem or self.drift.problem) if self._settings.safety.check_sensors else None

    @property
    def next_decision_s(self) -> float:
        """How much more signal the next decision needs, going by the last two."""
        due = self.decision.sample + 1 + self._step if self.decision else 0
        return (due - self.controller.samples_seen) / self.controller.signal.rate

    def greet(self, hello: Hello, adc_max: float) -> None:
        old, self._hello = self._hello, hello
        if old is None or (old.channels, old.rate, old.kind) != (hello.channels, hello.rate, hello.kind):
            self._unfit = hello_mismatch(hello, self.controller.signal, self._settings.serial.sample_rate)
            self._kind_known, self._wrong_kind = hello.kind is not None, None
            self.sensors = SensorWatch(self.controller.signal, adc_max, self.history)

    def hang_up(self) -> None:
        """Whatever is plugged in next must be checked anew."""
        self._hello, self._connected = None, 0
        self.skip(0)

    def skip(self, missing: int) -> None:
        if self._blind_since is None:
            self._blind_since = self.controller.samples_seen
        self._gaps += 1
        self.decision = None
        self.controller.skip(missing)

    def push(self, values: Floats) -> list[Decision]:
        if self._unfit:
            return []
        self.history.extend(values.T)
        self._unseen += len(values)
        self._connected += len(values)
        decisions = self.controller.push(values)
        rate = self.controller.signal.rate
        if self._unseen >= LOOK_EVERY_S * rate:
            self._look()
        for decision in decisions:
            at_rest = self.decision is None or self.decision.gesture == REST
            self.drift.note(decision.sample / rate, decision.level, self.controller.rest_threshold, at_rest)
            self._step = decision.sample - self.decision.sample if self.decision else 0
            self.decision, self._blind_since, self._gaps = decision, None, 0
        return decisions

    def vouches(self) -> bool:
        """Whether the very newest samples are fit to change the grip on."""
        if not self._settings.safety.check_sensors:
            return True
        self._look(hurried=True)
        return not self.problem and self.sensors.vouches()

    def _look(self, *, hurried: bool = False) -> None:
        signal = self.controller.signal
        self.sensors.look(self._unseen, hurried=hurried)
        self._unseen = 0
        if not self._kind_known and self._connected >= KIND_S * signal.rate:
            self._wrong_kind = kind_mismatch(self.history.newest(max(3, round(KIND_S * signal.rate))), signal)
            self._kind_known = self._wrong_kind is None
