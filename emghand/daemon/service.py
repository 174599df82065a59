"""The asyncio service: joins the core to the port, the socket, signals, pins and systemd."""

import asyncio
import contextlib
import gc
import logging
import math
import os
import signal
import socket
import sys
import threading
import time
from collections import deque
from collections.abc import Coroutine
from pathlib import Path
from typing import TYPE_CHECKING, Any

from emghand.config.loading import SettingsSource
from emghand.config.service_settings import GpioSettings
from emghand.control.tflite import interpreter_class
from emghand.daemon.button import Button, Press, refit_guided
from emghand.daemon.connection import Connection
from emghand.daemon.core import TICK_S, Core
from emghand.daemon.memory import Memory
from emghand.daemon.reload import load_checked, prepare_reload, require_grip_kept
from emghand.daemon.safety import State
from emghand.daemon.status import Live, describe, percentiles
from emghand.daemon.storage import DecisionLog, Disk
from emghand.daemon.systemd import Notifier, background_logging, notify
from emghand.errors import EmghandError, InputError
from emghand.files import refuse_overwriting
from emghand.hand.bus import claim_hand, open_shared_bus
from emghand.hand.driver import STILL_ON, open_driver
from emghand.hand.gpio import Pins
from emghand.hand.output import Command, ThreadedOutput
from emghand.ipc.child_daemon import END_WITH_STDIN
from emghand.ipc.paths import socket_path
from emghand.ipc.socket_server import Message, Peer, Server, claim_socket
from emghand.ipc.stopping import ANSWER_S, StopMark
from emghand.text import REST

if TYPE_CHECKING:
    from emghand.hand.signals import Signals

log = logging.getLogger(__name__)

STILL_TICK_S = 0.1  # at most, while no servo is moving: so a tick rides on every third decision
BUTTON_TICK_S = 0.04  # the same with a button, whose press takes two ticks to count: on every decision
BLINK_HZ = {State.STARTING: 1, State.FAULT: 4}  # far enough apart to tell at a glance
WRITE_EVERY_S = 0.3  # for the decisions' file, since each write wakes the disk's thread
REPORT_EVERY_S = 0.08  # as often as a page needs the status


def run(
    source: SettingsSource, decisions: Path | None = None, *, wait: bool = False, priority: int | None = None
) -> None:
    """Run until SIGTERM or SIGINT. With `wait`, a missing or unfit model is a fault and not a refusal."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the loop is up to take it
    settings = source.load()
    if decisions:
        refuse_overwriting(decisions, settings.control.model, *filter(None, [source.path]))
    model, bus, path = load_checked(settings, may_lack=wait), open_shared_bus(settings), socket_path(settings.daemon)
    with contextlib.ExitStack() as stack:
        # Both claims come before the first write to the chip, so a second daemon cannot disturb the first.
        listener = stack.enter_context(claim_socket(path))
        stack.enter_context(claim_hand(settings.hand))
        stack.enter_context(background_logging())
        stack.callback((disk := Disk()).close)
        if decision_log := DecisionLog(decisions, disk) if decisions else None:
            stack.callback(decision_log.close)
        stack.callback((pins := Pins(settings.gpio)).quiet)
        output = ThreadedOutput(open_driver(settings.hand, bus), settings.safety.hang_s)
        output.stopped = (stop_mark := StopMark(path)).is_set
        stack.callback(_turn_off, output)
        stack.callback((memory := Memory(path, settings)).close)
        core = Core(settings, model, output, time.monotonic(), strict=not wait, left=memory.found)
        core.actuator.watch_power(bus, time.monotonic())
        sys.setswitchinterval(0.001)  # so that a thread which is saving or reloading soon gives way
        if priority:
            _go_real_time(priority)
        gc.freeze()
        asyncio.run(Service(source, core, output, pins, disk, decision_log, memory).run(listener, stop_mark))


def _go_real_time(priority: int) -> None:
    """Every thread gets it: one left behind could be pre-empted while it holds the interpreter's lock."""
    with contextlib.suppress(EmghandError):
        interpreter_class()  # with no model yet, the first reload would otherwise import it at this priority
    try:
        for thread in threading.enumerate():
            os.sched_setscheduler(thread.native_id or 0, os.SCHED_RR, os.sched_param(priority))
    except PermissionError:
        log.warning("Running at ordinary priority. For %d, raise LimitRTPRIO in the unit, or `ulimit -r`.", priority)


def _turn_off(output: ThreadedOutput) -> None:
    if not output.close() and output.good_at is not None:
        raise EmghandError(STILL_ON)
    log.info("The pulses are off.")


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
        core: Core,
        output: ThreadedOutput,
        pins: Pins,
        disk: Disk,
        decisions: DecisionLog | None,
        memory: Memory,
    ) -> None:
        self._source, self._core, self._output, self._pins, self._disk = source, core, output, pins, disk
        self._server, self._connection = Server(self._answer, self._stop_quietly), Connection(core, self._tick_if_near)
        core.listener = self._live = Live(core, self._server, disk, decisions, memory)
        self._decisions = decisions
        self._tasks: set[asyncio.Task[None]] = set()
        self._button, self._signals, self._signalling = Button(), _signals_for(core.settings.gpio), False
        self._reloading = asyncio.Lock()
        self._lateness: deque[float] = deque(maxlen=1000)
        self._notifier, self._has_pins = Notifier(), bool(core.settings.gpio.pins)
        self._mark_read_at = self._reported_at = self._written_at = -math.inf
        output.on_hang = pins.quiet

    async def run(self, listener: socket.socket, stop_mark: StopMark) -> None:
        loop = asyncio.get_running_loop()
        self._loop, self._ended, self._stop_mark = loop, loop.create_future(), stop_mark
        loop.set_exception_handler(lambda _, context: self._end(context.get("exception") or RuntimeError(context)))
        loop.add_signal_handler(signal.SIGTERM, self._end)
        loop.add_signal_handler(signal.SIGINT, self._end)
        loop.add_signal_handler(signal.SIGQUIT, self._end)
        loop.add_signal_handler(signal.SIGHUP, lambda: self._spawn(self._reload_quietly()))
        if os.environ.get(END_WITH_STDIN):
            loop.add_reader(sys.stdin, self._end)
        await self._server.start(listener)
        self._spawn(self._connection.keep_open())
        if self._core.safety.state is State.STOPPED and not stop_mark.is_set():  # it was lifted with no daemon running
            self._core.resume(time.monotonic())
        self._tick(time.monotonic())
        try:
            await self._ended
        finally:
            self._timer.cancel()
            self._output.submit(Command({}, self._core.settings.servos, self._output.resets))
            for task in self._tasks:
                task.cancel()
            self._server.close()
            notify("STOPPING=1")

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
        if (self._pins.stop_pressed() or self._stop_marked(now)) and safety.state != State.STOPPED:
            self._stop_quietly()
        if core.settings.gpio.button is not None:
            self._poll_button(now)
        core.paused = any(peer.pausing for peer in self._server.peers)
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

    def _poll_button(self, now: float) -> None:
        press = self._button.poll(self._pins.button_down(), now)
        try:
            if press is Press.SHORT:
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
        trouble = core.safety.state is State.FAULT or (core.actuator.heat.hot and hand.holding)
        battery = power.battery_warning if power else None
        self._signals.watch(now, grip=place, frozen=core.frozen, fault=trouble, battery=battery)
        return self._signals.level(now)

    def _report(self, now: float) -> None:
        if self._decisions and now - self._written_at >= WRITE_EVERY_S:
            self._written_at = now
            self._decisions.flush()
        if self._live.watched:
            self._server.broadcast({"type": "status", **self._status()})

    def _status(self) -> Message:
        status = describe(self._core)
        status["counters"]["disk_errors"] = self._disk.errors
        port = self._connection.port
        status["settings"] = {
            "file": self._source.path and str(self._source.path.absolute()),
            "overrides": [*self._source.overrides, f"control.model={self._core.settings.control.model.absolute()}"],
        }
        return status | {"port": port and port.path, "tick_late_ms": percentiles(self._lateness)}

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
            case "signal":
                if (name := request.get("name")) not in ("done", "failed"):
                    raise InputError("`name` must be done or failed.")
                if self._signals:
                    self._signals.play(name)
            case "reload":
                await self._reload()
            case "stream":
                if request.get("if_empty") is True:
                    self._core.require_empty()
                peer.streaming = True
            case "last_grip":
                if lost := next((warning for warning in self._core.warnings if warning.code == "sensor_lost"), None):
                    raise InputError(f"The hand cannot learn until that sensor is back. {lost.message}")
                correct = self._core.monitor.corrected if self._core.monitor else None
                return self._status() | {"last_grip": self._core.last_grip.report(correct)}
            case "pause":
                self._pause(peer)
            case "lend_port":
                self._pause(peer)
                peer.borrowing = True
            case "jog":
                angles = self._angles(request.get("angles"))
                self._core.require_empty()
                self._core.jog(angles, time.monotonic(), fast=request.get("fast") is True)
                self._pause(peer)
            case _:
                raise InputError(
                    "The commands are status, stop, resume, select, freeze, unfreeze, signal, reload, stream, "
                    "last_grip, pause, lend_port and jog."
                )
        return self._status()

    def _pause(self, peer: Peer) -> None:
        """It binds at once: a grip taken between this and the next tick would be dropped by it."""
        self._core.require_empty()
        peer.pausing = True
        if not self._core.paused:
            self._core.paused = True
            self._core.tick(time.monotonic())

    def _angles(self, angles: object) -> dict[str, float]:
        servos = self._core.settings.servos
        if isinstance(angles, dict) and all(
            name in servos and isinstance(angle, int | float) and 0 <= angle <= 180 for name, angle in angles.items()
        ):
            return angles
        raise InputError(f"`angles` must give 0 to 180 degrees for any of: {', '.join(servos)}.")

    async def _reload(self) -> None:
        core = self._core
        async with self._reloading:
            try:
                arguments = (self._source, core.settings, core.intake.hello, core.controller is not None)
                settings, model = await asyncio.to_thread(prepare_reload, *arguments, lent=self._connection.lent)
                require_grip_kept(core, settings, model)  # only now: a grip may have been taken while it loaded
            except Exception as error:  # whatever is wrong with the new files, the old ones still work
                log.error("The reload was refused, and the old settings stay. %s", error)
                raise InputError(str(error)) from error
            core.configure(settings, model, time.monotonic())
            self._output.patience_s = settings.safety.hang_s
            log.info("Reloaded the settings and the model.")

    async def _reload_quietly(self) -> None:
        with contextlib.suppress(InputError):
            await self._reload()
