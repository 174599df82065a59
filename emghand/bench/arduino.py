"""A mock Arduino on a pty."""

import threading
import time
from pathlib import Path
from typing import Self

from emghand.bench.pty import Pty
from emghand.bench.sketch import SAMPLES_A_FRAME, Sketch
from emghand.bench.sources import Source


class MockArduino:
    """Plays `source` in real time, on a thread. Like an Uno, it starts again when a host opens the port."""

    def __init__(self, path: Path, source: Source, sketch: Sketch) -> None:
        self.path, self.source, self.sketch = path, source, sketch
        self.finished = threading.Event()
        self.speed = 1.0
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._play, name="mock Arduino", daemon=True)

    def __enter__(self) -> Self:
        self._pty = Pty(self.path)
        self._thread.start()
        return self

    def __exit__(self, *error: object) -> None:
        self._closing.set()
        self._thread.join()
        self._pty.close()

    def _play(self) -> None:
        due = time.monotonic()
        while not self._closing.wait(max(0.0, due - time.monotonic())):
            due += SAMPLES_A_FRAME / self.source.rate / self.speed
            self.sketch.hear(self._pty.read())
            if not self._pty.connected:
                self.sketch.reset()
            elif self.sketch.sampling():
                values = self.source.read(SAMPLES_A_FRAME)
                if len(values):
                    self._pty.write(self.sketch.say(values))
                else:
                    self.finished.set()
