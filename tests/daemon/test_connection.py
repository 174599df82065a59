import asyncio
import errno
from itertools import pairwise
from types import SimpleNamespace

import pytest
import serial

from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.daemon import connection
from emghand.daemon.connection import Connection
from emghand.daemon.health.link import Intake


class Enough(Exception):
    pass


@pytest.mark.parametrize(("tries", "reported"), [(8, []), (13, ["port_denied"])])
def test_a_denied_port_is_reported_only_once_udev_has_had_its_time(monkeypatch, tmp_path, tries, reported):
    faults, denials = [], []

    def deny(*arguments, **options):
        if len(denials) == tries:
            raise Enough
        denials.append(arguments)
        raise serial.SerialException(errno.EACCES, "Permission denied")

    monkeypatch.setattr(serial, "Serial", deny)
    settings = load_settings(None, [f"serial.port={tmp_path}"])
    core = SimpleNamespace(settings=settings, intake=Intake(settings), port_closed=faults.append)
    with pytest.raises(Enough):
        asyncio.run(Connection(core).keep_open())
    assert [fault.code for fault in faults] == reported


class Clockwork:
    """The port, the event loop and the clock, with a rig's board behind them. Every timer is 0.7 ms late."""

    def __init__(self, rig, monkeypatch):
        self.rig, self.wakes, self.delays, self._data, self._timer, self._reader = rig, [], [], b"", None, None
        self.now = self._next_frame = self._next_tick = rig.now
        monkeypatch.setattr(connection, "time", SimpleNamespace(monotonic=lambda: self.now))
        self._connection = Connection(rig.core)
        self._connection._loop = self._connection.port = self
        self._connection._watch(self, True)

    def run(self, seconds):
        end, core = self.now + seconds, self.rig.core
        while self.now < end:
            before = core.gesture
            due = None if self._reader else self._timer
            if self._reader:
                self.wait(1)
            else:
                self._pass(self._timer + 0.0007)
            self.wakes.append(self.now)
            self._connection._read(self, due)
            if core.gesture != before:
                self.delays.append(self.now - (self._next_frame - self.rig.board.frame_s))
                assert core.controller.samples_seen % 30 == 0, "later frames had come already"
            core.tick(self.now)
            self.rig.output.service(self.now)

    def _pass(self, until):
        self.now = max(self.now, until)
        while self._next_frame <= self.now:
            self._data += self.rig.board.step(b"", None)
            self._next_frame += self.rig.board.frame_s

    def wait(self, seconds):
        self._pass(self.now + 1e-5 if self._data else min(self._next_frame, self.now + seconds + 1e-5))
        return bool(self._data)

    def read(self):
        data, self._data = self._data, b""
        return data

    def fileno(self):
        return 0

    def call_at(self, when, *call):
        self._timer = when

    def add_reader(self, *reader):
        self._reader = reader

    def remove_reader(self, fileno):
        self._reader = None


def worn(model, monkeypatch, *overrides):
    wearer = Wearer(seed=4)
    return wearer, Clockwork(SimulatedRig(load_settings(None, overrides), model, wearer), monkeypatch)


@pytest.mark.parametrize("caution", ["low", "normal", "high"])
def test_naps_never_delay_a_change_of_grip(model, monkeypatch, caution):
    wearer, clockwork = worn(model, monkeypatch, f"control.caution={caution}")
    clockwork.run(2)
    for turn, gesture in enumerate(["fist", "rest", "okay", "paper", "rest"] * 2):
        wearer.make(gesture)
        clockwork.run(1.5 + turn * 0.007)
    assert len(clockwork.delays) == 10
    assert max(clockwork.delays) < 0.0001


@pytest.mark.parametrize(("backlog_ms", "longest_s", "wakes"), [(250, 0.061, 0.7), (60, 0.017, 2.3)])
def test_the_port_is_read_a_few_times_a_window_and_within_the_links_patience(
    model, monkeypatch, backlog_ms, longest_s, wakes
):
    _, clockwork = worn(model, monkeypatch, f"safety.backlog_ms={backlog_ms}")
    clockwork.run(5)
    lately = [at for at in clockwork.wakes if at > clockwork.now - 3]
    assert max(later - earlier for earlier, later in pairwise(lately)) < longest_s
    assert len(lately) <= wakes * 100 + 1 and clockwork.rig.core.safety.state == "running"
