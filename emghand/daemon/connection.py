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
# Before a window that could move the hand is due: two frames, and a timer's usual lateness. The first of them then
# shows just when the second will come.
WAKE_EARLY_S = 0.011
LAST_FRAME_S = 0.006  # a frame of our firmware, and a little: also the longest that the loop is kept waiting
SHORTEST_NAP_S = 0.005  # a shorter one costs more than it saves
SPIN_S = 0.0015  # the loop is awake for this long before the frame that will move the hand
# Waking costs more than deciding does, so windows that cannot move the hand are taken two at a time. A nap uses up
# part of the link's patience with a stall, and of the kernel's 4 kB for a port, so it is kept to a share of each.
LONGEST_NAP_S, PATIENCE_SHARE, NAP_BYTES = 0.06, 0.25, 2048
MOVING_NAP_S = 0.03  # the check for the servos' noise times their moves by the samples that have been read


class Connection:
    def __init__(self, core: Core, on_nap: Callable[[float, float], None] = lambda now, seconds: None) -> None:
        """`on_nap` is told the time, and how long it will be until the port is next read."""
        self._core, self._on_nap = core, on_nap
        self.port: Port | None = None
        self.lent = False
        self._lost = asyncio.Event()
        self._watching = False
        self._bytes_a_second = 0.0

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
        """The port is left alone until just before the first window that could move the hand is whole."""
        if port is not self.port:
            return
        try:
            now, due_s = self._feed(port.read())
            # Waiting here for that window's last frame costs far less than another turn of the event loop.
            if 0 < due_s <= LAST_FRAME_S and self._wait(port, now, due_s):
                now, due_s = self._feed(port.read())
        except PortError as error:
            self._core.port_closed(Fault(error.code, str(error)))
            self._lost.set()
            return
        nap_s = due_s and min(due_s - self._early_s(), self._longest_nap_s())
        self._watch(port, nap_s <= SHORTEST_NAP_S)
        if not self._watching:
            self._loop.call_at(now + nap_s, self._read, port)
            self._on_nap(now, nap_s)

    def _feed(self, data: bytes) -> tuple[float, float]:
        """Returns the time, and the seconds from then until the hand could next move, or 0 if that is unknown."""
        core = self._core
        before = core.intake.counters.samples
        core.feed(data, now := time.monotonic())
        if core.controller is None or not (samples := core.intake.counters.samples - before):
            return now, 0.0
        self._bytes_a_second = len(data) / samples * core.controller.signal.rate
        return now, core.controller.seconds_to_change

    def _wait(self, port: Port, since: float, due_s: float) -> bool:
        if not (self._core.controller and self._core.controller.grip.about_to_change):
            return port.wait(LAST_FRAME_S)
        # Waking from a sleep takes longer than the decision does, so for this one frame the loop stays awake.
        port.wait(max(0.0, since + due_s - SPIN_S - time.monotonic()))
        if not port.wait(0):
            self._core.get_ready()
        while not (ready := port.wait(0)) and time.monotonic() - since < LAST_FRAME_S:
            pass
        return ready

    def _early_s(self) -> float:
        """A window that only carries a move on may as well be a frame late, and then it takes one wake, not three."""
        grip = self._core.controller.grip if self._core.controller else None
        return WAKE_EARLY_S if grip and (grip.soonest_change > 1 or grip.about_to_change) else 0.0

    def _longest_nap_s(self) -> float:
        safety = self._core.settings.safety
        patience_s = PATIENCE_SHARE * min(safety.silence_ms, safety.backlog_ms) / 1000
        longest_s = MOVING_NAP_S if self._core.actuator.busy else LONGEST_NAP_S
        return min(longest_s, patience_s, NAP_BYTES / self._bytes_a_second)

    def _watch(self, port: Port, wanted: bool) -> None:
        if wanted != self._watching:
            self._watching = wanted
            self._loop.add_reader(port.fileno(), self._read, port) if wanted else self._loop.remove_reader(
                port.fileno()
            )
