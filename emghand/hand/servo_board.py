"""Drives the PCA9685 through ServoKit. Use it from one thread."""

import sys
import time
from collections.abc import Mapping
from itertools import groupby
from types import SimpleNamespace
from typing import Any

from emghand.config.hand import HandSettings
from emghand.hand import chip

STILL_ON = "The servo board does not answer, so its pulses may still be on. Cut the servo power."
# Blinka's modules that ServoKit and its helpers import, with the names that they take for type hints.
BOARD_LAYER = {"board": (), "busio": ("I2C", "SPI"), "digitalio": ("DigitalInOut",), "pwmio": ("PWMOut",)}
TRANSFER_BYTES = 5  # a channel's first register, which is never 0, and the four that it starts


def import_servo_kit() -> Any:
    """Import ServoKit with placeholders for Blinka's board layer, which it never calls when it is given a bus.

    On a Pi that layer needs GPIO and PWM packages that nothing declares, and fails at import without them.
    """
    placeholders: dict[str, Any] = {
        module: SimpleNamespace(**dict.fromkeys(names, object))
        for module, names in BOARD_LAYER.items()
        if module not in sys.modules
    }
    sys.modules.update(placeholders)
    try:
        import adafruit_motor.servo  # noqa: F401 (or ServoKit imports it at the first write)
        from adafruit_servokit import ServoKit
    finally:
        for module in placeholders:
            del sys.modules[module]
    return ServoKit


def all_off(bus: chip.Bus, address: int) -> None:
    """One write that ends every channel's pulses, whatever state the chip is in."""
    bus.writeto(address, bytes((chip.ALL_LED_OFF_H, chip.FULL)))


def read_mode(bus: chip.Bus, address: int) -> int:
    mode = bytearray(1)
    bus.writeto_then_readfrom(address, bytes((chip.MODE1,)), mode)
    return mode[0]


def turn_off(bus: chip.Bus, address: int) -> bool:
    """Keep trying `all_off` for a moment, and say whether the chip took it."""
    for _ in range(20):
        try:
            all_off(bus, address)
        except OSError:
            time.sleep(0.01)
        else:
            return True
    return False


class _Gatherer:
    """The bus as ServoKit sees it. It can keep ServoKit's writes back, so that neighbours go in one transfer."""

    def __init__(self, bus: Any) -> None:
        self.gathered: list[bytes] | None = None
        self._bus, self.try_lock, self.unlock = bus, bus.try_lock, bus.unlock
        self.readfrom_into, self.writeto_then_readfrom = bus.readfrom_into, bus.writeto_then_readfrom

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        if self.gathered is None:
            self._bus.writeto(address, buffer, start=start, end=end)
        else:
            self.gathered.append(bytes(buffer[start:end]))


class ServoBoard:
    """Every method but `close` raises OSError when the chip does not answer."""

    def __init__(self, bus: chip.Bus, settings: HandSettings) -> None:
        self._make_kit = import_servo_kit()
        self._bus, self._settings = bus, settings
        self._gatherer = _Gatherer(bus)
        self._servos: list[Any] = []
        self._transfers = bytearray(chip.CHANNELS * chip.TICKS * TRANSFER_BYTES)  # by channel and ticks; 0 until asked
        self._written: dict[int, int | None] = {}
        self.last_pulses: dict[int, int] = {}  # the last that each channel took, in ticks: where its servo was left

    def set_up(self) -> None:
        """Start the chip with every channel off. ServoKit alone would leave old pulses running."""
        settings = self._settings
        all_off(self._bus, settings.address)
        self._written = {}
        try:
            kit = self._make_kit(
                channels=chip.CHANNELS,
                i2c=self._gatherer,
                address=settings.address,
                reference_clock_speed=settings.oscillator_hz,
                frequency=settings.frequency_hz,
            )
            self._servos = [kit.servo[channel] for channel in range(chip.CHANNELS)]
            # ServoKit rounds pulses down, past a servo's lower limit. Spanning the whole period with its
            # range lets `write` pick the exact tick.
            for servo in self._servos:
                servo.set_pulse_width_range(0, chip.TICKS * chip.tick_us(settings))
        except ValueError as error:
            raise OSError(str(error)) from error

    def write(self, ticks: Mapping[int, int]) -> None:
        """Set pulse widths by channel (0 is off), sending only those that changed."""
        changed = {channel: count for channel, count in ticks.items() if count != self._written.get(channel, 0)}
        self._written |= dict.fromkeys(changed)  # unknown, should a write fail
        for _, run in groupby(enumerate(sorted(changed)), lambda pair: pair[1] - pair[0]):
            counts = {channel: changed[channel] for _, channel in run}
            gathered = [self._transfer(*pulse) for pulse in counts.items()]
            # The chip steps from one register to the next by itself, so only the first is named.
            self._bus.writeto(self._settings.address, gathered[0][:1] + b"".join(data[1:] for data in gathered))
            self._written |= counts
            self.last_pulses |= {channel: count for channel, count in counts.items() if count}

    def _transfer(self, channel: int, count: int) -> bytes:
        """What ServoKit would send for this pulse. It is kept: asking is nearly a tenth of a grip's latency."""
        at = (channel * chip.TICKS + count) * TRANSFER_BYTES
        if not self._transfers[at]:
            self._gatherer.gathered = gathered = list[bytes]()
            self._servos[channel].fraction = (count + 0.5) / chip.TICKS if count else None
            self._gatherer.gathered = None
            memoryview(self._transfers)[at : at + TRANSFER_BYTES] = b"".join(gathered)
        return bytes(self._transfers[at : at + TRANSFER_BYTES])

    def was_reset(self) -> bool:
        """A dip in VCC puts the chip to sleep with its default registers. One in the servos' V+ leaves no trace."""
        return read_mode(self._bus, self._settings.address) & (chip.SLEEP | chip.AUTO_INCREMENT) != chip.AUTO_INCREMENT

    def close(self) -> bool:
        return turn_off(self._bus, self._settings.address)
