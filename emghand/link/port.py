"""Finds and opens a serial port."""

import contextlib
import errno
import glob
import os
import termios
from pathlib import Path

import serial

from emghand.link.source import PortError, Source, only_one

BY_ID = Path("/dev/serial/by-id")
USUAL_PORTS = ("/dev/emghand", f"{BY_ID}/*", "/dev/ttyACM*", "/dev/ttyUSB*")


def find_port(name: str, last_seen: str | None = None, bus: str | None = None) -> str:
    """The device for a `serial.port` value. `last_seen` is tried if the board came back under another name."""
    return only_one(find_ports(name, last_seen, bus))


def find_ports(name: str, last_seen: str | None = None, bus: str | None = None) -> list[str]:
    """`bus` is the servos' own port, which is never among them."""
    taken = {Path(path).resolve() for path in _matches(bus)} if bus else set()
    if name == "auto" and bus and not taken and not bus.startswith(str(BY_ID)):
        raise PortError(
            "port_absent",
            f"The servo bus {bus} is not there, and may have come back under another name, so the sensor board cannot "
            f"be told from it. Set hand.port to its name in {BY_ID}, or set serial.port.",
        )
    for pattern in USUAL_PORTS if name == "auto" else (name, last_seen or name):
        if found := [path for path in _matches(pattern) if Path(path).resolve() not in taken]:
            return found
    wanted = "No serial port was found" if name == "auto" else f"There is no port {name}"
    raise PortError("port_absent", f"{wanted}. Plug the Arduino in, or correct serial.port.")


def _matches(pattern: str) -> list[str]:
    return [path for path in sorted(glob.glob(pattern)) if Path(path).exists()]  # noqa: PTH207


def is_held(path: str) -> bool:
    """Whether some process has claimed this port. It is not opened, since that would reset an Uno."""
    with contextlib.suppress(OSError):
        found = Path(path).stat()
        name = f" {os.major(found.st_dev):02x}:{os.minor(found.st_dev):02x}:{found.st_ino} "
        return name in Path("/proc/locks").read_text()
    return False


class Port(Source):
    def __init__(self, path: str, baud: int, *, exclusive: bool = True) -> None:
        self.path, self._baud = path, baud
        try:
            self._serial = serial.Serial(path, baud, timeout=0, exclusive=exclusive or None)
        except (OSError, ValueError, termios.error) as error:
            raise _explain(path, error) from error
        # Without this, FTDI adapters hold bytes for 16 ms. A pty and some adapters refuse it.
        with contextlib.suppress(ValueError, OSError, NotImplementedError):
            self._serial.set_low_latency_mode(True)
        device = Path(path).resolve()
        self.stable_name = next((str(link) for link in BY_ID.glob("*") if link.resolve() == device), None)

    def fileno(self) -> int:
        return self._serial.fileno()

    def tune(self, baud: int) -> None:
        """Change the baud without opening the port again, which would reset an Uno."""
        if baud != self._baud:
            self._baud = baud
            with contextlib.suppress(OSError, ValueError, termios.error):  # an adapter may lack this rate
                self._serial.baudrate = baud
                self._serial.reset_input_buffer()

    def read(self) -> bytes:
        data = b""
        try:
            with contextlib.suppress(BlockingIOError):
                while len(data) < 2**16 and (more := os.read(self.fileno(), 4096)):
                    data += more
                    if len(more) < 2048:  # a short read has emptied the buffer, and another would only cost time
                        break
            # pyserial's own read costs three times as much, but it tells an empty port from one that has gone.
            data = data or self._serial.read(4096)
        except OSError as error:
            message = f"{self.path} was unplugged, or another program is reading it. Check the USB cable."
            raise PortError("port_unplugged", message) from error
        return data

    def write(self, data: bytes) -> None:
        # pyserial's write spins on a full buffer. What we send is repeated anyway, so drop it instead.
        with contextlib.suppress(OSError):
            os.write(self.fileno(), data)

    def close(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._serial.close()


def _explain(path: str, error: Exception) -> PortError:
    number = getattr(error, "errno", None)
    if number in (errno.EBUSY, errno.EAGAIN):
        advice = "Close any serial monitor or other emghand, and keep ModemManager off it."
        return PortError("port_busy", f"Another program holds {path}. {advice}")
    if number in (errno.EACCES, errno.EPERM):
        advice = "Run `sudo usermod -aG dialout $USER` and log in again."
        return PortError("port_denied", f"This user may not open {path}. {advice}")
    return PortError("port_absent", f"Cannot open {path} as a serial port ({error}). Check serial.port and baud.")
