"""A mock Arduino on a pty."""

import threading
import time
from pathlib import Path
from typing import Self

from emghand.bench.board import Board
from emghand.bench.pty import Pty
from emghand.bench.sketch import Sketch
from emghand.bench.sources import Source

MAX_CATCH_UP_S = 5.0  # a real board's clock runs on while the host stalls
MAX_FRAMES_A_TURN = 16  # a pty holds only a few kilobytes


class MockArduino:
    """Plays `source` in real time, on a thread. Like an Uno, it starts again when a host opens the port."""

    def __init__(self, path: Path, source: Source, sketch: Sketch) -> None:
        self.path, self.board = path, Board(source, sketch)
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
        data = self.board.step(heard) + b"".join(self.board.step(b"") for _ in range(frames - 1))
        if data and self._open:
            pty.write(data)
