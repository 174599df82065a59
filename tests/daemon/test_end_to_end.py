import csv
import signal
from itertools import groupby

import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import FramedSketch, TextSketch, sketch_for
from emghand.bench.wearer import Playback, Wearer
from emghand.config.hand import borrowed_poses
from emghand.control.model import save_model
from emghand.recordings.reading import read_recording
from emghand.recordings.writing import write_recording
from emghand.training.default_model import fit_model

FIST_US = pytest.approx([2500] * 5 + [1450] + [0] * 10, abs=5)


@pytest.mark.parametrize("protocol", ["framed", "text"])
@pytest.mark.slow
def test_real_emg_through_a_pty_gives_the_decisions_of_replay(corpus, emghand, tmp_path, protocol):
    model = fit_model([read_recording(corpus / "unibo/user1-day2-3ch-fit.csv.gz")])
    played = read_recording(corpus / "unibo/user1-day2-3ch-test.csv.gz").cut(0, 6200)
    write_recording(played, tmp_path / "played.csv")
    source = Playback(played)
    with Rig(tmp_path, {"poses": borrowed_poses(model.manifest.gestures)}) as rig:
        save_model(model, rig.model)
        emghand("replay", tmp_path / "played.csv", "--model", rig.model, "--decisions", tmp_path / "replay.csv")
        expected = list(csv.DictReader((tmp_path / "replay.csv").read_text().splitlines()))
        with MockArduino(rig.port, source, sketch_for(protocol, source)):
            rig.start()
            rig.wait_for(lambda: rig.chip.pulses() == FIST_US, "a fist")
            rig.wait_for(lambda: rig.chip.pulses()[:6] == pytest.approx([833] * 5 + [500], abs=5), "rest")
            rig.wait_for(lambda: rig.chip.pulses()[:6] == pytest.approx([2500] * 2 + [500] * 4, abs=5), "okay")
            rig.wait_for(lambda: len(rig.decisions()) == len(expected), "the last decision")
            assert rig.stop() == 0
        assert rig.decisions() == expected
        assert [name for name, _ in groupby(row["gesture"] for row in expected)][1::2] == ["grip2", "grip6"]


@pytest.mark.parametrize(
    ("number", "make_sketch"),
    [(signal.SIGTERM, FramedSketch), (signal.SIGINT, lambda source: TextSketch("\t", burst=900))],
)
@pytest.mark.slow
def test_a_signal_in_mid_grip_ends_with_the_pulses_off(model, tmp_path, number, make_sketch):
    wearer = Wearer()
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, make_sketch(wearer)):
        save_model(model, rig.model)
        rig.start()
        rig.wait_for(lambda: rig.at_pose("rest"), "rest")
        wearer.make("fist")
        rig.wait_for(lambda: rig.chip.pulses() == FIST_US, "a fist")
        writes, decided = rig.chip.pulse_writes, len(rig.decisions())
        rig.wait_for(lambda: len(rig.decisions()) > decided + 20, "more decisions")
        assert rig.chip.pulse_writes == writes
        assert rig.stop(number) == 0
        assert not any(rig.chip.pulses())


@pytest.mark.parametrize(
    ("wearer", "protocol", "settings", "message"),
    [
        (Wearer(channels=4), "framed", [], "4 channels, but the model needs 3"),
        (Wearer(channels=2), "text", [], "2 channels, but the model needs 3"),
        (Wearer(rate=500), "framed", [], "500 Hz, but the model needs 1000 Hz"),
        (Wearer(rate=500), "text", ["serial.sample_rate=500"], "500 Hz, but the model needs 1000 Hz"),
        (Wearer("raw"), "framed", [], "raw signal, but the model needs envelope"),
        (Wearer("raw"), "text", [], "raw signal, but the model needs envelope"),
    ],
)
@pytest.mark.slow
def test_a_model_that_does_not_fit_is_refused_before_any_pulse(
    model, emghand, tmp_path, wearer, protocol, settings, message
):
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, sketch_for(protocol, wearer)):
        save_model(model, rig.model)
        done = emghand("run", *rig.arguments, *(f"--set={setting}" for setting in settings), status=2)
        assert message in done.stderr
        assert rig.chip.pulse_writes == 0


def test_a_gesture_with_no_pose_is_refused(model, emghand, tmp_path):
    with Rig(tmp_path, {"poses": {"fist": {"thumb": 9}, "paper": {}}}) as rig:
        save_model(model, rig.model)
        assert "no pose for the gesture 'okay'" in emghand("run", *rig.arguments, status=2).stderr
        assert rig.chip.pulse_writes == 0
