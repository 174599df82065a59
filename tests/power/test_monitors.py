"""The three monitors' registers, the doctor's view of them, and what must never be written."""

import importlib
import sys
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from emghand.config.loading import load_settings
from emghand.drivers.pca9685 import BOARD_LAYER, Pca9685
from emghand.errors import InputError
from emghand.fitting.doctor.power_checks import check_bus, check_power
from emghand.hand import ina
from emghand.hand.emulator import EmulatedChip
from emghand.hand.ina_emulator import EmulatedMonitor, SharedBus
from emghand.power.meter import Meter


def settings_for(*overrides):
    return load_settings(None, [f"power.{text}" for text in overrides])


def wired(name, volts=7.4, amps=1.5, address=0x41, *more):
    power = settings_for(f"monitor={name}", *more).power.model_copy(update={"address": address})
    return SharedBus(EmulatedChip(), 0x40, EmulatedMonitor(power, lambda: (volts, amps))), power


@pytest.fixture
def adafruit(monkeypatch):
    for module, names in BOARD_LAYER.items():
        monkeypatch.setitem(sys.modules, module, SimpleNamespace(**dict.fromkeys(names, object)))
    return lambda name: importlib.import_module(f"adafruit_{name}")


@pytest.mark.parametrize("amps", [2.4, -0.8])
def test_adafruits_ina260_driver_agrees_on_the_reading_and_the_set_up(adafruit, amps):
    bus, power = wired("ina260", 8.15, amps)
    (ours := ina.Ina(bus, power)).set_up()
    library = adafruit("ina260")
    theirs, seconds = library.INA260(bus, 0x41), library.ConversionTime.get_seconds
    assert (theirs.voltage, theirs.current / 1000) == pytest.approx((8.15, amps))
    assert ours.read() == pytest.approx((8.15, abs(amps)))
    each_s = seconds(theirs.current_conversion_time) + seconds(theirs.voltage_conversion_time)
    assert library.AveragingCount.get_averaging_count(theirs.averaging_count) * each_s == pytest.approx(0.02, rel=0.02)
    assert theirs.mode == library.Mode.CONTINUOUS


def test_adafruits_ina219_driver_agrees_on_the_reading_and_the_set_up(adafruit):
    bus, power = wired("ina219", 12.4, 2.4)
    library = adafruit("ina219")
    theirs = library.INA219(bus, 0x41)
    (ours := ina.Ina(bus, power)).set_up()
    assert (theirs.bus_voltage, theirs.shunt_voltage / 0.1) == pytest.approx((12.4, 2.4)) == ours.read()
    assert theirs.shunt_adc_resolution == library.ADCResolution.ADCRES_12BIT_32S
    assert (theirs.gain, theirs.bus_voltage_range) == (library.Gain.DIV_8_320MV, library.BusVoltageRange.RANGE_32V)


def test_an_ina226s_counts_are_2_5_microvolts_and_1_25_millivolts():
    words = {0: 0x4127, 1: 8000, 2: 9584, 0xFE: 0x5449, 0xFF: 0x2260}
    bus = SimpleNamespace(writeto_then_readfrom=lambda _, sent, into: into.__init__(words[sent[0]].to_bytes(2)))
    assert ina.identify(bus, 0x41) == "ina226"
    assert ina.Ina(bus, settings_for("monitor=ina226", "shunt_ohms=0.002").power).read() == pytest.approx((11.98, 10))


def test_the_settings_refuse_the_servo_boards_address_and_half_a_battery():
    with pytest.raises(InputError, match=r"cannot share the address 0x40.*jumper"):
        settings_for("monitor=ina219", "address=0x40")
    with pytest.raises(InputError, match="needs `cells`"):
        settings_for("battery=lipo")


@given(st.sampled_from(list(ina.KINDS)), st.integers(0, 255), st.integers(0, 31), st.integers(3, 255))
def test_a_servo_chip_at_the_monitors_address_is_never_written_to(name, mode1, mode2, prescale):
    chip = EmulatedChip(address=0x41)
    for register, value in ((0xFE, prescale), (1, mode2), (0, mode1)):
        chip.writeto(0x41, bytes((register, value)))
    sent, write = [], chip.writeto
    chip.writeto = lambda address, data, **span: (sent.append(data), write(address, data, **span))
    meter = Meter(chip, settings_for(f"monitor={name}").power)
    for now in range(3):
        meter.poll(now, -1)
    assert meter.reading is None and "another kind" in meter.error
    assert {len(data) for data in sent} == {1}  # which only names the register to be read


def test_a_shorted_bus_is_a_lost_monitor_and_not_a_dead_supply():
    bus, power = wired("ina260")
    meter = Meter(bus, power)
    meter.poll(0, -1), meter.poll(0.2, -1)
    assert meter.reading.volts == pytest.approx(7.4)
    bus.monitor.read = bytes
    meter.poll(0.4, -1)
    assert meter.reading is None


def test_a_monitor_that_resets_is_set_up_again_and_one_that_sticks_is_not_believed():
    bus, power = wired("ina260")
    meter = Meter(bus, power)
    for step in range(40):
        meter.poll(step / 5, -1)
        bus.monitor.reset() if step == 5 else None
    assert ina.Ina(bus, power).is_set_up() and meter.reading  # a still hand may well read the same
    for step in range(40, 60):
        meter.poll(step / 5, step / 5)
    assert meter.reading is None and "does not change" in meter.error


def codes(bus, *overrides):
    Pca9685(bus, (settings := settings_for(*overrides)).hand).start()
    return [finding.code or "ok" for finding in check_bus(bus, settings)]


@pytest.mark.parametrize("name", ina.KINDS)
def test_the_doctor_names_a_monitor_that_was_left_at_the_servo_boards_address(name):
    bus, _ = wired(name, address=0x40)
    assert [finding.code for finding in check_bus(bus, settings_for(f"monitor={name}"))] == ["address_clash"]


def test_the_doctor_finds_a_monitor_and_names_what_is_wrong_with_it():
    battery = ("monitor=ina260", "battery=lipo", "cells=2")
    assert codes(EmulatedChip()) == []
    assert codes(EmulatedChip(), "monitor=ina260") == ["no_monitor"]
    assert codes(wired("ina226")[0]) == codes(wired("ina260", address=0x44)[0], *battery) == ["other_monitor"]
    assert codes(wired("ina219")[0], "monitor=ina219") == ["ok", "monitor_range"]
    assert codes(wired("ina260", 8.1)[0], *battery) == ["ok", "ok"]
    assert codes(wired("ina260", 7.4)[0], *battery) == ["ok", "battery_low"]
    assert codes(wired("ina260", 12.2)[0], *battery) == ["ok", "battery_unknown"]
    assert codes(wired("ina260", 0, 0)[0], *battery) == ["ok", "supply_off"]


def test_an_emulated_hand_has_an_emulated_monitor():
    settings = load_settings(None, ["hand.driver=emulated", "power.monitor=ina260"])
    assert next(check_power(settings, None)).text.startswith("The INA260 answers at 0x41: 6.00 V")
