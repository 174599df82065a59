"""The driver for no servos at all, where only the decisions are wanted."""

from collections.abc import Mapping

from emghand.config.settings import Settings
from emghand.hand.driver import Clock, Driver, Servos


class NoServos(Driver):
    driving = False

    def start(self) -> None:
        """There is nothing to set up."""

    def write(self, angles: Mapping[str, float], servos: Servos) -> None:
        """There is nothing to move."""

    def off(self, *, lock: bool = False) -> bool:
        return True


def make(settings: Settings, clock: Clock, urgent: bool) -> Driver:
    return NoServos()
