import signal

import pytest

from emghand.bench.sketch import TextSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.errors import InputError
from emghand.fitting.recorder import record
from emghand.fitting.recording_plans import duration_s, plan
from emghand.recordings.reading import read_recording
from emghand.training.repetitions import find_repetitions
from emghand.training.shared_signal import describe_signal

SHORT = (
    "--grips-only",
    "--gestures",
    "fist,paper",
    "--rounds",
    1,
    "--rest-s",
    1.5,
    "--grip-s",
    2,
)  # room for a late wearer
GRIPS = ["fist", "paper", "okay"]


def grips_in(path):
    recording = read_recording(path)
    for name in set(recording.gesture_counts()) - {"rest"}:
        assert recording.samples[recording.labels == recording.gestures.index(name)].mean(axis=0).max() > 200
    return [repetition.gesture for repetition in find_repetitions([recording])]


def test_the_protocols_take_as_long_as_they_say():
    seconds = {name: duration_s(plan(name, GRIPS)) for name in ("quick", "refit", "myoware-ann")}
    assert seconds == {
        "quick": pytest.approx(120 + 30, abs=15),
        "refit": pytest.approx(30, abs=2),
        "myoware-ann": 3 * 20 * 10 + 3 * 3 * 10 + 2 * 180 + 5,
    }
    assert len({cue.advice for cue in plan("positions", GRIPS)}) == 3


@pytest.mark.slow
def test_through_the_daemon_the_hand_stays_still_and_a_weak_grip_is_redone(rig, follow):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    ignored = []

    def ignore_the_first_fist(line, process):
        return "hold: fist" in line and not ignored and not ignored.append(line)

    done = follow("record", *SHORT, heard=ignore_the_first_fist)
    assert done.returncode == 0
    assert "That was weak" in done.stderr
    (path,) = (rig.folder / "recordings").iterdir()
    assert grips_in(path) == ["fist", "paper"]
    assert {row["gesture"] for row in rig.decisions()} == {"rest"}
    rig.wait_for_state("running")


@pytest.mark.slow
def test_straight_from_a_text_sketch_with_clipping_flagged(rig, follow):
    rig.arduino.board.sketch = TextSketch()
    rig.arduino.board.inject("clipping", 1, 2.5)
    done = follow("record", *SHORT, "--output", rig.folder / "a.csv", "--set=serial.sample_rate=1000")
    assert "Repetition 1 (fist) is clipped on channel 1" in done.stdout
    assert grips_in(rig.folder / "a.csv") == ["fist", "paper"]


@pytest.mark.slow
def test_the_quick_protocol_ends_with_a_lesson_of_movements_however_faint(simulate, tmp_path):
    simulate(wearer := Wearer())
    texts = []

    def show(prompt):
        texts.append(prompt.text)
        wearer.make("rest" if "tidy" in prompt.text else prompt.gesture)

    cues = plan("quick", GRIPS, 1)
    assert duration_s([cue for cue in cues if cue.movement]) == pytest.approx(40, abs=2)
    assert record(load_settings(), cues, tmp_path / "a.csv", show) == []
    assert [r.gesture for r in find_repetitions([read_recording(tmp_path / "a.csv")])] == GRIPS + ["ignore"] * 4
    assert "Without gripping, walk, and swing your arms." in texts


@pytest.mark.slow
def test_the_rate_of_a_text_sketch_is_measured(simulate, tmp_path):
    simulate(wearer := Wearer(), TextSketch())
    record(load_settings(), plan("quick", ["fist"], 1), tmp_path / "a.csv", lambda prompt: wearer.make(prompt.gesture))
    assert read_recording(tmp_path / "a.csv").rate == pytest.approx(1000, rel=0.02)


@pytest.mark.parametrize("ending", ["unplug", signal.SIGINT, signal.SIGKILL])
@pytest.mark.slow
def test_an_interruption_loses_nothing(rig, follow, ending):
    def interrupt(line, process):
        if "Next: paper" in line:
            rig.arduino.unplug() if ending == "unplug" else process.send_signal(ending)

    assert follow("record", *SHORT, "--output", rig.folder / "a.csv", heard=interrupt).returncode != 0
    assert read_recording(rig.folder / "a.csv").gesture_counts()["fist"] >= 2000


def test_the_wearer_can_ask_for_a_grip_again(simulate, tmp_path):
    simulate(wearer := Wearer())
    prompted = []

    def show(prompt):
        wearer.make(prompt.gesture)
        if prompted[-1:] != [prompt.gesture]:
            prompted.append(prompt.gesture)
            return prompted == ["rest", "fist", "rest"]

    assert record(load_settings(), plan("quick", ["fist"], 1, 0.8, 0.8, None), tmp_path / "a.csv", show) == []
    assert (prompted.count("fist"), grips_in(tmp_path / "a.csv")) == (2, ["fist"])


@pytest.mark.parametrize(
    ("line", "channels", "names"),
    [
        ("inner:{},outer:{},top:{}\n", None, ("inner", "outer", "top")),
        ("inner:{},outer:{},top:{}\n", ["top", 1], ("top", "inner")),
        ("time_a:{},label:{},person:{}\n", None, ("time_a", "label", "person_channel")),
        ("emg:{},emg:{},emg:{}\n", None, ("ch1", "ch2", "ch3")),
        ("{},{},{}\n", None, ("ch1", "ch2", "ch3")),
    ],
)
def test_a_recording_keeps_the_names_that_the_sketch_prints(simulate, tmp_path, line, channels, names):
    simulate(wearer := Wearer(), TextSketch(line=line))
    settings = load_settings()
    settings = settings.model_copy(update={"serial": settings.serial.model_copy(update={"channels": channels})})
    cues = plan("quick", ["fist"], 1, 0.8, 0.8, None)
    record(settings, cues, tmp_path / "a.csv", lambda prompt: wearer.make(prompt.gesture))
    assert read_recording(tmp_path / "a.csv").channel_names == names


@pytest.mark.slow
def test_a_model_trained_on_a_recording_through_the_daemon_knows_the_names(rig, follow):
    rig.arduino.board.sketch = TextSketch(line="inner:{},outer:{},top:{}\n")
    rig.start()
    rig.wait_for_state("running")
    assert follow("record", *SHORT, "--output", rig.folder / "a.csv").returncode == 0
    assert describe_signal([read_recording(rig.folder / "a.csv")]).names == ["inner", "outer", "top"]


def test_no_file_is_overwritten_or_left_empty(rig, emghand):
    assert "never overwritten" in emghand("record", "--output", rig.config, *rig.arguments, status=2).stderr
    with pytest.raises(InputError, match="gzip"):
        record(rig.settings, [], rig.folder / "a.csv.gz", print)
    rig.arduino.unplug()
    emghand("record", "--output", rig.folder / "a.csv", *rig.arguments, status=1)
    assert not (rig.folder / "a.csv").exists()
