import json
import random
import subprocess
import sys
from contextlib import nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sensor_board import Board
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.sketch import TextSketch, sketch_for
from emghand.bench.stock_sketches import ChordsSketch, CytonSketch, SpikerShieldSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import SettingsSource, load_settings
from emghand.errors import EmghandError
from emghand.fitting import detect_board as detect
from emghand.fitting import recorder
from emghand.fitting.live_samples import PortFeed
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
        monkeypatch.setattr(detect, "find_sources", lambda name, bus: [port.path])
        monkeypatch.setattr(detect, "connected", lambda path, baud: nullcontext(port))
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
        ("spikershield", "raw", 1000, 230_400, (5000, 6, 1023)),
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


@pytest.fixture
def direct_settings(tmp_path):
    (path := tmp_path / "e.yaml").write_text(f"control: {{mode: direct}}\ndaemon: {{socket: {tmp_path}/s}}\n")
    return SettingsSource(path)


def follows_the_wearer(settings, wearer, sketch):
    rig = SimulatedRig(settings, None, wearer, sketch=sketch)
    wearer.make("rest")
    assert rig.run(6, lambda: rig.core.safety.state == "running")
    for gesture in ("fist", "rest") * 2:
        wearer.make(gesture)
        assert rig.run(1, lambda: rig.fault_code) is None
        assert rig.run(2, lambda gesture=gesture: rig.fault_code or rig.gesture != gesture) is None


@pytest.mark.parametrize(("sensors", "rate"), [(1, 10_000), (3, 3000)])
@pytest.mark.slow
def test_a_spikershield_is_asked_for_all_its_inputs_and_measured_with_those_in_use(
    find, direct_settings, sensors, rate
):
    wearer = Wearer("raw", 1000, sensors)
    found = find(wearer, SpikerShieldSketch(1), 222_222, direct_settings, save=True)
    assert (found.channels, found.columns, found.sample_rate) == ([1, 2, 3][:sensors], 6, rate)
    follows_the_wearer(direct_settings.load(), wearer, SpikerShieldSketch(1))


def as_on_an_uno(squares):
    return (squares + 2**15) % 2**16 - 2**15


@pytest.mark.parametrize(
    ("gain", "printed"),
    [
        (0.5, lambda squares: squares),
        (0.5, lambda squares: squares * (squares > 200)),
        (2, as_on_an_uno),
        (2, lambda squares: as_on_an_uno(squares) % 2**32),
        (6, lambda squares: squares),
    ],
    ids=["weak", "gated", "overflowing", "overflowing-unsigned", "32-bit"],
)
@pytest.mark.slow
def test_a_squared_signal_gets_settings_that_work(find, direct_settings, gain, printed):
    wearer = Wearer("raw", 500, 1, ["fist", "paper"])
    sketch = TextSketch(line="Squared Data: {}\r\n")
    sketch.say = lambda values, say=sketch.say: say(printed(np.rint(gain * (values - 512)) ** 2))
    found = find(wearer, sketch, source=direct_settings, save=True)
    assert (found.signal, found.adc_max >= 65_535, detect.SQUARED in found.notes) == ("envelope", True, True)
    follows_the_wearer(direct_settings.load(), wearer, sketch)


@pytest.mark.parametrize(
    ("kind", "filter_"),
    [
        ("raw", signal.butter(4, [74.5, 149.5], "bandpass", fs=500)),
        ("raw", signal.butter(2, [20, 150], "bandpass", fs=500)),
        ("raw", (np.ones(5) / 5, [1])),
        ("envelope", (np.ones(20) / 20, [1])),
        ("envelope", ([0.05], [1, -0.95])),
    ],
)
def test_a_sensor_printed_as_read_and_filtered_is_one_sensor(find, kind, filter_):
    state = np.zeros((max(map(len, filter_)) - 1, 2))

    def both(values):
        filtered, state[:] = signal.lfilter(*filter_, values, axis=0, zi=state)
        return np.rint(np.column_stack([values[:, 0], filtered[:, 0], values[:, 1], filtered[:, 1]]))

    wearer = changed(Wearer(kind, 500, 2), both)
    wearer.read(500)
    found = find(wearer, TextSketch(), 500_000)
    assert [(channel + 1) // 2 for channel in found.channels] == [1, 2]


@pytest.mark.parametrize("lines", [3, 40])
def test_a_sketch_that_stops_is_told_so(find, lines):
    said = iter([b"Squared Data: 144\r\n"] * lines)
    with pytest.raises(EmghandError, match=f"/dev/board: The sketch stopped after .* {lines - 1} lines.*`delay`"):
        find(Wearer(), Prints(lambda: next(said, b""), 1), None)


def test_a_cyton_that_is_off_is_named(find):
    (sketch := CytonSketch()).switched_on = False
    with pytest.raises(EmghandError, match="dongle answers, but its board does not"):
        find(Wearer("raw", 250), sketch)


@pytest.mark.parametrize(
    ("name", "kind", "gain", "adc_max"),
    [("ESP32-S3", "envelope", 1, 4095), ("STM32G4-CORE-BOARD", "raw", 4, 4095), ("STM32G4-CORE-BOARD", "raw", 1, 1023)],
)
def test_chords_boards_of_sixteen_inputs_get_their_range(find, name, kind, gain, adc_max):
    sketch = ChordsSketch()
    sketch.name, sketch.columns = name.encode(), 16
    found = find(changed(Wearer(kind, 500, 2), lambda values: gain * values), sketch, 230_400)
    assert (found.channels, found.columns, found.sample_rate, found.adc_max) == ([1, 2], 16, 500, adc_max)


def test_a_board_that_changes_its_channels_within_one_read_gives_the_newer_shape():
    data = b"1,2\n" * 30 + b"3,4,5\n" * 40
    port = SimpleNamespace(wait=lambda s: True, read=lambda: data, tune=lambda baud: None, write=lambda data: None)
    port.suited = lambda serial: serial
    block = PortFeed(load_settings(None), port).read()
    assert block.values.shape[1] == 3 and block.missing


def hand_with(tmp_path, text):
    (config := tmp_path / "emghand.yaml").write_text(text := "daemon: {socket: socket, data_dir: data}\n" + text)
    return SettingsSource(config), text


TWO_SITES = "control: {mode: direct, direct: {sample_rate: 200, channels: 3, close_channel: %d, open_channel: %d}}\n"


def with_the_first_loose():
    return changed(Wearer(rate=200, channels=2, grips=("fist", "paper")), lambda v: np.column_stack([0 * v[:, 0], v]))


def test_a_loose_sensor_that_closes_the_hand_is_not_replaced_by_the_next(find, tmp_path):
    source, text = hand_with(tmp_path, "serial: {channels: [1, 2, 3]}\n" + TWO_SITES % (1, 2))
    with pytest.raises(EmghandError, match="Column 1, which closes the hand"):
        find(with_the_first_loose(), TextSketch(), source=source, save=True)
    assert source.path.read_text() == text


def test_each_site_stays_on_its_sensor_with_its_threshold_even_if_that_is_the_default(find, tmp_path):
    source, _ = hand_with(tmp_path, "serial: {channels: [1, 2, 3]}\n" + TWO_SITES % (2, 3))
    find(with_the_first_loose(), TextSketch(), source=source, save=True)
    settings = source.load()
    direct = settings.control.direct
    assert (settings.serial.channels, direct.close_channel, direct.open_channel) == ([2, 3], 1, 2)
    assert (direct.close_threshold, direct.open_threshold) == (150, 150)


def test_sensors_that_the_model_could_not_run_on_are_not_saved(find, model_file, tmp_path):
    source, text = hand_with(tmp_path, f"control: {{model: {model_file}}}\n")
    with pytest.raises(EmghandError, match="The model uses 3 sensors"):
        find(with_the_first_loose(), TextSketch(), source=source, save=True)
    assert source.path.read_text() == text


@pytest.mark.parametrize("rate", [50, 500])
def test_a_sensor_whose_reading_falls_with_effort_is_refused(find, tmp_path, rate):
    source, text = hand_with(tmp_path, "")
    with pytest.raises(EmghandError, match=r"falls when the muscle works|no column follows"):
        find(changed(Wearer(rate=rate, channels=1), lambda v: 900 - v), TextSketch(), source=source, save=True)
    assert source.path.read_text() == text


def test_a_force_sensor_that_is_wired_the_wrong_way_round_is_refused(find):
    wearer, noise, level = Wearer(rate=100, channels=1), np.random.default_rng(0), [0.0]

    def pressed(values):
        level[0] += 0.2 * ((wearer.gesture == "fist") - level[0]) * len(values)
        return np.rint(800 - 600 * level[0] + noise.normal(0, 2, values.shape))

    with pytest.raises(EmghandError, match="column 1 falls when the muscle works"):
        find(changed(wearer, pressed), TextSketch())
