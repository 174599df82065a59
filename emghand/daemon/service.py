"""The asyncio service: port in, servo board out."""

import asyncio
import logging
import signal
import time
from pathlib import Path

import numpy as np

from emghand.config.settings import Settings
from emghand.control.loading import load_controller
from emghand.daemon.disk import DecisionLog, Disk
from emghand.daemon.fit import check_poses, hello_mismatch, kind_mismatch, text_limit
from emghand.dsp.signal import Floats
from emghand.errors import EmghandError, InputError
from emghand.hand.board import ServoBoard
from emghand.hand.bus import open_bus
from emghand.hand.limiter import Limiter
from emghand.hand.output import ThreadedOutput
from emghand.link.events import Gap, Hello, Restart, Samples
from emghand.link.port import Port, find_port
from emghand.link.stream import Stream
from emghand.text import REST

log = logging.getLogger(__name__)

TICK_S = 0.02


class Service:
    def __init__(self, settings: Settings, decisions: Path | None) -> None:
        self._settings = settings
        self._controller = load_controller(settings.control)
        check_poses(self._controller, settings)
        self._limiter = Limiter(settings.servos, settings.pose(REST), settings.hand)
        self._disk = Disk()
        self._decisions = DecisionLog(decisions, self._disk) if decisions else None
        self._output = ThreadedOutput(ServoBoard(open_bus(settings.hand), settings.hand))
        self._first: list[Floats] | None = []

    async def run(self) -> None:
        loop, serial = asyncio.get_running_loop(), self._settings.serial
        self._ended = loop.create_future()
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, lambda: None if self._ended.done() else self._ended.set_result(None))
        try:
            self._port = Port(find_port(serial.port), serial.baud)
            limit = text_limit(self._controller.signal, serial.adc_max)
            self._stream = Stream(serial.protocol, time.monotonic(), limit)
            loop.add_reader(self._port.fileno(), self._read)
            while not self._ended.done():
                self._port.write(self._stream.to_send(time.monotonic()))
                self._move()
                await asyncio.sleep(TICK_S)
            self._port.write(self._stream.farewell())
            await self._ended
        finally:
            self._output.close()
            self._disk.close()

    def _read(self) -> None:
        try:
            for event in self._stream.feed(self._port.read(), time.monotonic()):
                if isinstance(event, Hello):
                    self._refuse(hello_mismatch(event, self._controller.signal, self._settings.serial.sample_rate))
                elif isinstance(event, Samples):
                    self._decide(event.values)
                elif isinstance(event, Gap | Restart):
                    self._controller.skip(getattr(event, "missing", 0))
        except EmghandError as error:
            asyncio.get_running_loop().remove_reader(self._port.fileno())
            self._ended.set_exception(error)

    def _decide(self, values: Floats) -> None:
        controller = self._controller
        if self._first is not None:
            self._first.append(values)
        for decision in controller.push(values):
            if self._first is not None:
                self._refuse(kind_mismatch(np.concatenate(self._first).T, controller.signal))
                self._first = None
            self._limiter.aim(self._settings.pose(decision.gesture), decision.speed)
            self._move()
            if self._decisions:
                self._decisions.add(decision.sample / controller.signal.rate, decision)

    def _move(self) -> None:
        if self._output.settled:
            self._limiter.step(time.monotonic())
        self._output.submit(self._limiter.ticks(), self._output.resets)

    def _refuse(self, mismatch: str | None) -> None:
        if mismatch:
            raise InputError(mismatch)
