"""Real recordings of healthy arms, through the daemon's core. tools/false_faults.py plays the whole corpus."""

import csv
import json

import pytest

from emghand.bench.checked_replay import grips_lost, replay_checked
from emghand.bench.troubles import knock
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.factory import controller_for, load_controller
from emghand.recordings.reading import read_recording
from emghand.recordings.writing import write_recording
from emghand.training.default_model import fit_model


def costs(recording, make_controller, settings):
    checked = replay_checked(recording, make_controller(), settings)
    plain = make_controller().push(recording.samples)
    found = {trouble.code for row in checked for trouble in (row.fault, *row.warnings) if trouble}
    return found, grips_lost(plain, checked)


@pytest.mark.parametrize(
    ("fit", "played"),
    [
        ("myo/26082-fit", "myo/26082-test"),  # each release fires the opposing muscle, just as the hand opens
        ("moves/35622-fit", "moves/35622-idle"),  # one muscle is slightly tense for 4 s
        ("unibo/user1-day7-fit", "unibo/user1-day7-next-day"),  # one tenses for a second before a grip
        ("more/45678-3ch-fit", "more/45678-3ch-fit"),  # single motor units fire at rest, and each is a sudden rise
    ],
)
@pytest.mark.slow
def test_a_real_arm_is_neither_servo_noise_nor_a_step_in_its_rest_level(corpus, fit, played):
    model = fit_model([read_recording(corpus / f"{fit}.csv.gz")])
    recording = read_recording(corpus / f"{played}.csv.gz")
    # These files are attempts joined end to end, and a join can be a jump that rightly delays a grip.
    assert costs(recording, lambda: controller_for(model), load_settings(None))[0] == set()


@pytest.mark.parametrize("name", ["user1-day2-posture3", "user5-day7-posture2"])  # each has a grip that clips
def test_a_whole_sitting_in_direct_control_costs_no_grip(corpus, name):
    if not (corpus / "sittings.json").exists():
        pytest.skip("this corpus has no sittings")
    sites = json.loads((corpus / "sittings.json").read_text())[path := f"sittings/{name}.csv.gz"]
    direct = (f"control.direct.{key}={value}" for key, value in (sites | {"channels": 4, "sample_rate": 500}).items())
    settings = load_settings(None, ["control.mode=direct", *direct])
    assert costs(read_recording(corpus / path), lambda: load_controller(settings.control), settings) == (set(), [])


def test_motor_units_that_fire_in_a_row_are_no_flickering_wire(corpus):
    sites = {"close_channel": 3, "close_threshold": 65, "open_channel": 2, "open_threshold": 62}
    direct = (f"control.direct.{key}={value}" for key, value in (sites | {"channels": 3, "sample_rate": 200}).items())
    settings = load_settings(None, ["control.mode=direct", *direct])
    recording = read_recording(corpus / "more/45678-3ch-teach.csv.gz")
    assert not any(row.fault for row in replay_checked(recording, load_controller(settings.control), settings))


def test_replay_with_checks_names_a_fault_and_needs_no_pose(emghand, tmp_path):
    recording = Wearer(seed=3).perform([("rest", 2), ("fist", 1.5), ("rest", 7)])
    recording.samples[5000:6500, 0] = 1023
    recording.samples[:, 0] += knock(recording.times - 9, 500)
    write_recording(recording, tmp_path / "a.csv")
    direct = ["--set", "control.mode=direct", "--set", "control.direct.close_gesture=claw"]
    told = emghand("replay", tmp_path / "a.csv", "--checks", "--decisions", tmp_path / "d.csv", *direct).stdout
    assert [line.split()[2] for line in told.splitlines()] == ["claw", "rest", "fault", "running"]
    rows = list(csv.DictReader((tmp_path / "d.csv").read_text().splitlines()))
    assert list(rows[0]) == [
        "time_s",
        "gesture",
        "guess",
        "confidence",
        "level",
        "state",
        "fault_code",
        "closure",
        "wrist",
    ]
    assert {(row["state"], row["fault_code"]) for row in rows[1:]} == {("running", ""), ("fault", "sensor_railed")}
