"""Reads an INA260, INA226 or INA219 current monitor. Use it from the servo board's thread.

Adafruit's drivers do not fit that thread. There is none for the INA226, the INA219's writes to its address before it
knows what is there, and the INA260's waits for ever if it misreads the mode. The tests check this file against them.

The registers, reset values and set-up bits were checked against TI's data sheets for the INA219 (SBOS448F) and the
INA226 (SBOS547), and so were the INA260's shunt and its registers' addresses (SBOS656C). The scales, and the rest of
the INA260, were checked only against drivers that quote those sheets.
"""

from typing import NamedTuple

from emghand.config.service_settings import PowerSettings
from emghand.hand.chip import Bus

CONFIG, CURRENT, VOLTAGE, MAKER, DIE = 0x00, 0x01, 0x02, 0xFE, 0xFF
TEXAS_INSTRUMENTS = 0x5449
ADDRESSES = range(0x40, 0x50)  # all that the two address pins can choose


class Kind(NamedTuple):
    die: int | None  # the top 12 bits of the register DIE. The INA219 has no such register
    power_on: int  # CONFIG after a reset
    set_up: int  # CONFIG as we set it: a mean over 18 to 20 ms, since a servo draws its current once in each period
    shunt_volts: float  # across the shunt, for one count of CURRENT
    full_scale: int  # in those counts
    bus_volts: float  # for one count of VOLTAGE
    bus_shift: int = 0  # the bits of VOLTAGE that are flags
    own_ohms: float | None = None  # a shunt inside the chip


KINDS = {
    "ina260": Kind(0x227, 0x6127, 0x6427, 2.5e-6, 12_000, 1.25e-3, own_ohms=0.002),  # 1.25 mA a count, rated for 15 A
    "ina226": Kind(0x226, 0x4127, 0x4427, 2.5e-6, 32_767, 1.25e-3),
    "ina219": Kind(None, 0x399F, 0x39EF, 10e-6, 32_000, 4e-3, bus_shift=3),
}


class WrongChip(OSError):
    """Something answers at the address, but it is not the monitor that the settings name."""


def read_register(bus: Bus, address: int, register: int, *, signed: bool = False) -> int:
    answer = bytearray(2)
    bus.writeto_then_readfrom(address, bytes((register,)), answer)
    return int.from_bytes(answer, signed=signed)


def identify(bus: Bus, address: int) -> str | None:
    """Which monitor is at this address, by reading alone. Raises OSError if nothing answers.

    A PCA9685 passes for none. It would give MODE1 twice, or MODE1 and MODE2, whose top three bits are always 0.
    """
    config = read_register(bus, address, CONFIG)
    if config in (KINDS["ina219"].power_on, KINDS["ina219"].set_up):
        return "ina219"
    if read_register(bus, address, MAKER) != TEXAS_INSTRUMENTS:
        return None
    die = read_register(bus, address, DIE) >> 4
    return next((name for name, kind in KINDS.items() if kind.die == die), None)


def amps_a_count(settings: PowerSettings) -> float:
    kind = KINDS[str(settings.monitor)]
    return kind.shunt_volts / (kind.own_ohms or settings.shunt_ohms)


def range_amps(settings: PowerSettings) -> float:
    return KINDS[str(settings.monitor)].full_scale * amps_a_count(settings)


class Ina:
    """Every method raises OSError when the chip does not answer."""

    def __init__(self, bus: Bus, settings: PowerSettings) -> None:
        self._bus, self._address, self._name = bus, settings.address, str(settings.monitor)
        self._kind, self._amps_a_count = KINDS[self._name], amps_a_count(settings)

    def set_up(self) -> None:
        """The only write that is ever made, and only to a chip that has just said what it is."""
        if (found := identify(self._bus, self._address)) != self._name:
            raise WrongChip(f"the chip there is {f'an {found.upper()}' if found else 'another kind'}")
        self._bus.writeto(self._address, bytes((CONFIG,)) + self._kind.set_up.to_bytes(2))

    def is_set_up(self) -> bool:
        """Not after a dip in its supply, nor when a shorted wire reads as zeros."""
        return read_register(self._bus, self._address, CONFIG) == self._kind.set_up

    def read(self) -> tuple[float, float]:
        """Volts and amps. A shunt that is wired backwards reads the same."""
        volts = (read_register(self._bus, self._address, VOLTAGE) >> self._kind.bus_shift) * self._kind.bus_volts
        return volts, abs(read_register(self._bus, self._address, CURRENT, signed=True)) * self._amps_a_count
