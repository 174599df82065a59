"""The board's end of a pseudo-terminal, under a name that comes and goes like a USB port's."""

import contextlib
import fcntl
import os
import select
import struct
import termios
import time
import tty
from pathlib import Path

# pyserial flushes the port as its last step of opening. Other programs are given this long.
OPENING_S = 0.5


class Pty:
    def __init__(self, path: Path) -> None:
        self.path = path
        self._master, slave = os.openpty()
        tty.setraw(slave)
        path.symlink_to(os.ttyname(slave))
        os.close(slave)
        os.set_blocking(self._master, False)
        # Packet mode reports the host's flush, after which nothing that we send is thrown away.
        fcntl.ioctl(self._master, termios.TIOCPKT, struct.pack("i", 1))
        self._poll = select.poll()
        self._poll.register(self._master, select.POLLIN)
        self._opened_at: float | None = None
        self._flushed = False

    @property
    def connected(self) -> bool:
        """Whether a host had the port open and ready at the last `read`."""
        return self._opened_at is not None and (self._flushed or time.monotonic() - self._opened_at > OPENING_S)

    def read(self) -> bytes:
        data = b""
        events = dict(self._poll.poll(0)).get(self._master, 0)
        with contextlib.suppress(OSError):
            while events & select.POLLIN and (packet := os.read(self._master, 4096)):
                self._flushed |= bool(packet[0] & termios.TIOCPKT_FLUSHREAD)
                data += packet[1:]
        if events & select.POLLHUP:
            self._opened_at, self._flushed = None, False
        elif self._opened_at is None:
            self._opened_at = time.monotonic()
        return data

    def write(self, data: bytes) -> None:
        """What does not fit is lost, as on a real port that nobody reads."""
        with contextlib.suppress(OSError):
            os.write(self._master, data)

    def close(self) -> None:
        self.path.unlink(missing_ok=True)
        os.close(self._master)
