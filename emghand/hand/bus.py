"""Opens the I2C bus that the settings choose, and claims the chip on it. The emulator is never a fallback."""

import errno
import fcntl
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from smbus2 import SMBus, i2c_msg

from emghand.config.hand import HandSettings
from emghand.config.settings import Settings
from emghand.errors import EmghandError
from emghand.hand.chip import Bus
from emghand.hand.emulator import EmulatedChip, registers_path

ALREADY_DRIVEN = "Another emghand is already driving this hand. Stop it first (`sudo systemctl stop emghand`)."
_FLOCK = struct.Struct("hhqqi4x")  # the kernel's: kind, whence, start, length, pid


class KernelBus:
    """A /dev/i2c device, with the methods that ServoKit expects of a bus. One thread uses it."""

    def __init__(self, device: Path) -> None:
        self._bus = SMBus(str(device))

    def try_lock(self) -> bool:
        return True

    def unlock(self) -> None:
        """Nothing to do: the kernel keeps each transfer whole."""

    def writeto(self, address: int, buffer: bytes, *, start: int = 0, end: int | None = None) -> None:
        self._bus.i2c_rdwr(i2c_msg.write(address, bytes(buffer[start:end])))

    def readfrom_into(self, address: int, buffer: bytearray, *, start: int = 0, end: int | None = None) -> None:
        answer = i2c_msg.read(address, len(buffer[start:end]))
        self._bus.i2c_rdwr(answer)
        buffer[start:end] = bytes(answer)

    def writeto_then_readfrom(self, address: int, sent: bytes, received: bytearray, **span: int | None) -> None:
        """One transfer, so that another process cannot move the register pointer between its halves."""
        out, into = (slice(span.get(f"{way}_start"), span.get(f"{way}_end")) for way in ("out", "in"))
        answer = i2c_msg.read(address, len(received[into]))
        self._bus.i2c_rdwr(i2c_msg.write(address, bytes(sent[out])), answer)
        received[into] = bytes(answer)


def bus_device(settings: HandSettings) -> Path:
    return Path(f"/dev/i2c-{settings.i2c_bus}")


def open_bus(settings: HandSettings) -> Bus:
    if settings.driver == "emulated":
        return EmulatedChip(settings.log, settings.address, settings.oscillator_hz)
    device = bus_device(settings)
    try:
        return KernelBus(device)
    except OSError as error:
        raise EmghandError(_explain(device, error)) from error


def open_shared_bus(settings: Settings) -> Bus | None:
    """The bus of the servo chip and the monitor, if there is either. An emulated chip gets an emulated monitor."""
    if not (settings.hand.on_i2c or settings.power.monitor):
        return None
    bus = open_bus(settings.hand)
    if settings.power.monitor and isinstance(bus, EmulatedChip):
        from emghand.hand.ina_emulator import EmulatedMonitor, SharedBus, idle_supply

        return SharedBus(bus, settings.hand.address, EmulatedMonitor(settings.power, idle_supply(settings.power)))
    return bus


def _explain(device: Path, error: OSError) -> str:
    if error.errno in (errno.EACCES, errno.EPERM):
        return f"This user may not open the I2C bus {device}. Run `sudo usermod -aG i2c $USER` and log in again."
    others = ", ".join(sorted(str(path) for path in device.parent.glob("i2c-*") if path != device))
    return (
        f"There is no I2C bus at {device} ({error.strerror}). On a Pi, run `sudo raspi-config nonint do_i2c 0` and "
        f"reboot. If the servo board is on another bus, set hand.i2c_bus{f' (there are {others})' if others else ''}. "
        "To run with no servo board, set hand.driver to emulated."
    )


@contextmanager
def claim_hand(settings: HandSettings) -> Iterator[None]:
    """Lock one byte of the bus's file, at the chip's address. The kernel lets go however we end."""
    if (path := _file_to_lock(settings)) is None:
        yield
        return
    with path.open("r+b", buffering=0) as file:
        try:
            # An open-file lock, because a plain one is lost when the driver closes its own descriptor.
            fcntl.fcntl(file, fcntl.F_OFD_SETLK, _lock_request(settings))
        except (BlockingIOError, PermissionError) as error:
            raise EmghandError(ALREADY_DRIVEN) from error
        yield


def hand_is_claimed(settings: HandSettings) -> bool:
    """Whether a daemon drives this hand, on whatever socket. It only looks, so it cannot keep one from starting."""
    if (path := _file_to_lock(settings)) is None:
        return False
    with path.open("rb", buffering=0) as file:
        kind: int = _FLOCK.unpack(fcntl.fcntl(file, fcntl.F_OFD_GETLK, _lock_request(settings)))[0]
    return kind != fcntl.F_UNLCK


def _file_to_lock(settings: HandSettings) -> Path | None:
    if not settings.on_i2c:
        return None
    path = bus_device(settings) if settings.driver == "pca9685" else settings.log and registers_path(settings.log)
    return path if path and path.exists() else None


def _lock_request(settings: HandSettings) -> bytes:
    return _FLOCK.pack(fcntl.F_WRLCK, os.SEEK_SET, settings.address, 1, 0)
