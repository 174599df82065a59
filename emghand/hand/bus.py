"""Opens the I2C bus that the settings choose. The emulator is never a fallback."""

import os

from emghand.config.hand import HandSettings
from emghand.errors import EmghandError
from emghand.hand.chip import Bus
from emghand.hand.emulator import EmulatedChip

# Blinka may otherwise stop at import to ask about missing packages.
os.environ.setdefault("BLINKA_SKIP_DEPENDENCY_CHECK", "1")


def open_bus(settings: HandSettings) -> Bus:
    if settings.driver == "emulated":
        return EmulatedChip(settings.log, settings.address, settings.oscillator_hz)
    try:
        import board

        bus: Bus = board.I2C()
    except (ImportError, NotImplementedError, AttributeError, RuntimeError, ValueError, OSError) as error:
        cause = (str(error).strip() or type(error).__name__).splitlines()[0]
        raise EmghandError(
            f"There is no I2C bus for the PCA9685 ({cause}). On a Pi, install the `pi` extra, turn I2C on with "
            "raspi-config and join the i2c group. To run with no servo board, set hand.driver to emulated."
        ) from error
    return bus
