"""The optional pins: a stop button, a status LED, the PCA9685's OE, and one that is high during a grip."""

from typing import Any

from emghand.config.service import GpioSettings
from emghand.errors import EmghandError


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
            from RPi import GPIO

            self._gpio = GPIO
            GPIO.setwarnings(False)
            GPIO.setmode(GPIO.BCM)
            if settings.stop_button is not None:
                GPIO.setup(settings.stop_button, GPIO.IN, pull_up_down=GPIO.PUD_UP)
            self.quiet()
        except Exception as error:  # lgpio raises a class of its own
            raise EmghandError(
                f"Cannot use the GPIO pins ({error}). Install python3-rpi-lgpio and join the gpio group, "
                "or set the pins under `gpio:` to null."
            ) from error

    def stop_pressed(self) -> bool:
        """Down at two polls in a row, so that a spike from the servos is no press."""
        pin = self._settings.stop_button
        was_down, self._was_down = self._was_down, pin is not None and not self._gpio.input(pin)
        return was_down and self._was_down

    def show(self, *, led: bool, pulses: bool, grip: bool) -> None:
        pins = self._settings
        for pin, level in ((pins.status_led, led), (pins.output_enable, not pulses), (pins.grip, grip)):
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
