"""The daemon with its I/O taken away: bytes and the time in, pulses out. Tests run it on a clock of their own."""

import logging
from collections.abc import Mapping

from emghand.config.settings import Settings
from emghand.control.base import BaseController, Decision
from emghand.daemon.actuator import Actuator
from emghand.daemon.faults import Fault
from emghand.daemon.health.link import Intake
from emghand.daemon.health.monitor import Reader
from emghand.daemon.health.rest_level import DriftWatch
from emghand.daemon.safety import Safety, State
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.hand.output import Output
from emghand.link.events import Gap, Hello, Samples
from emghand.text import REST

log = logging.getLogger(__name__)

TICK_S = 0.02
JOG_LASTS_S = 1.0


class Listener:
    """Is told what the core sees. None of these may block."""

    def on_samples(self, values: Floats) -> None: ...

    def on_gap(self, missing: int) -> None: ...

    def on_decision(self, decision: Decision) -> None: ...

    def on_fault(self, fault: Fault) -> None: ...


class Core:
    def __init__(
        self, settings: Settings, model: BaseController | Fault, output: Output, now: float, *, strict: bool = False
    ) -> None:
        """`model` is the controller, or why there is none. With `strict`, a first stream that does not fit raises."""
        self.listener = Listener()
        self.safety = Safety(settings.safety)
        self.intake = Intake(settings)
        self.actuator = Actuator(settings, output, now)
        self.reader: Reader | None = None
        self.paused = False
        self.faults = 0
        self._strict = strict
        self._jog: tuple[Mapping[str, float], float] | None = None
        self._logged: set[str] = set()
        self._reported = State.STARTING
        self._advised = False
        self._speed = 1.0
        self.configure(settings, model)

    def configure(self, settings: Settings, model: BaseController | Fault) -> None:
        """Take new settings and a new controller between two samples."""
        self.settings, self.safety.settings = settings, settings.safety
        self._no_model = model if isinstance(model, Fault) else None
        self.reader = None if isinstance(model, Fault) else Reader(model, settings, self.reader)
        self.intake.configure(settings, self.reader.controller.signal if self.reader else None)
        self.actuator.configure(settings)
        if self.reader and self.intake.hello:
            self.reader.greet(self.intake.hello, self.intake.adc_max)
        if self.safety.gesture not in settings.poses:
            self.safety.stand_down()

    def port_closed(self, cause: Fault) -> None:
        if self.reader and self.intake.stream:
            self.reader.hang_up()
            self.listener.on_gap(0)
        self.intake.closed(cause)

    def feed(self, data: bytes, now: float) -> None:
        for event in self.intake.feed(data, now):
            if isinstance(event, Samples):
                self._take(event.values, now)
            elif isinstance(event, Fault):
                self._trip(event, now)
            elif isinstance(event, Gap):
                self.listener.on_gap(event.missing)
                if self.reader:
                    self.reader.skip(event.missing)
            elif isinstance(event, Hello) and self.reader:
                self.reader.greet(event, self.intake.adc_max)

    def tick(self, now: float) -> None:
        if incident := self.actuator.incident():
            self._trip(incident, now)
            if incident.code == "loop_hung":
                self.safety.stand_down()
        self._judge(now)
        self._drive(now)
        self._advise()

    def stop(self, now: float) -> None:
        self.safety.stop()
        self._jog = None
        self.tick(now)

    def resume(self, now: float) -> None:
        self.safety.resume()
        if self.reader:
            self.reader.drift = DriftWatch()  # the wearer accepts today's rest level
        self.tick(now)

    def jog(self, angles: Mapping[str, float], now: float) -> None:
        """Move slowly to `angles`, for as long as this keeps being called."""
        if self.safety.state is State.STOPPED:
            raise InputError("The hand is stopped. Resume it first.")
        self._jog = (angles, now + JOG_LASTS_S)

    def _take(self, values: Floats, now: float) -> None:
        self.listener.on_samples(values)
        if self.reader is None:
            return
        for decision in self.reader.push(values):
            before, self._speed = self.safety.gesture, decision.speed
            if self.safety.state is State.RUNNING and decision.gesture != before:
                self._change_grip(self.reader, decision.gesture, now)
            self.listener.on_decision(decision._replace(gesture=self.safety.gesture))

    def _change_grip(self, reader: Reader, gesture: str, now: float) -> None:
        trusted = reader.vouches()
        self._judge(now)
        if trusted:
            self.safety.ask(now, gesture)
            self._drive(now, caused_at=now)
        else:
            reader.controller.hold(self.safety.gesture)

    def _judge(self, now: float) -> None:
        reader = self.reader
        if self._strict and reader and reader.mismatch:
            raise InputError(reader.mismatch)
        if self.paused:
            self.safety.stand_down()
        link = self.intake.problem(now)
        if link and reader and reader.decision and link.code != "wrong_rate":
            reader.skip(0)  # the samples have stopped, so what comes next does not follow on
        problem = link or self.actuator.problem(now) or self._no_model or (reader.problem if reader else None)
        ready = self.intake.rate_checked and self.actuator.output.good_at is not None and not self.paused
        self.safety.update(now, problem, bool(ready and reader and reader.calm))
        self._report()

    def _drive(self, now: float, caused_at: float | None = None) -> None:
        if self._jog and self.paused and now < self._jog[1]:
            self.actuator.jog(self._jog[0], now)
        else:
            self._jog = None
            self.actuator.obey(self.safety.order(now), self.safety.gesture, self._speed, now, caused_at)

    def _trip(self, cause: Fault, now: float) -> None:
        self._jog = None
        self.safety.trip(now, cause)
        self._report()

    def _report(self) -> None:
        state, cause = self.safety.state, self.safety.fault
        if cause and cause.code not in self._logged:
            log.error("Fault: %s", cause.message, extra={"EMGHAND_FAULT": cause.code, "EMGHAND_STATE": str(state)})
            if not self._logged:
                self.faults += 1
                self.listener.on_fault(cause)
            self._logged.add(cause.code)
        if state is not self._reported and state is not State.FAULT:
            log.info("The hand is %s.", state, extra={"EMGHAND_STATE": str(state)})
            self._logged.clear()
            if state is State.RUNNING and self.reader:
                self._strict = False
                if self.reader.controller.gesture not in (REST, self.safety.gesture):
                    self.reader.controller.hold(REST)  # a grip voted or latched in the meantime does not count
        self._reported = state

    def _advise(self) -> None:
        advised = self.reader is not None and self.reader.controller.refit_advised
        if advised and not self._advised:
            log.warning("The signal has changed since training: refit advised. Run `emghand record --protocol refit`.")
        self._advised = advised
