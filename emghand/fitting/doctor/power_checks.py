"""The doctor's checks of the current monitor and the battery. They only read, so they are safe beside the daemon."""

import contextlib
from collections.abc import Iterator
from typing import Any

from emghand.config.service_settings import PowerSettings
from emghand.config.settings import Settings
from emghand.daemon.faults import fault
from emghand.errors import EmghandError
from emghand.fitting.doctor.findings import Finding, fail, ok, warn
from emghand.hand import ina
from emghand.hand.bus import open_shared_bus
from emghand.hand.chip import Bus
from emghand.power.battery import FLAT, LOW, Battery
from emghand.power.meter import Reading

PART = "power"
STALL_AMPS, SERVO_VOLTS = 2.5, 6.0  # the most that is quoted for one MG996R
CONVERTER_EFFICIENCY = 0.85
# The PCA9685's three spare addresses. We never change them, so they read otherwise only if a second chip answers too.
SPARE_ADDRESSES = {0x02: 0xE2, 0x03: 0xE4, 0x04: 0xE8}
DAEMONS_WARNINGS = ("monitor_lost", "monitor_range", "supply_off", "battery_low", "battery_flat", "battery_unknown")


def check_power(settings: Settings, status: dict[str, Any] | None) -> Iterator[Finding]:
    """A hand with no monitor gets no finding, unless one is wired and not named."""
    try:
        bus = open_shared_bus(settings)
    except EmghandError as error:
        if not settings.hand.on_i2c:  # or the servo board's check has said why
            yield fail(PART, "no_bus", str(error))
        return
    yield from check_bus(bus, settings, status) if bus else ()


def check_bus(bus: Bus, settings: Settings, status: dict[str, Any] | None = None) -> Iterator[Finding]:
    power, servo_address = settings.power, settings.hand.address * settings.hand.on_i2c
    if servo_address and _is_shared(bus, servo_address):
        text = f"A second chip answers at the servo board's address, {servo_address:#x}, as a new current monitor does."
        yield fail(PART, "address_clash", f"{text} Bridge the monitor's A0 jumper, which moves it to 0x41.")
        return
    found = _find_monitors(bus, skip=servo_address)
    if power.monitor and found.get(power.address) == power.monitor:
        yield from _check_monitor(bus, settings, status)
    elif found:
        address = power.address if power.address in found else min(found)
        text = f"An {found[address].upper()} answers at {address:#x}, which is not what the settings say."
        remedy = f"Set power.monitor to {found[address]} and power.address to {address:#x}."
        yield (fail if power.monitor else warn)(PART, "other_monitor", f"{text} {remedy}")
    elif power.monitor:
        text = f"No {power.monitor.upper()} answers at {power.address:#x}, and no monitor at any other address."
        yield fail(PART, "no_monitor", f"{text} Check its VCC, GND, SDA and SCL wires.")


def _is_shared(bus: Bus, address: int) -> bool:
    with contextlib.suppress(OSError):
        for register, usual in SPARE_ADDRESSES.items():
            bus.writeto_then_readfrom(address, bytes((register,)), answer := bytearray(1))
            if answer[0] != usual and not answer[0] & ~usual:  # another chip can only pull bits low
                return True
    return False


def _find_monitors(bus: Bus, skip: int) -> dict[int, str]:
    found = {}
    for address in ina.ADDRESSES:
        with contextlib.suppress(OSError):
            if address != skip and (name := ina.identify(bus, address)):
                found[address] = name
    return found


def _check_monitor(bus: Bus, settings: Settings, status: dict[str, Any] | None) -> Iterator[Finding]:
    power = settings.power
    try:
        reading = Reading(0.0, *ina.Ina(bus, power).read())
    except OSError as error:
        yield fail(PART, "monitor_lost", fault("monitor_lost", error=error.strerror).message)
        return
    name, most = str(power.monitor).upper(), ina.range_amps(power)
    yield ok(PART, f"The {name} answers at {power.address:#x}: {reading.volts:.2f} V, {reading.amps:.2f} A.")
    needed = STALL_AMPS * len(settings.servos)
    if reading.volts > SERVO_VOLTS / CONVERTER_EFFICIENCY:  # it sits before the converter
        needed *= SERVO_VOLTS / CONVERTER_EFFICIENCY / reading.volts
    if most < needed:
        text = f"The {name} measures up to {most:.1f} A, and stalled servos may draw {needed:.1f} A."
        remedy = f"Fit a shunt of {power.shunt_ohms * most / needed:.2g} ohms or less, and set power.shunt_ohms."
        remedy = "Move it to the battery's side of the converter." if power.monitor == "ina260" else remedy
        yield warn(PART, "monitor_range", f"{text} A grip beyond its range is not eased. {remedy}")
    if status:
        told = [one for one in status["warnings"] if one["code"] in DAEMONS_WARNINGS]
        yield from (warn(PART, one["code"], one["message"]) for one in told)
    else:
        yield from _check_supply(reading, power)


def _check_supply(reading: Reading, power: PowerSettings) -> Iterator[Finding]:
    if reading.dead:
        yield warn(PART, "supply_off", fault("supply_off").message)
    elif power.battery and power.cells:
        charge = Battery(power.battery, power.cells).charge_at(reading.volts)
        code = "battery_unknown" if charge is None else "battery_flat" if charge <= FLAT else "battery_low"
        if charge is None or charge <= LOW:
            yield warn(PART, code, fault(code, volts=reading.volts, cells=power.cells).message)
        else:
            yield ok(PART, f"The battery has about {100 * charge:.0f} % of its charge.")
