"""Keeps the serial port open, and opens it again when it comes back."""

import asyncio
import logging
import time
from collections.abc import Callable

from emghand.daemon.core import Core
from emghand.daemon.faults import Fault, fault
from emghand.link.port import Port, PortError, find_port
from emghand.link.search import first_baud

log = logging.getLogger(__name__)

RETRY_S = 0.25  # between tries to open the port: small beside the 2 s that an Uno takes to boot
# A new device is root's alone until udev has set its group, which takes a second or two on a busy Pi.
UDEV_S = 3.0
WAKE_EARLY_S = 0.004  # before a decision's last frame is due: under one frame, and over a timer's usual lateness
LAST_FRAME_S = 0.006  # a frame of our firmware, and a little: also the longest that the loop is kept waiting
SHORTEST_NAP_S = 0.003  # a shorter one costs more than it saves
SPIN_S = 0.0015  # the loop is awake for this long before the frame that will move the hand
LONGEST_NAP_S = 0.035  # so that the live stream stays smooth for a model with a long step


class Connection:
    def __init__(self, core: Core, on_nap: Callable[[float, float], None] = lambda now, seconds: None) -> None:
        """`on_nap` is told the time, and how long it will be until the next decision."""
        self._core, self._on_nap = core, on_nap
        self.port: Port | None = None
        self.lent = False
        self._lost = asyncio.Event()
        self._watching = False
        self._bytes_due = self._due_at = 0.0

    async def keep_open(self) -> None:
        last_seen, denials = None, 0
        while True:
            serial = self._core.settings.serial
            if self.lent:
                last_seen = None
                await asyncio.sleep(RETRY_S)
                continue
            try:
                # Opening a USB port can take a good part of a second.
                baud = first_baud(serial.baud, serial.protocol, self._core.intake.last_good_baud)
                port = await asyncio.to_thread(Port, find_port(serial.port, last_seen), baud)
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
        if self.port and stream:
            data = stream.to_send(now)
            self.port.tune(stream.baud)
            if data:
                self.port.write(data)

    def lend(self, wanted: bool) -> None:
        """Close the port, so that another program can search it; or take it back."""
        if wanted and not self.lent:
            self._lost.set()
        self.lent = wanted

    async def _use(self, port: Port) -> None:
        self._loop = asyncio.get_running_loop()
        self.port = port
        self._lost.clear()
        self._core.intake.opened(time.monotonic())
        self._watch(port, True)
        try:
            if not self.lent:
                await self._lost.wait()
        finally:
            self.port = None
            self._watch(port, False)
            if self._core.intake.stream:
                port.write(self._core.intake.stream.farewell())
            port.close()
            if self.lent:
                self._core.port_closed(fault("port_lent"))

    def _read(self, port: Port) -> None:
        """Waking for every frame doubles the load, so the port is left alone until each decision is due."""
        if port is not self.port:
            return
        try:
            data = port.read()
            # After a nap only the decision's last frame is missing. Waiting for it here, and decoding all of them at
            # once, costs far less than another turn of the event loop.
            if not self._watching and data and len(data) < self._bytes_due:
                data = self._with_last_frame(port, data)
        except PortError as error:
            self._core.port_closed(Fault(error.code, str(error)))
            self._lost.set()
            return
        before = self._core.intake.counters.samples
        self._core.feed(data, now := time.monotonic())
        due_s = self._plan(len(data), self._core.intake.counters.samples - before)
        # A decision that cannot move the hand may as well be a frame late, and then it takes one wake and not two.
        nap_s, self._due_at = min(due_s - WAKE_EARLY_S * self._core.change_in_view, LONGEST_NAP_S), now + due_s
        self._watch(port, nap_s <= SHORTEST_NAP_S)
        if not self._watching:
            self._loop.call_at(now + nap_s, self._read, port)
            self._on_nap(now, due_s)

    def _with_last_frame(self, port: Port, data: bytes) -> bytes:
        if not self._core.about_to_change:
            return data + port.read() if port.wait(LAST_FRAME_S) else data
        # Waking from a sleep takes longer than the decision does, so for this one frame the loop stays awake.
        self._core.feed(data, now := time.monotonic())
        port.wait(max(0.0, self._due_at - SPIN_S - time.monotonic()))
        while not (ready := port.wait(0)) and time.monotonic() - now < LAST_FRAME_S:
            pass
        return port.read() if ready else b""

    def _plan(self, size: int, samples: int) -> float:
        """Works out the bytes that the next decision still needs, and returns their seconds, or 0 if unknown."""
        if (controller := self._core.controller) is None or not samples:
            return 0.0
        # A twelfth short: less than the last of six frames, and more than a hello adds to them.
        self._bytes_due = controller.samples_due * size / samples * 11 / 12
        return controller.samples_due / controller.signal.rate

    def _watch(self, port: Port, wanted: bool) -> None:
        if wanted != self._watching:
            self._watching = wanted
            self._loop.add_reader(port.fileno(), self._read, port) if wanted else self._loop.remove_reader(
                port.fileno()
            )
