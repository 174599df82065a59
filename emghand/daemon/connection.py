"""Keeps the source of the samples open, and opens it again when it comes back."""

import asyncio
import contextlib
import logging
import time
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

from emghand.config.service_settings import FED
from emghand.daemon.core import Core
from emghand.daemon.faults import Fault, fault
from emghand.daemon.health.stream_match import hello_mismatch
from emghand.errors import EmghandError, InputError
from emghand.link.columns import choose_columns, explain_missing
from emghand.link.search import first_baud
from emghand.link.source import PortError, Source, find_sources, only_one, open_source

if TYPE_CHECKING:
    from emghand.link.fed import Fed

log = logging.getLogger(__name__)

RETRY_S = 0.25  # between tries to open the port: small beside the 2 s that an Uno takes to boot
# A new device is root's alone until udev has set its group, which takes a second or two on a busy Pi.
UDEV_S = 3.0
# Waking for every frame costs more than deciding does, so the port is left alone until a window should be whole.
# Each nap ends a little sooner than the last. Now and then one is too soon, and waiting shows again when frames come.
SOONER_S = 0.0002
WAKE_EARLY_S = 0.004  # for a window that may move the hand: under one frame, and over a timer's usual lateness
FRAME_S = 0.005  # of our firmware. The rest of the frame that ends a window shows nothing of when the next will come
SHORTEST_NAP_S = 0.005  # a shorter one costs more than it saves
# A nap uses up part of the link's patience with a stall, and of the kernel's 4 kB for a port: at most this much.
PATIENCE_SHARE, NAP_BYTES = 0.25, 2048


class Connection:
    def __init__(self, core: Core, on_read: Callable[[float, float], None] = lambda now, seconds: None) -> None:
        """`on_read` is told the time, and how long it will be until the port is next read."""
        self._core, self._on_read = core, on_read
        self.port: Source | None = None  # while it is being read
        self.path: str | None = None  # the same, until it is quite closed
        self.lent = False
        self._opening: Source | None = None
        self._feeder: Fed | None = None
        self._lost, self._fed = asyncio.Event(), asyncio.Event()
        self._watching = False

    async def keep_open(self) -> None:
        last_seen, denials = None, 0
        while True:
            if self.lent:
                last_seen = None
            else:
                try:
                    port = await self._open(last_seen)
                    await self._hold(port)
                    last_seen, denials = port.stable_name, 0
                except PortError as error:
                    denials = denials + 1 if error.code == "port_denied" else 0
                    if not 0 < denials <= UDEV_S / RETRY_S:
                        self._core.port_closed(fault("port_lent") if self.lent else Fault(error.code, str(error)))
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(self._fed.wait(), RETRY_S)
            self._fed.clear()

    def admit_feeder(self, request: Mapping[str, object]) -> "Fed":
        from emghand.link.fed import Fed, hello_from

        settings, controller = self._core.settings, self._core.controller
        if settings.serial.port != FED:
            raise InputError(f"The hand reads {settings.serial.port}. Set serial.port to feed, and restart it.")
        if self._feeder and not self._feeder.ended:
            raise EmghandError("Another program is feeding the hand, and it takes one at a time. End that one first.")
        hello, wanted = hello_from(request), settings.serial.channels
        if not (columns := choose_columns(wanted, names := [""] * hello.channels)):
            raise InputError(explain_missing(wanted, names))
        if controller and (mismatch := hello_mismatch(replace(hello, channels=len(columns)), controller.signal, None)):
            raise InputError(mismatch)
        self._feeder = Fed(hello, settings.safety.backlog_ms / 1000)
        self._fed.set()
        return self._feeder

    def speak(self, now: float) -> None:
        stream = self._core.intake.stream
        if self.port and stream:
            data = self._core.to_send(now, self.port.write)
            self.port.tune(stream.baud)
            if data:
                self.port.write(data)

    def lend(self, wanted: bool) -> None:
        """Close the port, so that another program can search it; or take it back."""
        if wanted and not self.lent:
            self._lost.set()
            if self._opening:
                self._opening.close()
        self.lent = wanted

    async def _open(self, last_seen: str | None) -> Source:
        serial, bus = self._core.settings.serial, self._core.settings.hand.bus_port
        if serial.port == FED:
            if self._feeder is None or self._feeder.closed:
                raise self._feeder.why_ended if self._feeder else PortError("no_feeder", fault("no_feeder").message)
            return self._feeder
        baud = first_baud(serial.baud, serial.protocol, self._core.intake.last_good_baud)
        # Opening a USB port can take a good part of a second.
        return await asyncio.to_thread(open_source, only_one(find_sources(serial.port, last_seen, bus)), baud)

    async def _hold(self, port: Source) -> None:
        try:
            if port.slow:
                self._opening = port
                await asyncio.to_thread(port.connect)
            log.info("Reading %s", port.path)
            self._opening, self.path = None, port.path
            await self._use(port)
        finally:
            port.close()
            if port.slow:
                await asyncio.to_thread(port.wait_closed)
            self._opening = self.path = None

    async def _use(self, port: Source) -> None:
        self._loop = asyncio.get_running_loop()
        self.port = port
        self._lost.clear()
        self._core.intake.opened(time.monotonic(), port.suited(self._core.settings.serial))
        self._watch(port, True)
        try:
            if not self.lent:
                await self._lost.wait()
        finally:
            self.port = None
            self._watch(port, False)
            self._core.actuator.output.driver.attach(None)
            if self._core.intake.stream:
                port.write(self._core.intake.stream.farewell())
            if self.lent:
                self._core.port_closed(fault("port_lent"))

    def _read(self, port: Source, due: float | None = None) -> None:
        """`due` is when a nap was to end. The next counts from then, or a timer's lateness would add up."""
        if port is not self.port:
            return
        try:
            data = port.read()
        except PortError as error:
            self._core.port_closed(Fault(error.code, str(error)))
            self._lost.set()
            return
        counters = self._core.intake.counters
        before = counters.samples
        self._core.feed(data, now := time.monotonic())
        nap_s = self._nap_s(len(data), counters.samples - before) - (now - due if due else 0.0)
        self._watch(port, nap_s <= SHORTEST_NAP_S)
        if not self._watching:
            self._loop.call_at(now + nap_s, self._read, port, now + nap_s)
        self._on_read(now, max(nap_s, 0.0))

    def _nap_s(self, size: int, samples: int) -> float:
        """How long to leave the port alone, after reading this many bytes and samples."""
        controller, safety = self._core.controller, self._core.settings.safety
        if controller is None or not samples:
            return 0.0
        patience_s = PATIENCE_SHARE * min(safety.silence_ms, safety.backlog_ms) / 1000
        room_s = NAP_BYTES / (size / samples * controller.signal.rate)
        whole_s, vote = controller.seconds_to_window, controller.style.vote
        if -1e-9 < controller.step_s - whole_s < FRAME_S - 1e-9:  # a window has just ended
            # One that could not move the hand can wait for the one after.
            whole_s = controller.step_s * (2 if vote.is_idle and not self._core.actuator.busy else 1)
        return min(whole_s - (WAKE_EARLY_S if vote.is_contested else SOONER_S), patience_s, room_s)

    def _watch(self, port: Source, wanted: bool) -> None:
        if wanted != self._watching:
            self._watching = wanted
            self._loop.add_reader(port.fileno(), self._read, port) if wanted else self._loop.remove_reader(
                port.fileno()
            )
