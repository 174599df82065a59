"""Puts a simulated body behind the emulated servo chip and its monitor, in this process or in the daemon's."""

import ctypes
import mmap
import time
from collections.abc import Callable
from pathlib import Path

from emghand.bench.body import Body, Panel, draw_body
from emghand.config.settings import Settings
from emghand.hand.emulator import EmulatedChip
from emghand.hand.ina_emulator import EmulatedMonitor, SharedBus


class BodyBus(SharedBus):
    """The body catches up with the clock at each transfer, so a busy host cannot leave it behind the daemon."""

    def __init__(self, settings: Settings, chip: EmulatedChip, body: Body, clock: Callable[[], float]) -> None:
        monitor = EmulatedMonitor(settings.power, body.sense) if settings.power.monitor else None
        super().__init__(chip, settings.hand.address, monitor)
        self.body, self._clock = body, clock

    def catch_up(self) -> None:
        self.body.advance(self._clock(), self.chip.pulses)

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        self.catch_up()
        super().writeto(address, buffer, start=start, end=end)


def shared_panel(settings: Settings) -> Panel:
    """It lies beside the emulated chip's log."""
    with Path(f"{settings.hand.log}.body").open("a+b") as file:
        file.truncate(ctypes.sizeof(Panel))
        return Panel.from_buffer(mmap.mmap(file.fileno(), 0))


def daemons_bus(settings: Settings, seed: int) -> BodyBus:
    hand = settings.hand
    chip = EmulatedChip(hand.log, hand.address, hand.oscillator_hz)
    return BodyBus(settings, chip, draw_body(settings, seed, shared_panel(settings)), time.monotonic)
