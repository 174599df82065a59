"""Facts about the PCA9685 that the driver and the emulator share."""

from typing import Protocol

from emghand.config.hand import HandSettings

CHANNELS = 16
MODE1, LED0, ALL_LED, ALL_LED_OFF_H, PRESCALE = 0x00, 0x06, 0xFA, 0xFD, 0xFE
RESTART, AUTO_INCREMENT, SLEEP = 0x80, 0x20, 0x10  # bits of MODE1
FULL = 0x10  # in a high byte: fully on, or fully off
TICKS = 4096  # in one period


class Bus(Protocol):
    """The part of busio.I2C that we call ourselves."""

    def writeto(self, address: int, buffer: bytes, /) -> None: ...

    def writeto_then_readfrom(self, address: int, sent: bytes, received: bytearray, /) -> None: ...


def prescale(settings: HandSettings) -> int:
    return int(settings.oscillator_hz / TICKS / settings.frequency_hz + 0.5) - 1


def tick_us(settings: HandSettings) -> float:
    """The chip's step of pulse width: 4.88 us at 50 Hz."""
    return (prescale(settings) + 1) / settings.oscillator_hz * 1e6
