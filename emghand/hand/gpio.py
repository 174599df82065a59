"""The optional pins: two buttons, a status LED, a buzzer, the PCA9685's OE, and one that is high during a grip."""

import contextlib
import os
import tempfile
from typing import Any

from emghand.config.service_settings import GpioSettings
from emghand.errors import EmghandError


class PinsHeld(EmghandError):
    """Another process has the pins: the kernel gives each to one at a time."""


class Pins:
    """With no pin in the settings, it does nothing and needs no library."""

    def __init__(self, settings: GpioSettings) -> None:
        self._settings = settings
        self._levels: dict[int, bool] = {}
        self._was_down = False
        self._gpio: Any = None
        if not settings.pins:
            return
        try:
            self._gpio = GPIO = _import_gpio()
            GPIO.setwarnings(False)
            GPIO.setmode(GPIO.BCM)
            for pin in filter(None, (settings.stop_button, settings.button)):
                GPIO.setup(pin, GPIO.IN, pull_up_down=GPIO.PUD_UP)
            self.quiet()
        except Exception as error:  # lgpio raises a class of its own
            raise _explain(error) from error

    def stop_pressed(self) -> bool:
        """Down at two polls in a row, so that a spike from the servos is no press."""
        pin = self._settings.stop_button
        was_down, self._was_down = self._was_down, pin is not None and not self._gpio.input(pin)
        return was_down and self._was_down

    def button_down(self) -> bool:
        """The wearer's own button, just as it reads."""
        return self._settings.button is not None and not self._gpio.input(self._settings.button)

    def show(self, *, led: bool, pulses: bool, grip: bool, buzzer: bool = False) -> None:
        pins = self._settings
        levels = ((pins.status_led, led), (pins.output_enable, not pulses), (pins.grip, grip), (pins.buzzer, buzzer))
        for pin, level in levels:
            if pin is None or self._levels.get(pin) == level:
                continue
            if pin in self._levels:
                self._gpio.output(pin, int(level))
            else:
                self._gpio.setup(pin, self._gpio.OUT, initial=int(level))
            self._levels[pin] = level

    def quiet(self) -> None:
        """The pins are left driven. GPIO.cleanup would float OE, and the board would pull it to enabled."""
        self.show(led=False, pulses=False, grip=False)


def _import_gpio() -> Any:
    """At import, lgpio makes a pipe in the current folder, and fails if it may not write there."""
    in_memory = os.environ.get("RUNTIME_DIRECTORY")  # the service's, so that a full disk cannot keep it from starting
    with tempfile.TemporaryDirectory(prefix="emghand-", dir=in_memory) as folder, contextlib.chdir(folder):
        from RPi import GPIO
    return GPIO


def _explain(error: Exception) -> EmghandError:
    # lgpio tells its errors apart by their text alone. Setting up a pin that is held gives one of these two.
    if any(text in str(error) for text in ("GPIO busy", "GPIO not allocated")):
        return PinsHeld(
            "Another program holds the GPIO pins, most likely a running emghand. "
            "`sudo systemctl stop emghand` frees them."
        )
    if isinstance(error, ImportError):
        remedy = "Run `sudo apt install python3-rpi-lgpio`"
    else:
        remedy = "On a Pi, run `sudo usermod -aG gpio $USER` and log in again"
    return EmghandError(f"Cannot use the GPIO pins ({error}). {remedy}, or set the pins under `gpio:` to null.")
