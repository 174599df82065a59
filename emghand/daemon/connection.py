"""Keeps the serial port open, and opens it again when it comes back."""

import asyncio
import logging
import time
from collections.abc import Callable

from emghand.daemon.core import Core
from emghand.daemon.faults import Fault
from emghand.link.port import Port, PortError, find_port

log = logging.getLogger(__name__)

RETRY_S = 0.25  # between tries to open the port: small beside the 2 s that an Uno takes to boot
# A new device is root's alone until udev has set its group, which takes a second or two on a busy Pi.
UDEV_S = 3.0
WAKE_EARLY_S = 0.004  # before a decision's last frame is due: under one frame, and over a timer's usual lateness
SHORTEST_NAP_S = 0.003  # a shorter one costs more than it saves
LONGEST_NAP_S = 0.026  # so that the live stream stays smooth for a model with a long step


class Connection:
    def __init__(self, core: Core, on_nap: Callable[[float, float], None] = lambda now, seconds: None) -> None:
        """`on_nap` is told the time, and how long it will be until the next decision."""
        self._core, self._on_nap = core, on_nap
        self.port: Port | None = None
        self._lost = asyncio.Event()

    async def keep_open(self) -> None:
        serial, last_seen = self._core.settings.serial, None
        denials = 0
        while True:
            try:
                # Opening a USB port can take a good part of a second.
                port = await asyncio.to_thread(Port, find_port(serial.port, last_seen), serial.baud)
            except PortError as error:
                denials = denials + 1 if error.code == "port_denied" else 0
                if not 0 < denials <= UDEV_S / RETRY_S:
                    self._core.port_closed(Fault(error.code, str(error)))
            else:
                log.info("Reading %s", port.path)
                last_seen, denials = port.stable_name, 0
                await self._use(port)
            await asyncio.sleep(RETRY_S)

    def speak(self, now: float) -> None:
        stream = self._core.intake.stream
        if self.port and stream and (data := stream.to_send(now)):
            self.port.write(data)

    async def _use(self, port: Port) -> None:
        loop = asyncio.get_running_loop()
        self.port = port
        self._lost.clear()
        self._core.intake.opened(time.monotonic())
        self._watch(port)
        try:
            await self._lost.wait()
        finally:
            self.port = None
            loop.remove_reader(port.fileno())
            if self._core.intake.stream:
                port.write(self._core.intake.stream.farewell())
            port.close()

    def _read(self, port: Port) -> None:
        now = time.monotonic()
        try:
            data = port.read()
        except PortError as error:
            self._core.port_closed(Fault(error.code, str(error)))
            self._lost.set()
        else:
            self._core.feed(data, now)
            self._nap(port, now)

    def _nap(self, port: Port, read_at: float) -> None:
        """Leave the port alone until just before the next decision. Waking for every frame doubles the load."""
        controller, loop = self._core.controller, asyncio.get_running_loop()
        due_s = controller.samples_due / controller.signal.rate if controller and self._core.intake.hello else 0
        seconds = min(due_s - WAKE_EARLY_S, LONGEST_NAP_S)
        if seconds > SHORTEST_NAP_S:
            loop.remove_reader(port.fileno())
            loop.call_at(read_at + seconds, self._watch, port)
            self._on_nap(read_at, due_s)

    def _watch(self, port: Port) -> None:
        if port is self.port:
            asyncio.get_running_loop().add_reader(port.fileno(), self._read, port)
