"""The daemon with its I/O taken away: bytes and the time in, pulses out. Tests run it on a clock of their own.

bytes -> intake -> samples -> evidence -> style -> intent -> hand -> limiter -> driver
                      +-> monitor -> safety --------- order ---^
"""

import logging
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial

from emghand.config.hand import borrowed_poses
from emghand.config.settings import Settings
from emghand.control.controller import Controller, Decision
from emghand.control.styles.style import Signal
from emghand.control.styles.velocity import grip_after
from emghand.control.wrist import SwitchedWrist
from emghand.daemon.actuator import Actuator
from emghand.daemon.faults import Fault, fault
from emghand.daemon.health.link import Intake
from emghand.daemon.health.monitor import Monitor
from emghand.daemon.last_grip import LastGrip
from emghand.daemon.memory import Remembered
from emghand.daemon.safety import Safety, Situation, State
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.hand.hand import Hand
from emghand.hand.intent import STAY, Intent, Order, Way
from emghand.hand.output import Output
from emghand.link.events import Event, Gap, Hello, Samples
from emghand.text import REST

log = logging.getLogger(__name__)

TICK_S = 0.02  # one servo pulse's period: stepping the motion any faster changes nothing
ADVISE_EVERY_S = 0.5  # between looks for a new warning to log
LATE_S = 0.05  # an intent lasts until the next window is this overdue, so the hand stops when the samples do
JOG_DEGREES_A_SECOND = 45.0  # slow enough to stop by eye as a tendon pulls tight
JOG_LASTS_S = 1.0  # unless it is renewed, so that a client that dies leaves no servo pulling


class Listener:
    """Is told what the core sees. None of these may block."""

    def on_samples(self, values: Floats) -> None: ...

    def on_gap(self, missing: int) -> None: ...

    def on_decision(self, decision: Decision) -> None: ...

    def on_fault(self, fault: Fault, now: float) -> None: ...

    def on_step(self, now: float) -> None: ...


def _with_poses_for(model: Controller | Fault, settings: Settings) -> Settings:
    """With no servos, any gesture will do, so one that has no pose borrows one."""
    if settings.hand.driver != "none" or isinstance(model, Fault):
        return settings
    return settings.model_copy(update={"poses": borrowed_poses(model.style.poses) | settings.poses})


class Core:
    def __init__(
        self,
        settings: Settings,
        model: Controller | Fault,
        output: Output,
        now: float,
        *,
        strict: bool = False,
        left: Remembered | None = None,
    ) -> None:
        """`model` is the controller, or why there is none. With `strict`, a first stream that does not fit raises.

        `left` is how the last daemon left the hand.
        """
        self.listener, settings = Listener(), _with_poses_for(model, settings)
        self.intake = Intake(settings)
        self.hand = Hand(settings, () if isinstance(model, Fault) else model.style.grips, left and left.hand)
        self.actuator = Actuator(settings, self.hand, output, now)
        self.safety = Safety(settings.safety, self.actuator.ease_s, now, gripping=self.hand.state.holding)
        self.controller: Controller | None = None
        self.monitor: Monitor | None = None  # there is one whenever there is a controller
        self.last_grip = LastGrip()
        self.decision: Decision | None = None  # the newest
        self.paused = False
        self.faults = self.grips = self.selections = 0
        self.notices: list[Fault] = []  # the service's own warnings
        self.settings, self._strict = settings, strict
        self._intent, self._intent_until = STAY, now
        self._gripped_at = self._asked_at = self._judged_at = now
        self._logged: set[str] = set()
        self._reported = State.STARTING
        self._advised, self._advised_at = False, now
        self._warned: set[str] = set()
        if left:
            self.safety.frozen = left.frozen
            if left.stopped:
                self.safety.stop()
        self.configure(settings, model, now)

    @property
    def gesture(self) -> str:
        return self.hand.state.gesture

    @property
    def frozen(self) -> bool:
        return self.safety.frozen

    @property
    def remembered(self) -> Remembered:
        return Remembered(self.hand.state, self.frozen, self.safety.state is State.STOPPED)

    @property
    def is_letting_go(self) -> bool:
        """Whether the wearer has asked for rest, and the fingers are on their way there."""
        return self.gesture == REST and self.safety.listens

    @property
    def selectable(self) -> Sequence[str]:
        return self.controller.style.grips if self.controller else ()

    @property
    def warnings(self) -> list[Fault]:
        ignored = self.controller is not None and self.controller.style.ignores_an_opening
        codes = filter(None, [self.safety.outlook(self._judged_at), "slow_opening" if ignored else None])
        return [
            *map(fault, codes),
            *(self.monitor.warnings if self.monitor else ()),
            *self.actuator.warnings,
            *self.notices,
        ]

    def configure(self, settings: Settings, model: Controller | Fault, now: float) -> None:
        """Take new settings and a new controller between two samples."""
        settings = _with_poses_for(model, settings)
        turned = any(servo.reverse != self.settings.servos[name].reverse for name, servo in settings.servos.items())
        if turned or not self._jogging(now):  # its angles or its grip may now mean something else
            self._intent = STAY
        self.settings = settings
        self._no_model = model if isinstance(model, Fault) else None
        if not isinstance(model, Fault):
            self._adopt(model)
        self.intake.configure(settings, self.controller.signal if self.controller else None)
        self.actuator.configure(settings, self.selectable)
        self.safety.settings, self.safety.ease_s = settings.safety, self.actuator.ease_s
        self._drive(now)

    def port_closed(self, cause: Fault) -> None:
        if self.intake.stream:
            self.listener.on_gap(0)
        if self.monitor:
            self.monitor.hang_up()
        self.intake.closed(cause)
        self.actuator.output.driver.attach(None)

    def to_send(self, now: float, send: Callable[[bytes], object]) -> bytes:
        """What is due to the sensor board. A driver that shares its cable is given `send`, for frames of its own."""
        driver, stream = self.actuator.output.driver, self.intake.stream
        if stream is None:
            return b""
        if driver.shares_the_link and not stream.search.booting(now):
            driver.attach(send)
        # The dead-man pin may have a servo on it, and those frames do the heartbeat's job.
        return stream.to_send(now, beat=not driver.shares_the_link)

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
            else:
                self.actuator.output.driver.hear(event)
                if isinstance(event, Hello) and self.monitor:
                    self.monitor.greet(event)

    def tick(self, now: float) -> None:
        if incident := self.actuator.incident():
            self._trip(incident, now)
            if incident.code == "loop_hung":
                self.safety.stand_down()
        self.actuator.feel(now)
        self._judge(now)
        self._drive(now)
        if now - self._advised_at >= ADVISE_EVERY_S:
            self._advised_at = now
            self.actuator.note_heat(now)
            self._advise()

    def stop(self, now: float) -> None:
        self.safety.stop()
        self._intent = STAY
        self.tick(now)

    def resume(self, now: float) -> None:
        if self.monitor and not self._is_driven_shut:  # or a muscle that is holding something would be taken for rest
            self.monitor.accept_rest()
        self.safety.resume(now)
        if self.actuator.power:
            self.actuator.power.overrule()
        self.tick(now)

    def select(self, name: str | None, now: float) -> None:
        """With no name, the next grip. The hand shows it by taking its open shape."""
        if not (grips := self.selectable):
            raise InputError(
                "Only the velocity and position styles have a grip to select. Run `emghand setup` to choose one."
            )
        if self.hand.state.holding:
            raise self._full()
        if self.frozen:
            raise InputError("The hand is frozen. Unfreeze it first.")
        if name is not None and name not in grips:
            raise InputError(f"There is no grip {name!r} to select. Choose one of: {', '.join(grips)}.")
        if self._jogging(now):
            raise InputError("A fitting task is moving the hand. Select a grip when it has ended.")
        self.selections += 1
        self._want(Intent(Way.SHOW, name or grip_after(self.hand.state.grip, grips)), now, lasts_s=0)

    def freeze(self, now: float, *, frozen: bool = True) -> None:
        if self.controller is None and frozen:
            raise InputError("The hand has no model yet, so it is not following the muscles.")
        if self.controller and frozen != self.frozen:
            self.controller.style.interrupt()  # a muscle that is straining under a bag must not open the hand
        if frozen and self.controller and isinstance(self.controller.wrist, SwitchedWrist):
            self.controller.wrist.steer(wrist=False)
        self.safety.frozen = frozen
        self.tick(now)

    def steer(self, *, wrist: bool) -> None:
        """Hand the muscles to the wrist, or back to the fingers."""
        if not (self.controller and isinstance(self.controller.wrist, SwitchedWrist)):
            raise InputError("Only a hand with a wrist, in direct control, shares its muscles with it.")
        if self.frozen:
            raise InputError("The hand is frozen. Unfreeze it first.")
        self.controller.wrist.steer(wrist=wrist)

    def press(self, now: float) -> None:
        """The wearer's button does whichever of these makes sense. A full hand goes to the wrist, and then freezes."""
        if self.safety.outlook(now) == "held_for_button":
            self.safety.ease(now)
            self.tick(now)
        elif self._button_steers:
            self.steer(wrist=True)
        elif self.frozen or self.hand.state.holding:
            self.freeze(now, frozen=not self.frozen)
        else:
            self.select(None, now)

    def require_empty(self) -> None:
        """Whatever needs the hand still ends the pulses, so it must ask here whether that would drop something."""
        if self.hand.state.holding and self._is_driven_shut:
            raise self._full()

    def jog(self, angles: Mapping[str, float], now: float, *, fast: bool = False) -> None:
        """Move to `angles`, for as long as the hand is paused and this keeps being called."""
        if self.safety.state is State.STOPPED:
            raise InputError("The hand is stopped. Run `emghand resume` first.")
        if problem := self.actuator.problem(now) or (fault("supply_off") if self.actuator.supply_off else None):
            raise InputError(problem.message)
        fastest = max(servo.speed for servo in self.settings.servos.values())
        self._intent = Intent(Way.JOG, effort=1.0 if fast else JOG_DEGREES_A_SECOND / fastest, angles=angles)
        self._intent_until = now + JOG_LASTS_S

    @property
    def _button_steers(self) -> bool:
        wrist = self.controller.wrist if self.controller else None
        free = isinstance(wrist, SwitchedWrist) and not wrist.steering and self.safety.listens
        return free and self.hand.state.holding and "button" in self.settings.control.wrist.switch

    @property
    def _gripping(self) -> bool:
        """The pose that opens a latch holds nothing, but the muscle is keeping it there."""
        return self.hand.state.holding or self.gesture != REST

    @property
    def _is_driven_shut(self) -> bool:
        return self._gripping and not self.safety.has_let_go

    def _full(self) -> InputError:
        return InputError(
            f"The hand is holding a grip ({self.hand.state.grip}). Put the object down and open the hand, then try "
            "again. If it will not open, stop it and resume."
        )

    def _jogging(self, now: float) -> bool:
        return self._intent.way is Way.JOG and now < self._intent_until

    def _adopt(self, controller: Controller) -> None:
        if self.controller and self.monitor and self.monitor.suits(controller.reader):
            controller.take_over(self.controller)
            self.monitor.configure(controller.reader, self.settings)
        else:
            self.monitor, self.last_grip = Monitor(controller.reader, self.settings), LastGrip()
        self.controller, controller.hand = controller, self.hand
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
            monitor.note(evidence, now, holding=controller.at_work and not self.safety.has_let_go)
            judge = partial(self._confirm, controller, monitor, evidence.guess, now)
            heeded = self.safety.listens and not self.paused
            intent = controller.intent(evidence, sound=monitor.trusted, heeded=heeded, judge=judge)
            if not self._jogging(now):
                self._want(intent, now, lasts_s=controller.step_s + LATE_S)
            self.decision = decision = controller.decision(evidence)
            self.last_grip.follow(decision, monitor.history, controller.signal.rate)
            self.listener.on_decision(decision)

    def _want(self, intent: Intent, now: float, *, lasts_s: float) -> None:
        """A new kind of intent is acted on at once, and more of the same at the next tick."""
        is_new = intent[:2] != self._intent[:2] or now > self._intent_until or intent.way is Way.SHOW
        self._intent, self._intent_until = intent, now + lasts_s
        if intent.way is Way.STAY:
            return
        if self.safety.order is Order.OFF and self.hand.would_move(intent):  # it may only have relaxed
            self._asked_at, is_new = now, True
            self._judge(now)
        if is_new:
            self._drive(now, caused_at=now)

    def _confirm(self, controller: Controller, monitor: Monitor, guess: str, now: float) -> Signal:
        if self.actuator.power and self.actuator.power.flat and controller.style.starts_a_grip(guess, self.hand.state):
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
        hand, actuator, self._judged_at = self.hand, self.actuator, now
        if self.paused and not hand.state.holding:  # one that is opening after a stop is left to finish
            self.safety.stand_down()
        if self._jogging(now) and (not self.paused or actuator.problem(now) or actuator.supply_off):
            self._intent = STAY
        link = self.intake.problem(now)
        if link and monitor and monitor.newest and link.code != "wrong_rate":
            self._cross_gap(0, now)  # the samples have stopped, so what comes next does not follow on
        ready = self.intake.rate_checked and actuator.output.good_at is not None and not self.paused
        stays = self.controller is not None and self.controller.style.stays
        seen = Situation(
            problem=link or actuator.problem(now) or self._no_model or (monitor.problem(now) if monitor else None),
            fresh=ready and monitor is not None and monitor.fresh,
            calm=monitor is not None and monitor.calm,
            gripping=self._gripping,
            gripped_at=self._gripped_at,
            stirred_at=max(self._asked_at, actuator.moved_at),
            at_rest=hand.at_rest,
            has_button=stays and hand.state.holding and self.settings.gpio.button is not None,
            jogging=self._jogging(now),
            jogged=hand.state.jogged or (actuator.displaced and not hand.at_rest),
            supply_off=actuator.supply_off,
        )
        self.safety.update(now, seen)
        self._report(now)

    def _drive(self, now: float, caused_at: float | None = None) -> None:
        before, moved_at = self.hand.state, self.actuator.moved_at
        self.actuator.step(self._intent if now <= self._intent_until else STAY, self.safety.order, now)
        state = self.hand.state
        if state.gesture not in (REST, before.gesture):  # tightening does not restart the longest hold
            self._gripped_at = now
            self.grips += state.holding and state.gesture == state.grip
        if self.monitor and self.actuator.moved_at != moved_at:
            self.monitor.pulses_changed()
        self.listener.on_step(now)
        self.actuator.send(now, caused_at)

    def _trip(self, cause: Fault, now: float) -> None:
        self._intent = STAY
        self.safety.trip(now, cause)
        self._report(now)

    def _report(self, now: float) -> None:
        state, cause = self.safety.state, self.safety.fault
        if cause and cause.code not in self._logged:
            log.error("Fault: %s", cause.message, extra={"EMGHAND_FAULT": cause.code, "EMGHAND_STATE": str(state)})
            if not self._logged:
                self.faults += 1
                self.listener.on_fault(cause, now)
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
