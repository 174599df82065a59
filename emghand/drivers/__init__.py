"""The drivers: each is one file, and is imported only by a hand that uses it. Only this file knows them by name."""

import importlib
import time

from emghand.config.settings import Settings
from emghand.hand.chip import Bus
from emghand.hand.driver import Clock, Driver


def open_driver(
    settings: Settings, i2c: Bus | None = None, clock: Clock = time.monotonic, *, urgent: bool = False
) -> Driver:
    """`i2c` is given where another chip shares it. An `urgent` driver opens a port that another process holds."""
    if settings.hand.on_i2c:
        from emghand.drivers.pca9685 import Pca9685
        from emghand.hand.bus import open_bus

        return Pca9685(i2c or open_bus(settings.hand), settings.hand)
    driver: Driver = importlib.import_module(f"{__name__}.{settings.hand.driver}").make(settings, clock, urgent)
    return driver
