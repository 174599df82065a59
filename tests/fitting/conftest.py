import subprocess
import sys
from contextlib import nullcontext

import pytest

from emghand.bench.sensor_board import Board
from emghand.bench.sketch import FramedSketch
from emghand.fitting import recorder
from emghand.fitting.doctor import examine as doctor
from emghand.fitting.live_samples import PortFeed
from emghand.link.source import Source


@pytest.fixture
def follow(rig):
    """Runs a command while the synthetic wearer does as its prompts say. `heard` may step in at any line."""

    def follow(*arguments, heard=lambda line, process: None):
        command = [sys.executable, "-m", "emghand", *map(str, arguments), *rig.arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
            prompts = []
            for line in process.stderr:
                prompts.append(line)
                if not heard(line, process):
                    rig.wearer.make(
                        line.split()[-1] if "Make and hold" in line else "fist" if "fist," in line else "rest"
                    )
            assert "Traceback" not in "".join(prompts)
            return subprocess.CompletedProcess(command, process.wait(), process.stdout.read(), "".join(prompts))

    return follow


class SimulatedPort(Source):
    """A bench board as a port with a clock of its own, which runs only while someone waits for it."""

    def __init__(self, board):
        self.board, self.now = board, 1.0
        self.plans = {}  # what to do, by the seconds after opening
        self._heard = self._data = b""
        self._baud = None

    def fileno(self):
        raise NotImplementedError

    def close(self):
        self._data = b""

    def tune(self, baud):
        self._baud = baud

    def wait(self, seconds):
        end = self.now + seconds
        while not self._data and self.now < end:
            self.now += self.board.frame_s
            for due in [due for due in self.plans if self.now - 1 >= due]:
                self.plans.pop(due)()
            self._data, self._heard = self.board.step(self._heard, self._baud), b""
        return bool(self._data)

    def read(self):
        data, self._data = self._data, b""
        return data

    def write(self, data):
        self._heard += data


@pytest.fixture
def simulate(monkeypatch):
    """Gives the doctor and the recorder this wearer's signal on a simulated clock, and returns the port."""

    def simulate(wearer, sketch=None):
        port = SimulatedPort(Board(wearer, sketch or FramedSketch(wearer)))
        for module in (doctor, recorder):
            monkeypatch.setattr(
                module, "open_feed", lambda settings: nullcontext(PortFeed(settings, port, lambda: port.now))
            )
        return port

    return simulate
