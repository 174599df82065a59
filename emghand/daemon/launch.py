"""Starts the daemon: loads the fitting, claims the hand, and starts afresh when a change of wiring asks for it."""

import asyncio
import contextlib
import gc
import logging
import os
import signal
import sys
import threading
import time
from pathlib import Path

from emghand.config.loading import SettingsSource
from emghand.config.service_settings import FED
from emghand.control.tflite import interpreter_class
from emghand.daemon.core import Core
from emghand.daemon.loading import Loaded, load_at_start
from emghand.daemon.memory import Memory
from emghand.daemon.records import Records
from emghand.daemon.service import Runs, Service
from emghand.daemon.storage import DecisionLog, Disk
from emghand.daemon.systemd import background_logging
from emghand.drivers import open_driver
from emghand.errors import EmghandError
from emghand.files import refuse_overwriting
from emghand.hand.bus import ALREADY_DRIVEN, claim_hand, open_shared_bus
from emghand.hand.driver import STILL_ON
from emghand.hand.gpio import Pins
from emghand.hand.output import ThreadedOutput
from emghand.ipc.paths import socket_path
from emghand.ipc.socket_server import claim_socket
from emghand.ipc.stopping import StopMark

log = logging.getLogger(__name__)


def run(
    source: SettingsSource,
    decisions: Path | None = None,
    *,
    wait: bool = False,
    confirmed: bool = False,
    priority: int | None = None,
) -> None:
    """Run until SIGTERM or SIGINT. With `wait`, files that cannot be used are a warning or a fault, and no refusal."""
    signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the loop is up to take it
    loaded = load_at_start(source, wait=wait, confirmed=confirmed)
    if decisions:
        refuse_overwriting(decisions, loaded.settings.control.model, *filter(None, [source.path]))
    with contextlib.ExitStack() as lasting:
        lasting.enter_context(background_logging())
        lasting.callback((disk := Disk()).close)
        launcher = _Launcher(source, disk, decisions, priority, lasting)
        runs, last = Runs(), loaded
        while True:
            with contextlib.ExitStack() as stack:
                fed = loaded.settings.serial.port == FED  # a program's mistake must not end the daemon
                try:
                    service = launcher.open(stack, loaded, runs, strict=not (wait or runs.restarts or fed))
                except EmghandError as error:
                    if loaded is last:
                        raise
                    log.error("The hand cannot start with the new settings, so it keeps the old ones. %s", error)
                    loaded, runs = last, runs._replace(refusal=str(error))
                    continue
                following = asyncio.run(service.run())
                signal.signal(signal.SIGHUP, signal.SIG_IGN)
            if following is None:
                return
            last, loaded, runs = service.loaded._replace(unsettled=False), following, Runs(runs.restarts + 1)


class _Launcher:
    def __init__(
        self,
        source: SettingsSource,
        disk: Disk,
        decisions: Path | None,
        priority: int | None,
        lasting: contextlib.ExitStack,
    ) -> None:
        self._source, self._disk, self._priority, self._lasting = source, disk, priority, lasting
        self._decisions_path = decisions
        self._decisions: DecisionLog | None = None

    def open(self, stack: contextlib.ExitStack, loaded: Loaded, runs: Runs, *, strict: bool) -> Service:
        settings = loaded.settings
        bus, path = open_shared_bus(settings), socket_path(settings.daemon)
        # Both claims come before the first write to the chip or a file, so a second daemon cannot disturb the first.
        listener = stack.enter_context(claim_socket(path))
        driver = open_driver(settings, bus)
        if settings.hand.bus_port and driver.is_claimed():
            raise EmghandError(ALREADY_DRIVEN)
        stack.enter_context(claim_hand(settings.hand))
        if self._decisions_path and not self._decisions:
            self._decisions = DecisionLog(self._decisions_path, self._disk)
            self._lasting.callback(self._decisions.close)
        stack.callback((pins := Pins(settings.gpio)).quiet)
        output = ThreadedOutput(driver, settings.safety.hang_s)
        output.stopped = (stop_mark := StopMark(path)).is_set
        stack.callback(_turn_off, output)
        stack.callback((memory := Memory(path, settings)).close)
        core = Core(settings, loaded.model, output, time.monotonic(), strict=strict, left=memory.found)
        core.notices += filter(None, [loaded.warning])
        core.actuator.watch_power(bus, time.monotonic())
        stack.callback((records := Records(core, self._disk, memory, self._decisions)).close)
        sys.setswitchinterval(0.001)  # so that a thread which is saving or reloading soon gives way
        if self._priority:
            _go_real_time(self._priority)
        gc.freeze()
        return Service(self._source, loaded, runs, core, output, pins, records, listener, stop_mark)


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
