"""The kernel's bus, with the emulated chip behind its ioctl. `make pi-test` runs it on a real kernel."""

import ctypes
import errno
import os

import pytest
from smbus2 import smbus2

from emghand.config.hand import HandSettings, ServoSettings
from emghand.drivers.pca9685 import Pca9685
from emghand.errors import EmghandError
from emghand.hand.bus import KernelBus, open_bus
from emghand.hand.emulator import EmulatedChip

I2C_RDWR, I2C_M_RD = 0x0707, 1  # from linux/i2c-dev.h and linux/i2c.h


def test_servokit_reaches_the_registers_through_whole_transfers(monkeypatch):
    chip, transfers = EmulatedChip(), []

    def ioctl(descriptor, request, data):
        messages = data.msgs[: data.nmsgs] if request == I2C_RDWR else []
        transfers.append([message.flags for message in messages])
        for message in messages:
            if message.flags & I2C_M_RD:
                chip.readfrom_into(message.addr, answer := bytearray(message.len))
                ctypes.memmove(message.buf, bytes(answer), message.len)
            else:
                chip.writeto(message.addr, bytes(message))

    monkeypatch.setattr(smbus2, "ioctl", ioctl)
    board = Pca9685(bus := KernelBus(os.devnull), HandSettings())
    board.start()
    board.write({"a": 90}, {"a": ServoSettings(channel=3)})
    assert chip.pulses()[3] == pytest.approx(1498.16)
    assert not board.was_reset()
    assert transfers[-2:] == [[0], [0, I2C_M_RD]]
    bus.writeto(0x40, b"?\xfe?", start=1, end=2)
    bus.readfrom_into(0x40, prescale := bytearray(2), start=1)
    assert prescale == bytes([0, 121])
    chip.brown_out()
    assert board.was_reset()


@pytest.mark.parametrize(
    ("number", "message"),
    [(errno.ENOENT, "no I2C bus at /dev/i2c-3 .*raspi-config.*hand.i2c_bus"), (errno.EACCES, "/dev/i2c-3.*usermod")],
)
def test_a_missing_or_forbidden_bus_is_named_and_the_emulator_is_never_a_fallback(monkeypatch, number, message):
    def refuse(bus, path):
        raise OSError(number, os.strerror(number), path)

    monkeypatch.setattr(smbus2.SMBus, "open", refuse)
    with pytest.raises(EmghandError, match=message):
        open_bus(HandSettings(i2c_bus=3))
