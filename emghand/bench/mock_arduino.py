"""A mock Arduino on a pty, for the bench and for a user's own scripts."""

import contextlib
import fcntl
import itertools
import os
import select
import struct
import sys
import termios
import threading
import time
import tty
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from emghand.bench.sensor_board import Board
from emghand.bench.sketch import Sketch
from emghand.bench.wearer import Source, Wearer
from emghand.errors import InputError
from emghand.text import REST

# pyserial flushes the port as its last step of opening. Other programs are given this long.
OPENING_S = 0.5
TCGETS2 = 0x802C542A  # the same on x86 and ARM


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

    @property
    def baud(self) -> int:
        """What the host has set: the last field of Linux's termios2."""
        return int.from_bytes(fcntl.ioctl(self._master, TCGETS2, bytes(44))[-4:], sys.byteorder)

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


MAX_CATCH_UP_S = 5.0  # a real board's clock runs on while the host stalls
MAX_FRAMES_A_TURN = 16  # a pty holds only a few kilobytes


class MockArduino:
    """Plays `source` in real time, on a thread. Like an Uno, it starts again when a host opens the port."""

    def __init__(self, path: Path, source: Source, sketch: Sketch, baud: int | None = None) -> None:
        self.path, self.board = path, Board(source, sketch, baud=baud)
        self.started_at: float | None = None  # when a host first opened the port
        self._pty: Pty | None = None
        self._lock = threading.Lock()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._play, name="mock Arduino", daemon=True)

    def __enter__(self) -> Self:
        self.plug_in(self.path)
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join()
        self.unplug()

    @property
    def deadman(self) -> bool:
        with self._lock:
            return self.board.sketch.deadman

    def plug_in(self, path: Path) -> None:
        self.unplug()
        with self._lock:
            self.path, self._pty, self._open = path, Pty(path), False

    def unplug(self) -> None:
        with self._lock:
            if self._pty:
                self._pty.close()
                self.board.sketch.reset()
            self._pty = None

    def reset(self) -> None:
        with self._lock:
            self.board.sketch.reset()

    def _play(self) -> None:
        due = time.monotonic()
        while not self._closing.wait(max(0.0, due - time.monotonic())):
            now, frame_s = time.monotonic(), self.board.frame_s
            due = max(due, now - MAX_CATCH_UP_S)
            # On a busy host a turn can outlast a frame. At one frame a turn, the rate would then sag.
            frames = min(1 + int((now - due) / frame_s), MAX_FRAMES_A_TURN)
            due += frames * frame_s
            with self._lock:
                if self._pty:
                    self._step(self._pty, frames)

    def _step(self, pty: Pty, frames: int) -> None:
        heard = pty.read()
        was_open, self._open = self._open, pty.connected
        if self._open and not was_open:
            self.board.sketch.reset()
            self.started_at = self.started_at or time.monotonic()
        # Once started it runs on when the host goes, as a board does, so that its dead-man has to time out.
        if not self.started_at:
            return
        baud = pty.baud if self.board.baud else None
        data = b"".join(self.board.step(heard if not n else b"", baud) for n in range(frames))
        if data and self._open:
            pty.write(data)


GESTURE_S = 2.0  # of each gesture on a served port: time for the hand to get there


def serve(path: Path, source: Source, sketch: Sketch) -> Iterator[str]:
    """Play for as long as this is iterated, and yield each gesture as it is meant."""
    if path.is_symlink() and not path.exists():
        path.unlink()  # left by a mock that was killed
    if path.exists() or not path.parent.is_dir():
        raise InputError(f"Cannot make the port {path}: the name is taken, or its folder is missing. Choose another.")
    grips = source.grips if isinstance(source, Wearer) else ()
    script = itertools.cycle([gesture for grip in grips for gesture in (REST, grip)])
    with MockArduino(path, source, sketch) as arduino:
        meant, turn = None, -1
        while True:
            if isinstance(source, Wearer) and int(arduino.board.count / source.rate / GESTURE_S) > turn:
                turn += 1
                source.make(next(script))
            if source.gesture != meant:
                yield (meant := source.gesture)
            time.sleep(0.02)
