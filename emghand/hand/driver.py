"""What the rest of emghand asks of servo hardware. Ticks, registers and packets stay behind this."""

from collections.abc import Mapping
from typing import Protocol

from emghand.config.hand import HandSettings, ServoSettings
from emghand.hand.bus import open_bus
from emghand.hand.chip import Bus
from emghand.hand.pca9685 import Pca9685

STILL_ON = "The servo board does not answer, so its pulses may still be on. Cut the servo power."


class Driver(Protocol):
    """Use it from one thread. Every method but `load` and `off` raises OSError when the hardware does not answer."""

    def load(self) -> None:
        """Import whatever is slow to import. `off` does not need it."""

    def start(self) -> None:
        """Make it ready for `write`, with no servo driven."""

    def write(self, angles: Mapping[str, float], servos: Mapping[str, ServoSettings]) -> None:
        """Drive the servos named in `angles` to those degrees, and none of the others."""

    def was_reset(self) -> bool:
        """Whether it needs `start` again."""
        ...

    def off(self, *, lock: bool = False) -> bool:
        """Stop driving every servo, and say whether the hardware confirmed it. This works with no daemon.

        With `lock`, a write that another process already has under way drives nothing either, until `start`.
        """
        ...


def open_driver(settings: HandSettings, bus: Bus | None = None) -> Driver:
    """`bus` is given where another chip shares it."""
    return Pca9685(bus or open_bus(settings), settings)
