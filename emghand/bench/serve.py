"""A mock port for a user's own scripts."""

import itertools
import time
from collections.abc import Iterator
from pathlib import Path

from emghand.bench.arduino import MockArduino
from emghand.bench.sketch import Sketch
from emghand.bench.sources import Source
from emghand.bench.wearer import Wearer
from emghand.errors import InputError
from emghand.text import REST

GESTURE_S = 2.0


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
