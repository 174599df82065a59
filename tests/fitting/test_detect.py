import json
import random
import subprocess
import sys

import numpy as np
import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sensor_board import Board
from emghand.bench.sketch import TextSketch, sketch_for
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource, load_settings
from emghand.errors import EmghandError
from emghand.fitting import detect_board as detect
from emghand.fitting import recorder
from emghand.fitting.recording_plans import plan
from emghand.ipc.client import ask
from emghand.recordings.reading import read_recording
from tests.fitting.conftest import SimulatedPort


@pytest.fixture
def find(monkeypatch):
    """Detects a bench board on the simulated clock."""

    def find(wearer, sketch, baud=115_200, source=None, fault=None, **options):
        port = SimulatedPort(Board(wearer, sketch, baud=baud))
        port.path, port.close = "/dev/board", lambda: None
        if fault:
            port.board.inject(fault)
        monkeypatch.setattr(detect, "find_ports", lambda name: [port.path])
        monkeypatch.setattr(detect, "Port", lambda path, baud: port)
        try:
            return detect.detect(
                source or SettingsSource(), lambda p: wearer.make(p.gesture), clock=lambda: port.now, **options
            )
        finally:
            assert port.now < 30

    return find


def changed(wearer, change):
    read = wearer.read
    wearer.read = lambda count: change(read(count))
    return wearer


@pytest.mark.parametrize(
    ("protocol", "kind", "rate", "baud", "right"),
    [
        ("framed", "envelope", 1000, 500_000, (1000, 2, 1023)),
        ("text", "raw", 500, 57_600, (500, 2, 1023)),
        ("text", "envelope", 20, 9600, (20, 2, 1023)),
        ("chords", "raw", 250, 230_400, (250, 6, 1023)),
        ("p2", "envelope", 250, 57_600, (250, 6, 1023)),
        ("spikershield", "raw", 1000, 230_400, (5000, 2, 1023)),
        ("cyton", "raw", 250, 115_200, (250, 8, 2**23 - 1)),
    ],
)
def test_each_protocol_is_found_with_its_live_columns(find, protocol, kind, rate, baud, right):
    wearer = Wearer(kind, rate, 2)
    found = find(wearer, sketch_for(protocol, wearer), baud)
    assert (found.protocol, found.baud, found.channels, found.signal) == (protocol, baud, [1, 2], kind)
    assert (found.sample_rate, found.columns, found.adc_max) == right
    assert any("dead-man" in note and "checksum" in note for note in found.notes) == (protocol != "framed")


def test_clocks_constants_ghosts_and_floating_inputs_are_left_out(find):
    chance, state = np.random.default_rng(0), {"ms": 5000, "walk": 1300.0}

    def columns(values):
        state["ms"], muscle = state["ms"] + 2 * len(values), 4 * values[:, 0]
        walk = state["walk"] + np.cumsum(chance.normal(0, 1.5, len(values)))
        state["walk"], clock = walk[-1], state["ms"] + 2 * np.arange(len(values))
        return np.rint(np.column_stack([clock, 0 * muscle + 4095, 700 + 0.4 * muscle, muscle, walk]))

    wearer = changed(Wearer(rate=500, channels=1), columns)
    found = find(wearer, TextSketch())
    assert (found.channels, found.adc_max, "Left out, for repeating column 4: column 3." in found.notes) == (
        [4],
        4095,
        True,
    )


@pytest.mark.parametrize(("rate", "right"), [(500, ([2], "raw")), (50, ([1], "envelope"))])
def test_one_sensor_printed_three_ways_is_one_channel(find, rate, right):
    level = [0.0]

    def forms(values):
        for size in np.abs(values[:, 0] - 512):
            level.append(level[-1] + (size - level[-1]) * min(0.3, 15 / rate))
        return np.rint(np.column_stack([level[-len(values) :], values[:, 0], np.abs(values[:, 0] - 512)]))

    found = find(changed(Wearer("raw", rate, 1), forms), TextSketch())
    assert (found.channels, found.signal) == right


class Prints(TextSketch):
    def __init__(self, data, every):
        super().__init__()
        self._data, self._every, self._frames = data, every, 0

    def say(self, values):
        self._frames += 1
        return b"" if self._frames % self._every else self._data()


@pytest.mark.parametrize(
    ("sketch", "fault", "said"),
    [
        (Prints(lambda: b"EMG = 512\r\n", 200), None, "Remove the `delay\\(1000\\)`"),
        (Prints(lambda: b"Waiting for WiFi\r\n", 100), None, "at 9600 baud it prints `.*Waiting for WiFi"),
        (Prints(lambda: random.Random(1).randbytes(40), 2), None, "no known protocol"),
        (Prints(lambda: b"512,0\n" * 5, 1), None, "no column follows a muscle. They ran from 512 to 512, 0 to 0"),
        (TextSketch(), "silence", "it is silent"),
    ],
)
def test_a_failure_says_what_was_seen(find, sketch, fault, said):
    with pytest.raises(EmghandError, match=said):
        find(Wearer(), sketch, 9600, fault=fault)


def test_saving_keeps_the_comments_and_readies_direct_control(find, tmp_path):
    (path := tmp_path / "e.yaml").write_text(
        "# mine\nserial:\n  baud: 9600  # the old board\n"
        f"control:\n  direct: {{open_channel: 3}}\ndaemon: {{socket: {tmp_path}/s}}\n"
    )
    find(Wearer(rate=250, channels=1), sketch_for("p2", Wearer()), 57_600, SettingsSource(path), save=True)
    saved, text = load_settings(path), path.read_text()
    assert ("# mine" in text, "# the old board" in text, "channels: [1]" in text) == (True, True, True)
    assert (saved.serial.port, saved.serial.baud, saved.serial.protocol, saved.serial.sample_rate) == (
        "auto",
        57600,
        "p2",
        250,
    )
    direct = saved.control.direct
    assert (direct.channels, direct.sample_rate, direct.open_channel, 150 < direct.close_threshold < 300) == (
        1,
        250,
        None,
        True,
    )


@pytest.mark.parametrize("rest", [200, 500])
def test_an_envelope_that_rests_high_is_recorded_as_an_envelope(simulate, tmp_path, rest):
    simulate(wearer := changed(Wearer(), lambda values: np.rint(rest + 0.6 * values)), TextSketch())
    recorder.record(
        load_settings(), plan("refit", ["fist"]), path := tmp_path / "a.csv", lambda p: wearer.make(p.gesture)
    )
    assert (read_recording(path).stated_kind, read_recording(path).warnings) == ("envelope", ())


def run_as_the_wearer(rig, wearer, *arguments):
    command = [sys.executable, "-m", "emghand", *map(str, arguments), *rig.arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        prompts = []
        for line in process.stderr:
            prompts.append(line)
            asked = "Make" in line or "Spread" in line
            wearer.make("rest" if not asked else "fist" if "fist" in line else "paper")
        assert process.wait() == 0, "".join(prompts)
        return process.stdout.read()


@pytest.mark.slow
@pytest.mark.parametrize(
    ("protocol", "kind", "rate", "baud"),
    [
        ("text", "envelope", 200, 57_600),
        ("chords", "envelope", 250, 115_200),
        ("p2", "raw", 250, 57_600),
        ("spikershield", "raw", 1000, 222_222),
        ("cyton", "raw", 250, 115_200),
    ],
)
def test_from_detect_through_record_and_train_to_the_right_pulses(emghand, tmp_path, protocol, kind, rate, baud):
    wearer = Wearer(kind, rate, 2, ["fist", "paper"])
    sketch = TextSketch(line=">a:{0}\n>b:{1}\n>spare:1023\n") if protocol == "text" else sketch_for(protocol, wearer)
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, sketch, baud):
        if protocol == "text":  # one of them with the service holding the port
            rig.start("--wait")
            rig.wait_for(lambda: (rig.daemon.status() or {}).get("link"), "the stream")
        found = json.loads(run_as_the_wearer(rig, wearer, "detect", "--save", "--json"))
        assert (found["protocol"], found["channels"], any(rig.chip.pulses())) == (protocol, [1, 2], False)
        timing = ("--rounds", 2, "--rest-s", 1, "--grip-s", 1.2, "--grips-only", "--gestures", "fist,paper")
        run_as_the_wearer(rig, wearer, "record", "-o", tmp_path / "a.csv", *timing)
        emghand("train", tmp_path / "a.csv", "--output", rig.model)
        ask(rig.socket, "reload") if protocol == "text" else rig.start()
        rig.wait_for_state("running")
        for gesture in ("fist", "rest", "paper"):
            wearer.make(gesture)
            rig.wait_for(lambda gesture=gesture: rig.at_pose(gesture), gesture)


def test_after_a_second_sensor_is_found_direct_control_needs_only_its_channel_named(find, tmp_path):
    (path := tmp_path / "e.yaml").write_text(f"control: {{mode: direct}}\ndaemon: {{socket: {tmp_path}/s}}\n")
    find(Wearer(rate=200, channels=1), TextSketch(), source=SettingsSource(path), save=True)
    wearer = changed(Wearer("raw", 500, 2, ["fist", "paper"]), lambda values: 4 * values)
    found = find(wearer, TextSketch(), source=SettingsSource(path), save=True)
    direct = load_settings(path, ["control.direct.open_channel=2"]).control.direct
    assert (direct.channels, direct.sample_rate, direct.signal) == (2, 500, "raw")
    assert [direct.close_threshold, direct.open_threshold] == found.thresholds
    path.write_text(path.read_text().replace(f"close_threshold: {found.threshold:g}", "close_threshold: 77"))
    find(wearer, TextSketch(), source=SettingsSource(path), save=True)
    assert load_settings(path).control.direct.close_threshold == 77
