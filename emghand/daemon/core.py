"""The daemon with its I/O taken away: bytes and the time in, pulses out. Tests run it on a clock of their own.

bytes -> intake -> samples -> evidence -> grip -> safety -> actuator (grasp, limiter) -> pulses
                      +-> monitor: "trusted?" to the grip, and "problem" to safety
"""

import logging
from collections.abc import Iterable, Mapping
from functools import partial

from emghand.config.settings import Settings
from emghand.control.controller import Controller, Decision, Signal
from emghand.control.velocity import VelocityGrip
from emghand.daemon.actuator import Actuator
from emghand.daemon.faults import Fault, fault
from emghand.daemon.health.link import Intake
from emghand.daemon.health.monitor import Monitor
from emghand.daemon.last_grip import LastGrip
from emghand.daemon.safety import Order, Safety, Situation, State
from emghand.daemon.shapes import Shapes, tell_travel
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.hand.output import Output
from emghand.link.events import Event, Gap, Hello, Samples
from emghand.text import REST

log = logging.getLogger(__name__)

TICK_S = 0.02  # one servo pulse's period: stepping the motion any faster changes nothing
ADVISE_EVERY_S = 0.5  # between looks for a new warning to log


class Listener:
    """Is told what the core sees. None of these may block."""

    def on_samples(self, values: Floats) -> None: ...

    def on_gap(self, missing: int) -> None: ...

    def on_decision(self, decision: Decision) -> None: ...

    def on_fault(self, fault: Fault) -> None: ...


class Core:
    def __init__(
        self, settings: Settings, model: Controller | Fault, output: Output, now: float, *, strict: bool = False
    ) -> None:
        """`model` is the controller, or why there is none. With `strict`, a first stream that does not fit raises."""
        self.listener = Listener()
        self.intake = Intake(settings)
        self.actuator = Actuator(settings, output, now)
        self.safety = Safety(settings.safety, self.actuator.ease_s)
        self.controller: Controller | None = None
        self.monitor: Monitor | None = None  # there is one whenever there is a controller
        self.last_grip = LastGrip()
        self.paused = False
        self.faults = self.grips = 0
        self._strict = strict
        self._changed_at = now
        self._logged: set[str] = set()
        self._reported = State.STARTING
        self._advised, self._advised_at = False, now
        self._warned: set[str] = set()
        self.configure(settings, model, now)

    @property
    def gesture(self) -> str:
        return self.controller.grip.held if self.controller else REST

    @property
    def holding(self) -> bool:
        """Whether the hand may have something in it."""
        control = self.settings.control
        return self.gesture != REST and (control.style == "velocity" or self.gesture != control.latch_until)

    @property
    def frozen(self) -> bool:
        return self.controller is not None and self.controller.grip.frozen

    @property
    def warnings(self) -> list[Fault]:
        return (self.monitor.warnings if self.monitor else []) + self.actuator.warnings

    def configure(self, settings: Settings, model: Controller | Fault, now: float) -> None:
        """Take new settings and a new controller between two samples."""
        self.settings, self._shapes = settings, Shapes(settings)
        self._no_model = model if isinstance(model, Fault) else None
        if not isinstance(model, Fault):
            self._adopt(model)
            tell_travel(model, settings)
        self.intake.configure(settings, self.controller.signal if self.controller else None)
        self.actuator.configure(settings)
        self.safety.settings, self.safety.ease_s = settings.safety, self.actuator.ease_s
        self._drive(now)

    def port_closed(self, cause: Fault) -> None:
        if self.intake.stream:
            self.listener.on_gap(0)
        if self.monitor:
            self.monitor.hang_up()
        self.intake.closed(cause)

    def feed(self, data: bytes, now: float) -> None:
        self.receive(self.intake.feed(data, now), now)

    def receive(self, events: Iterable[Event | Fault], now: float) -> None:
        for event in events:
            if isinstance(event, Samples):
                self.listener.on_samples(event.values)
                self._take(event.values, now)
            elif isinstance(event, Fault):
                self._trip(event, now)
            elif isinstance(event, Gap):
                self.listener.on_gap(event.missing)
                self._cross_gap(event.missing, now)
            elif isinstance(event, Hello) and self.monitor:
                self.monitor.greet(event)

    def get_ready(self) -> None:
        """For the last moment before a window that may move the hand: do now whatever will shorten its decision."""
        if self.controller and self.monitor:
            self.monitor.look()
            self.controller.warm_up()

    def tick(self, now: float) -> None:
        if incident := self.actuator.incident():
            self._trip(incident, now)
            if incident.code == "loop_hung":
                self.safety.stand_down()
        self._judge(now)
        self._drive(now)
        if now - self._advised_at >= ADVISE_EVERY_S:
            self._advised_at = now
            self.actuator.note_heat(now)
            self._advise()

    def stop(self, now: float) -> None:
        self.safety.stop()
        self.actuator.end_jog()
        self.tick(now)

    def resume(self, now: float) -> None:
        self.safety.resume()
        if self.actuator.power:
            self.actuator.power.overrule()
        if self.monitor and self.gesture == REST:  # or a muscle that is holding something would be taken for rest
            self.monitor.accept_rest()
        self.tick(now)

    def select(self, name: str | None, now: float) -> None:
        """With no name, the next grip. The hand shows it by taking its open shape."""
        grip = self.controller.grip if self.controller else None
        if not isinstance(grip, VelocityGrip):
            raise InputError(
                "Only a hand in the velocity style has a grip to select. Run `emghand setup` to choose it."
            )
        self.require_empty()
        if grip.frozen:
            raise InputError("The hand is frozen. Unfreeze it first.")
        grip.select(grip.next_grip if name is None else name)
        self._changed_at = now
        self.tick(now)

    def freeze(self, now: float, *, frozen: bool = True) -> None:
        if self.controller is None:
            raise InputError("The hand has no model yet, so it is not following the muscles.")
        self.controller.grip.frozen = frozen
        self.tick(now)

    def press(self, now: float) -> None:
        """The wearer's button does whichever of these makes sense."""
        if self.frozen or self.holding:
            self.freeze(now, frozen=not self.frozen)
        else:
            self.select(None, now)

    def require_empty(self) -> None:
        """Whatever needs the hand still would drop what it holds, so it must ask here first."""
        if self.holding:
            raise InputError(
                f"The hand is holding a grip ({self.gesture}). Put the object down and open the hand, then try again. "
                "If it will not open, stop it."
            )

    def jog(self, angles: Mapping[str, float], now: float, *, fast: bool = False) -> None:
        """Move to `angles`, for as long as the hand is paused and this keeps being called."""
        if self.safety.state is State.STOPPED:
            raise InputError("The hand is stopped. Run `emghand resume` first.")
        if problem := self.actuator.problem(now):
            raise InputError(problem.message)
        if self.actuator.power and self.actuator.power.supply_off:
            raise InputError(fault("supply_off").message)
        self.actuator.start_jog(angles, now, fast=fast)

    def _adopt(self, controller: Controller) -> None:
        if self.controller and self.monitor and self.monitor.suits(controller.reader):
            controller.take_over(self.controller)
            self.monitor.configure(controller.reader, self.settings)
        else:
            self.monitor, self.last_grip = Monitor(controller.reader, self.settings), LastGrip()
        self.controller = controller
        if self.intake.hello:
            self.monitor.greet(self.intake.hello)

    def _take(self, values: Floats, now: float) -> None:
        controller, monitor = self.controller, self.monitor
        if controller is None or monitor is None or monitor.unfit:
            return
        if len(values) > 2 * (step := controller.reader.windower.shape[2]):
            # A late burst goes in step by step, or a trouble that began and ended within it would never be seen.
            for at in range(0, len(values), step):
                self._take(values[at : at + step], now)
            return
        monitor.add(values)
        for evidence in controller.read(values, monitor.correct):
            before, closure, selected = controller.grip.held, controller.grip.closure, controller.grip.selected
            monitor.note(evidence, now, holding=controller.grip.meant != REST)
            trusted = monitor.trusted and self.safety.listens(before != REST)
            decision = controller.decide(evidence, trusted, partial(self._confirm, monitor, evidence.guess, now))
            if power := self.actuator.power:
                closing = trusted and controller.grip.meant != REST and self._closes(evidence.guess)
                power.hear(evidence.level, step / controller.signal.rate, now, closing=closing and not self.frozen)
            if (decision.gesture, decision.closure, decision.selected) != (before, closure, selected):
                self.grips += self.holding and decision.gesture != before
                if decision.gesture != before or before == REST:  # tightening does not restart the longest hold
                    self._changed_at = now
                if self.safety.order is not Order.FOLLOW:  # it was relaxed, or holding
                    self._judge(now)
                self._drive(now, caused_at=now)
            self.last_grip.follow(decision, monitor.history, controller.signal.rate)
            self.listener.on_decision(decision)

    def _closes(self, guess: str) -> bool:
        control = self.settings.control
        return guess not in (REST, control.opener, control.latch_until)

    def _is_new_grip(self, guess: str) -> bool:
        """A closed hand in the velocity style keeps its grip, and with one site any contraction may be opening it."""
        keeps = guess == self.gesture or (self.holding and self.settings.control.style == "velocity")
        return self._closes(guess) and not keeps

    def _confirm(self, monitor: Monitor, guess: str, now: float) -> Signal:
        if self.actuator.power and self.actuator.power.flat and self._is_new_grip(guess):
            return Signal.BARRED
        monitor.look()
        if not monitor.trusted:
            self._judge(now)
            return Signal.UNSOUND
        return Signal.DOUBTFUL if monitor.doubtful else Signal.SOUND

    def _cross_gap(self, missing: int, now: float) -> None:
        if self.controller is None or self.monitor is None:
            return
        if (filling := self.monitor.bridge(missing, now)) is not None:
            self._take(filling, now)
        else:
            self.controller.skip(missing)

    def _judge(self, now: float) -> None:
        monitor = self.monitor
        if self._strict and monitor and monitor.mismatch:
            raise InputError(monitor.mismatch)
        if self.paused:
            self.safety.stand_down()
        link = self.intake.problem(now)
        if link and monitor and monitor.newest and link.code != "wrong_rate":
            self._cross_gap(0, now)  # the samples have stopped, so what comes next does not follow on
        problem = link or self.actuator.problem(now) or self._no_model or (monitor.problem(now) if monitor else None)
        ready = self.intake.rate_checked and self.actuator.output.good_at is not None and not self.paused
        fresh, calm = (ready and monitor.fresh, monitor.calm) if monitor else (False, False)
        self.safety.update(now, Situation(problem, fresh, calm, self.gesture != REST, self._changed_at))
        if self.controller and not self.safety.keeps_grip:
            self.controller.grip.let_go()
        self._report()

    def _drive(self, now: float, caused_at: float | None = None) -> None:
        if not self.paused:
            self.actuator.end_jog()
        grip = self.controller.grip if self.controller else None
        self.actuator.holding = self.holding
        self.actuator.obey(self.safety.order, self._shapes.of(grip), grip.speed if grip else 1.0, now, caused_at)
        if self.actuator.moving and self.monitor:
            self.monitor.pulses_changed()

    def _trip(self, cause: Fault, now: float) -> None:
        self.actuator.end_jog()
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
            self._strict &= state is not State.RUNNING
        self._reported = state

    def _advise(self) -> None:
        advised = self.controller is not None and self.controller.reader.refit_advised
        if advised and not self._advised:
            log.warning("The signal has changed since training: refit advised. Run `emghand record --protocol refit`.")
        self._advised = advised
        warnings = self.warnings
        for warning in warnings:
            if (code := warning.code) not in self._warned:
                log.warning("%s", warning.message, extra={"EMGHAND_WARNING": code})
        self._warned = {warning.code for warning in warnings}
