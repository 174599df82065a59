"""The asyncio service: joins the core to the port, the socket, signals, pins and systemd."""

import asyncio
import contextlib
import logging
import math
import os
import signal
import socket
import sys
import time
from collections import deque
from collections.abc import Coroutine, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from emghand.config.loading import SettingsSource
from emghand.config.service_settings import FED, GpioSettings
from emghand.daemon.button import Button, Press, refit_guided
from emghand.daemon.connection import Connection
from emghand.daemon.core import TICK_S, Core
from emghand.daemon.loading import Loaded
from emghand.daemon.records import Records
from emghand.daemon.reloader import Asked, Reloader
from emghand.daemon.safety import State
from emghand.daemon.status import Live, describe, percentiles
from emghand.daemon.systemd import Notifier, notify
from emghand.errors import EmghandError, InputError
from emghand.hand.driver import STILL_ON
from emghand.hand.gpio import Pins
from emghand.hand.output import Command, ThreadedOutput
from emghand.history.events import HOW_LETTERS
from emghand.ipc.child_daemon import END_WITH_STDIN
from emghand.ipc.socket_server import Message, Peer, Server
from emghand.ipc.stopping import ANSWER_S, StopMark
from emghand.link.source import NEEDS_THE_DAEMON
from emghand.text import REST, printable

if TYPE_CHECKING:
    from emghand.hand.signals import Signals

log = logging.getLogger(__name__)

STILL_TICK_S = 0.1  # at most, while no servo is moving: so a tick rides on every third decision
BUTTON_TICK_S = 0.04  # the same with a button, whose press takes two ticks to count: on every decision
BLINK_HZ = {State.STARTING: 1, State.FAULT: 4}  # far enough apart to tell at a glance
WRITE_EVERY_S = 0.3  # for the decisions' file, since each write wakes the disk's thread
REPLY_S = 0.02  # for the reply to a reload to leave, before the service starts afresh
REPORT_EVERY_S = 0.08  # as often as a page needs the status


class Runs(NamedTuple):
    """A change of wiring starts the service afresh, in the same process."""

    restarts: int = 0
    refusal: str | None = None  # why the last one went back to the settings that it had


def _signals_for(pins: GpioSettings) -> "Signals | None":
    if pins.buzzer is None and pins.status_led is None:
        return None
    from emghand.hand.signals import Signals

    return Signals()


class Service:
    _timer: asyncio.TimerHandle  # for the next tick

    def __init__(
        self,
        source: SettingsSource,
        loaded: Loaded,
        runs: Runs,
        core: Core,
        output: ThreadedOutput,
        pins: Pins,
        records: Records,
        listener: socket.socket,
        stop_mark: StopMark,
    ) -> None:
        self._source, self._runs, self._core, self._output, self._pins = source, runs, core, output, pins
        self._records, self._listener, self._stop_mark = records, listener, stop_mark
        self._server, self._connection = Server(self._answer, self._stop_quietly), Connection(core, self._tick_if_near)
        core.listener = self._live = Live(core, self._server, records)
        self._reloader = Reloader(source, loaded, core, self._connection, records, self._restart)
        self._following: Loaded | None = None
        self._tasks: set[asyncio.Task[None]] = set()
        self._button, self._signals, self._signalling = Button(), _signals_for(core.settings.gpio), False
        self._lateness: deque[float] = deque(maxlen=1000)
        self._notifier, self._has_pins = Notifier(), bool(core.settings.gpio.pins)
        self._mark_read_at = self._reported_at = self._written_at = -math.inf
        output.on_hang = pins.quiet

    @property
    def loaded(self) -> Loaded:
        return self._reloader.loaded

    async def run(self) -> Loaded | None:
        """Returns what to start afresh with, unless the daemon is to end."""
        loop = asyncio.get_running_loop()
        self._loop, self._ended = loop, loop.create_future()
        loop.set_exception_handler(lambda _, context: self._end(context.get("exception") or RuntimeError(context)))
        loop.add_signal_handler(signal.SIGTERM, self._end)
        loop.add_signal_handler(signal.SIGINT, self._end)
        loop.add_signal_handler(signal.SIGQUIT, self._end)
        loop.add_signal_handler(signal.SIGHUP, lambda: self._spawn(self._reload_quietly()))
        if os.environ.get(END_WITH_STDIN):
            loop.add_reader(sys.stdin, self._end)
        await self._server.start(self._listener)
        self._spawn(self._connection.keep_open())
        self._spawn(self._reloader.follow_changes())
        if not self._runs.restarts:
            self._records.note("started", "holding" * self._core.hand.state.holding)
        # A stop may have been lifted while no daemon was running.
        if self._core.safety.state is State.STOPPED and not self._stop_mark.is_set():
            self._core.resume(time.monotonic())
        self._tick(time.monotonic())
        try:
            following: Loaded | None = await self._ended
        finally:
            self._timer.cancel()
            self._output.stopped = lambda: True
            self._output.submit(Command({}, self._core.settings.servos, self._output.resets))
            if self._output.driver.shares_the_link:  # its answer comes by the port that is about to close
                with contextlib.suppress(EmghandError):
                    await self._confirm_off()
            for task in self._tasks:
                task.cancel()
            self._server.close()
            if not self._following:
                notify("STOPPING=1")
        return following

    def _restart(self, loaded: Loaded) -> None:
        """The hand is paused from now, so that it takes no grip which the restart would let slip."""
        self._following, self._core.paused = loaded, True
        self._loop.call_later(REPLY_S, lambda: None if self._ended.done() else self._ended.set_result(loaded))

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        self._tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(self._finished)

    def _finished(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and task.exception():
            self._end(task.exception())

    def _end(self, error: BaseException | None = None) -> None:
        """The first cause is the one that is kept."""
        if self._ended.done():
            return
        if error is None:
            self._ended.set_result(None)
            return
        if not isinstance(error, EmghandError):
            log.critical("Internal error", exc_info=error)
            error = EmghandError(f"emghand failed ({error!r}) and has ended. Please report this, with the log.")
        self._ended.set_exception(error)

    def _tick_when_due(self) -> None:
        now = time.monotonic()
        self._lateness.append(max(0.0, now - self._timer.when()))
        self._tick(now)

    def _tick_if_near(self, now: float, next_chance_s: float) -> None:
        """Called while the loop is awake for the port anyway. Waking costs more than a tick does."""
        due = self._timer.when()
        moving = self._core.actuator.busy or self._signalling
        if moving and due > now + TICK_S:  # a move has just begun
            self._timer.cancel()
            self._timer = self._loop.call_at(now + TICK_S, self._tick_when_due)
        elif not moving and due < now + next_chance_s:
            self._timer.cancel()
            self._tick(now)

    def _tick(self, now: float) -> None:
        core, safety = self._core, self._core.safety
        if self._output.crash:
            raise self._output.crash
        if self._pins.stop_pressed() and safety.state != State.STOPPED:
            with self._by_button():
                self._stop_quietly()
        if self._stop_marked(now) and safety.state != State.STOPPED:
            self._stop_quietly()
        if core.settings.gpio.button is not None:
            self._poll_button(now)
        if core.paused and sum(peer.end_if_silent(now) for peer in self._server.peers):
            log.warning("A task has stopped answering, so its pause has ended.")
        core.paused = self._following is not None or any(peer.pausing for peer in self._server.peers)
        self._connection.lend(any(peer.borrowing for peer in self._server.peers))
        core.tick(now)
        self._connection.speak(now)
        self._live.flush()
        if self._has_pins:
            self._show_pins(now)
        self._notifier.tick(now, f"fault: {safety.fault.message}" if safety.fault else safety.state)
        if now - self._reported_at >= REPORT_EVERY_S:
            self._reported_at = now
            self._report(now)
        still_s = BUTTON_TICK_S if core.settings.gpio.stop_button or core.settings.gpio.button else STILL_TICK_S
        period_s = TICK_S if core.actuator.busy or self._signalling else still_s
        self._timer = self._loop.call_at(now + period_s, self._tick_when_due)

    @contextlib.contextmanager
    def _by_button(self) -> Iterator[None]:
        self._records.watch.asked_by = "button"
        try:
            yield
        finally:
            self._records.watch.asked_by = "command"

    def _poll_button(self, now: float) -> None:
        press = self._button.poll(self._pins.button_down(), now)
        try:
            if press is Press.SHORT:
                with self._by_button():
                    self._core.press(now)
            elif press is Press.LONG and not self._core.paused:
                self._core.require_empty()
                self._spawn(refit_guided(self._source))
        except InputError as error:
            log.info("The button did nothing. %s", error)

    def _stop_marked(self, now: float) -> bool:
        """Whoever got no answer to a stop, from this daemon or the last, has left the mark instead."""
        if now - self._mark_read_at < ANSWER_S / 2:
            return False
        self._mark_read_at = now
        return self._stop_mark.is_set()

    def _show_pins(self, now: float) -> None:
        core, state = self._core, self._core.safety.state
        led = state is not State.STOPPED and now * BLINK_HZ.get(state, 0) % 1 < 0.5
        sounding = self._signal(now)
        self._signalling, led = sounding is not None, led if sounding is None else sounding
        pulses = core.hand.powered
        self._pins.show(led=led, pulses=pulses, grip=pulses and core.gesture != REST, buzzer=bool(sounding))

    def _signal(self, now: float) -> bool | None:
        if self._signals is None:
            return None
        core, power = self._core, self._core.actuator.power
        hand, grips = core.hand.state, core.selectable
        place = grips.index(hand.grip) + 1 if grips else None
        trouble = core.safety.state is State.FAULT or (core.actuator.is_hot and hand.holding)
        battery = power.battery_warning if power else None
        # A trained gesture is its own signal, and a beep at each would be noise.
        wrist = (
            core.controller is not None
            and core.controller.steering == "wrist"
            and not core.settings.control.needs_model
        )
        self._signals.watch(now, grip=place, frozen=core.frozen, fault=trouble, battery=battery, wrist=wrist)
        return self._signals.level(now)

    def _report(self, now: float) -> None:
        if self._records.decisions and now - self._written_at >= WRITE_EVERY_S:
            self._written_at = now
            self._records.decisions.flush()
        if self._live.watched:
            self._server.broadcast({"type": "status", **self._status()})

    def _status(self) -> Message:
        status = describe(self._core)
        status["counters"] |= {"disk_errors": self._records.disk.errors, "restarts": self._runs.restarts}
        status["restart_error"] = self._runs.refusal
        status["settings"] = {
            "file": self._source.path and str(self._source.path.absolute()),
            "overrides": [*self._source.overrides, f"control.model={self._core.settings.control.model.absolute()}"],
        }
        return status | {"port": self._connection.path, "tick_late_ms": percentiles(self._lateness)}

    def _stop(self) -> None:
        """Raises, with the hand stopped, if a restart would end the stop."""
        self._core.stop(time.monotonic())
        self._show_pins(time.monotonic())
        self._stop_mark.set()

    def _stop_quietly(self) -> None:
        try:
            self._stop()
        except EmghandError as error:
            log.warning("%s", error)

    async def _confirm_off(self) -> None:
        for _ in range(100):
            if not self._output.pulsing and self._output.settled:
                return
            await asyncio.sleep(0.005)
        raise EmghandError(f"The hand is stopped, but: {STILL_ON}")

    async def _answer(self, request: Message, peer: Peer) -> Message:
        match request.get("command"):
            case "status":
                pass
            case "stop":
                try:
                    self._stop()
                finally:
                    await self._confirm_off()
            case "resume":
                if self._pins.stop_pressed():
                    raise InputError("The stop button is down. Release it first.")
                self._stop_mark.clear()
                self._core.resume(time.monotonic())
            case "select":
                if not isinstance(grip := request.get("grip"), str | None):
                    raise InputError("`grip` must be a grip's name. Leave it out for the next grip.")
                self._core.select(grip, time.monotonic())
            case "freeze" | "unfreeze" as command:
                self._core.freeze(time.monotonic(), frozen=command == "freeze")
            case "steer":
                if (part := request.get("to")) not in ("hand", "wrist"):
                    raise InputError("`to` must be hand or wrist.")
                self._core.steer(wrist=part == "wrist")
            case "signal":
                if (name := request.get("name")) not in ("done", "failed"):
                    raise InputError("`name` must be done or failed.")
                if self._signals:
                    self._signals.play(name)
            case "check":
                await self._reloader.check(_asked(request))
            case "reload":
                restarting = await self._reloader.reload(_asked(request))
                return self._status() | {"restarting": restarting}
            case "stream":
                if request.get("if_empty") is True:
                    self._core.require_empty()
                if (only := request.get("only")) not in (None, "decision", "samples", "status"):
                    raise InputError("`only` must be decision, samples or status.")
                peer.streaming, peer.only = True, only
            case "feed":
                peer.feeding = self._connection.admit_feeder(request)
                return {"burst_s": self._core.settings.safety.backlog_ms / 1000}
            case "last_grip":
                if lost := next((warning for warning in self._core.warnings if warning.code == "sensor_lost"), None):
                    raise InputError(f"The hand cannot learn until that sensor is back. {lost.message}")
                correct = self._core.monitor.corrected if self._core.monitor else None
                return self._status() | {"last_grip": self._core.last_grip.report(correct)}
            case "pause":
                self._pause(peer, request)
            case "lend_port":
                if self._core.settings.serial.port == FED:
                    raise InputError(NEEDS_THE_DAEMON)
                self._pause(peer, request)
                peer.borrowing = True
            case "jog":
                angles = self._angles(request.get("angles"))
                self._core.require_empty()
                self._core.jog(angles, time.monotonic(), fast=request.get("fast") is True)
                self._pause(peer, request)
            case _:
                raise InputError(
                    "The commands are status, stop, resume, select, freeze, unfreeze, steer, signal, check, reload, "
                    "stream, feed, last_grip, pause, lend_port and jog."
                )
        return self._status()

    def _pause(self, peer: Peer, request: Message) -> None:
        """It binds at once: a grip taken between this and the next tick would be dropped by it."""
        if not isinstance(lease_s := request.get("lease_s", peer.lease_s), int | float) or not lease_s > 0:
            raise InputError("`lease_s` must be a number of seconds, above 0.")
        if not (request.get("once_open") is True and self._core.is_letting_go):
            self._core.require_empty()
        peer.pausing, peer.lease_s = True, lease_s
        if not self._core.paused:
            self._core.paused = True
            self._core.tick(time.monotonic())

    def _angles(self, angles: object) -> dict[str, float]:
        servos = self._core.settings.servos
        if isinstance(angles, dict) and all(
            name in servos and isinstance(angle, int | float) and 0 <= angle <= servos[name].travel
            for name, angle in angles.items()
        ):
            return angles
        raise InputError(f"`angles` must give degrees, from 0 to the servo's travel, for any of: {', '.join(servos)}.")

    async def _reload_quietly(self) -> None:
        with contextlib.suppress(InputError):
            await self._reloader.reload(Asked())


def _asked(request: Message) -> Asked:
    how = printable(str(request.get("how") or ""))[:HOW_LETTERS]
    return Asked(request.get("confirm") is True, request.get("restart") is True, how)
