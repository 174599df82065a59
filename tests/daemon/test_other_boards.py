"""The daemon's core with other people's sketches, on the simulated clock."""

from dataclasses import replace

import pytest

from emghand.bench.scenario import Signal, find_scenarios, load_scenario
from emghand.bench.scenario_runner import Hardware, run_scenarios
from emghand.bench.simulated_rig import SimulatedRig
from emghand.bench.sketch import TextSketch, sketch_for
from emghand.bench.stock_sketches import ChordsSketch, SpikerShieldSketch, as_cyton_counts
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.link.stream import Stream
from emghand.training.default_model import fit_model

STOCK = ["chords", "p2", "spikershield", "cyton"]
FOR_EMG = b"x1060100Xx2060100Xx3060100Xx4060100Xx5060100Xx6060100Xx7060100Xx8060100Xb"
THREE = "serial.channels=[1, 2, 3]"


def seconds_to_run(model, sketch, baud, *overrides, boot_s=0):
    rig = SimulatedRig(load_settings(None, overrides), model, Wearer(), sketch=sketch)
    rig.board.baud = baud
    rig.board.inject("silence")
    rig.run(boot_s)
    rig.board.clear("silence")
    return rig.run(15, lambda: rig.core.safety.state == "running")


@pytest.mark.parametrize("boot_s", [0, 1.7, 2.0])
def test_our_firmware_starts_as_soon_with_the_baud_left_to_be_found(model, boot_s):
    times = [
        seconds_to_run(model, sketch_for("framed", Wearer()), 500_000, f"serial.baud={baud}", boot_s=boot_s)
        for baud in ("auto", 500_000)
    ]
    assert times[0] == times[1] < 0.7


@pytest.mark.parametrize(
    ("make", "baud", "within_s"),
    [
        (TextSketch, 115_200, 1.5),
        (TextSketch, 57_600, 2.5),
        (TextSketch, 2_000_000, 6),
        (lambda: TextSketch(burst=9000), 115_200, 5),
        (lambda: TextSketch(burst=9000), 9600, 10),
        (ChordsSketch, 115_200, 5),
        (ChordsSketch, 230_400, 8),
        (lambda: SpikerShieldSketch(1), 222_222, 5),
        (lambda: sketch_for("framed", Wearer()), 1_000_000, 5),
    ],
)
def test_any_usual_baud_is_found_and_the_sketch_woken(model, make, baud, within_s):
    assert seconds_to_run(model, make(), baud, THREE) < within_s


def test_a_stored_baud_is_the_only_one_tried(model):
    assert seconds_to_run(model, TextSketch(), 115_200, "serial.baud=500000") is None


def test_an_older_chords_sketch_gets_a_second_of_quiet_after_a_whole_command():
    for baud in (115_200, 230_400, "auto"):
        stream = Stream("auto", 0, baud=baud)
        said = [(n / 20, data) for n in range(240) if (data := stream.to_send(n / 20))]
        threes = zip(said, said[1:], said[2:], strict=False)
        assert any(one[1] == b"START\n" and one[0] - a[0] > 1 < b[0] - one[0] for a, one, b in threes)


def test_a_cytons_offsets_are_no_rail_and_it_is_sent_only_its_own_commands():
    lesson = Wearer("raw", 250, seed=3).practise()
    model = fit_model([replace(lesson, samples=as_cyton_counts(lesson.samples))])
    rig = SimulatedRig(load_settings(None, [THREE]), model, wearer := Wearer("raw", 250), "cyton")
    heard, hear = [], rig.board.sketch.hear
    rig.board.baud, rig.board.sketch.hear = 115_200, lambda data: (heard.append(data), hear(data))
    assert rig.run(4, lambda: rig.core.safety.state == "running")
    wearer.make("okay")
    assert (rig.run(3, lambda: rig.fault_code), rig.gesture, b"".join(heard)) == (None, "okay", b"b\ns" + FOR_EMG)
    for rail in (1023, 0):
        rig.board.inject("railed", 2, rail)
        assert rig.run(1, lambda: rig.fault_code == "sensor_railed")
        rig.board.clear("railed")
        assert rig.run(3, lambda: not rig.fault_code)


@pytest.mark.parametrize("protocol", STOCK)
@pytest.mark.parametrize("name", ["link-silent", "link-unplugged", "sensor-railed"])
@pytest.mark.slow
def test_the_fault_scenarios_pass_on_each_protocol(protocol, name):
    cyton = protocol == "cyton"
    scenario = load_scenario(*find_scenarios([name + "-raw" * (cyton and name == "sensor-railed")]))
    steps = [
        step.model_copy(update={"within": step.within + 3 * (protocol in ("chords", "cyton"))})
        for step in scenario.steps
    ]
    changes = {"protocol": protocol, "steps": steps} | ({"signal": Signal(kind="raw", rate=250)} if cyton else {})
    (result,) = run_scenarios([scenario.model_copy(update=changes)], Hardware(simulated_clock=True))
    assert (result.outcome, result.detail) == ("pass", "")


def test_unused_columns_raise_no_fault(model):
    sketch = TextSketch(line="1023,{0},0,{1},{2},987654\n")
    rig = SimulatedRig(load_settings(None, ["serial.channels=2,4,5"]), model, wearer := Wearer(), sketch=sketch)
    rig.run(2)
    wearer.make("paper")
    assert (rig.run(12, lambda: rig.fault_code), rig.gesture) == (None, "paper")


def test_a_sketch_that_prints_once_a_second_is_told_so_and_not_called_silent(model):
    rig, codes = SimulatedRig(load_settings(None), model, Wearer()), set()
    rig.board.inject("silence")
    for _ in range(12):
        rig.core.feed(b"512,3,40\r\n", rig.now)
        rig.run(1.004, lambda: codes.add(rig.fault_code))
    assert (codes - {None}, "`delay(1000)`" in rig.core.safety.fault.message) == ({"too_slow"}, True)
