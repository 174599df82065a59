"""The driver for a PCA9685, through ServoKit."""

import contextlib
import functools
import sys
import time
from collections.abc import Mapping
from itertools import groupby
from types import SimpleNamespace
from typing import Any

from emghand.config.hand import HandSettings
from emghand.errors import EmghandError
from emghand.hand import chip
from emghand.hand.bus import hand_is_claimed
from emghand.hand.driver import Driver, Servos

# Blinka's modules that ServoKit and its helpers import, with the names that they take for type hints.
BOARD_LAYER = {"board": (), "busio": ("I2C", "SPI"), "digitalio": ("DigitalInOut",), "pwmio": ("PWMOut",)}
OFF_TRIES, RETRY_S = 20, 0.01


@functools.cache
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


def read_mode(bus: chip.Bus, address: int) -> int:
    mode = bytearray(1)
    bus.writeto_then_readfrom(address, bytes((chip.MODE1,)), mode)
    return mode[0]


class _Gatherer:
    """The bus as ServoKit sees it. It can keep ServoKit's writes back, so that neighbours change together."""

    def __init__(self, bus: Any) -> None:
        self.gathered: list[bytes] | None = None
        self._bus, self.try_lock, self.unlock = bus, bus.try_lock, bus.unlock
        self.readfrom_into, self.writeto_then_readfrom = bus.readfrom_into, bus.writeto_then_readfrom

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        if self.gathered is None:
            self._bus.writeto(address, buffer, start=start, end=end)
        else:
            self.gathered.append(bytes(buffer[start:end]))


class Pca9685(Driver):
    unheard = "The servo board does not answer ({error}). Check its power, SDA and SCL wires, and hand.address."
    reset = (
        "The servo board reset: its 3.3 V supply from the Pi dipped. Check the VCC and GND wires, and that the Pi has "
        "a converter of its own."
    )

    def __init__(self, bus: chip.Bus, settings: HandSettings) -> None:
        self._bus, self._settings, self._tick_us = bus, settings, chip.tick_us(settings)
        self._gatherer = _Gatherer(bus)
        self._channels: list[Any] = []
        self._written: dict[int, int | None] = {}  # by channel: its ticks, or None where a write has failed

    def load(self) -> None:
        import_servo_kit()

    def start(self) -> None:
        settings = self._settings
        self._all_off()  # ServoKit alone would leave old pulses running
        self._written, self.driving = {}, False
        try:
            kit = import_servo_kit()(
                channels=chip.CHANNELS,
                i2c=self._gatherer,
                address=settings.address,
                reference_clock_speed=settings.oscillator_hz,
                frequency=settings.frequency_hz,
            )
            self._channels = [kit.servo[channel] for channel in range(chip.CHANNELS)]
            # ServoKit rounds pulses down, past a servo's lower limit. Spanning the whole period with its
            # range lets `write` pick the exact tick.
            for channel in self._channels:
                channel.set_pulse_width_range(0, chip.TICKS * self._tick_us)
        except ValueError as error:
            raise OSError(str(error)) from error

    def write(self, angles: Mapping[str, float], servos: Servos) -> None:
        """Only the pulses that have changed are sent."""
        ticks = {
            servo.channel or 0: servo.whole_pulse(angles[name], self._tick_us) if name in angles else 0
            for name, servo in servos.items()
        }
        changed = {channel: count for channel, count in ticks.items() if count != self._written.get(channel, 0)}
        self._written |= dict.fromkeys(changed)
        self.driving |= bool(angles)  # a write that fails may have been taken all the same
        for _, run in groupby(enumerate(sorted(changed)), lambda pair: pair[1] - pair[0]):
            self._write_neighbours({channel: changed[channel] for _, channel in run})
        self.driving = bool(angles)

    def was_reset(self) -> bool:
        """A dip in VCC puts the chip to sleep with its default registers. One in the servos' V+ leaves no trace."""
        return read_mode(self._bus, self._settings.address) & (chip.SLEEP | chip.AUTO_INCREMENT) != chip.AUTO_INCREMENT

    def off(self, *, lock: bool = False) -> bool:
        self._refuse_a_monitor()
        for _ in range(OFF_TRIES):
            with contextlib.suppress(OSError):
                self._all_off()
                if lock:  # a sleeping chip takes writes, and makes no pulse of them
                    self._bus.writeto(self._settings.address, bytes((chip.MODE1, chip.SLEEP | chip.AUTO_INCREMENT)))
                return True
            time.sleep(RETRY_S)
        return False

    def probe(self) -> str:
        read_mode(self._bus, self._settings.address)
        emulated = "emulated " * (self._settings.driver == "emulated")
        return f"The {emulated}PCA9685 answers at {self._settings.address:#x}."

    def is_claimed(self) -> bool:
        return hand_is_claimed(self._settings)

    def _all_off(self) -> None:
        """One write that ends every channel's pulses, whatever state the chip is in."""
        self._bus.writeto(self._settings.address, bytes((chip.ALL_LED_OFF_H, chip.FULL)))

    def _refuse_a_monitor(self) -> None:
        """It would take the write, and the pulses would be called off."""
        if self._channels:  # ServoKit has found the chip
            return
        from emghand.hand import ina

        with contextlib.suppress(OSError):
            if found := ina.identify(self._bus, self._settings.address):
                raise EmghandError(
                    f"The chip at {self._settings.address:#x} is an {found.upper()} and not the servo board, so the "
                    "pulses may still be on. Cut the servo power, and correct hand.address."
                )

    def _write_neighbours(self, counts: Mapping[int, int]) -> None:
        self._gatherer.gathered = gathered = list[bytes]()
        for channel, count in counts.items():
            self._channels[channel].fraction = (count + 0.5) / chip.TICKS if count else None
        self._gatherer.gathered = None
        # The chip steps from one register to the next by itself, so only the first is named.
        self._bus.writeto(self._settings.address, gathered[0][:1] + b"".join(data[1:] for data in gathered))
        self._written |= counts
