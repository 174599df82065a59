"""`make corpus`, on small local repositories. The UniBo one holds a real file, and the Myo one is synthetic."""

import json
import shutil
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy.io import loadmat

from emghand.bench import corpus
from emghand.recordings.reading import read_recording
from emghand.training.repetitions import find_repetitions

ROOT = Path(__file__).resolve().parents[1]


def committed(folder):
    git = ["git", "-C", folder, "-c", "user.name=test", "-c", "user.email=test@localhost"]
    for arguments in (["init", "-q"], ["add", "."], ["commit", "-qm", "data"]):
        subprocess.run([*git, *arguments], check=True)
    return f"file://{folder}"


def make_corpus(*arguments):
    command = [
        sys.executable,
        ROOT / "tools/make_corpus.py",
        "--users",
        "1",
        "--days",
        "2",
        "--people",
        "7",
        "--more",
        "7",
        *arguments,
    ]
    return subprocess.run(command, capture_output=True, text=True)


def myo_lines(number):
    """Five whole attempts, each of its own strength, and then one with no rest after it."""
    runs = [run for n in range(6) for run in ((0, 1), (number, 10 * number + n))]
    rows = [",".join(map(str, [level * (-1) ** n] * 8 + [label])) for label, level in runs for n in range(200)]
    return "\n".join([*rows[:50], "1,2,garbled", *rows[50:]])


@pytest.mark.slow
def test_it_cuts_the_cases_and_no_attempt_is_on_both_sides(formats, tmp_path, monkeypatch):
    (tmp_path / "unibo/data").mkdir(parents=True)
    for name in (*(f"day_2_posture_{n}" for n in (2, 3, 4)), *(f"day_{day}_posture_1" for day in range(1, 9))):
        shutil.copy(formats / "unibo.mat", tmp_path / f"unibo/data/user_1_{name}.mat")
    for sitting in (1, 2):
        (folder := tmp_path / f"myo/_readings_right_hand/7-{sitting}").mkdir(parents=True)
        for number in range(8):
            (folder / f"{number}.txt").write_text(myo_lines(number))
    addresses = [f"--{name}={committed(tmp_path / name)}" for name in ("unibo", "myo")]
    done = make_corpus(*addresses, "--folder", tmp_path / "data")
    assert "18 cases" in done.stdout, done.stderr
    monkeypatch.delenv("EMGHAND_DATA", raising=False)
    monkeypatch.setattr(corpus, "MADE", tmp_path / "data")
    made = corpus.find_data("corpus")
    tasks = json.loads((made / "tasks.json").read_text())

    def read(task, role):
        return read_recording(made / tasks[task][0][role])

    def counts(task, role):
        return Counter(repetition.gesture for repetition in find_repetitions([read(task, role)]))

    assert counts("three-grips", "fit") == {"grip2": 5, "grip4": 5, "grip6": 5}
    assert counts("refit", "refit") == {f"grip{n}": 1 for n in range(2, 7)}
    assert (read("three-grips", "fit").channels, read("five-grips", "fit").rate) == (3, 500)
    first = np.rint(loadmat(formats / "unibo.mat")["emg"][1945:3720] / 32)  # the file's first grip, a 5
    refit = read("refit", "refit")
    np.testing.assert_array_equal(refit.samples[refit.labels == refit.gestures.index("grip5")], first)
    assert counts("raw", "fit").total() == 35 and counts("raw", "test").total() == 21
    assert counts("taught", "teach") == {"ignore": 4}
    assert counts("taught-3ch", "test") == {"ignore": 8, "fist": 2, "flexion": 2, "extension": 2}
    strengths = {role: set(np.abs(read("taught", role).samples).ravel()) - {1} for role in ("fit", "teach", "test")}
    assert strengths["teach"] == {30, 40, 50, 60} and {value % 10 for value in strengths["test"]} == {3, 4}
    assert {value % 10 for value in strengths["fit"]} == {0, 1, 2}
    assert read("taught-3ch", "teach").samples.max() == 8 * 60
    assert len(read("idle", "test")) == 2400
    assert counts("taught-3ch-more", "test") == counts("taught-3ch", "test")
    assert read("brief", "fit").gesture_counts() == dict.fromkeys(("extension", "fist", "flexion", "radial"), 200) | {
        "rest": 800
    }
    assert (counts("brief", "test").total(), counts("put-on-again", "test").total()) == (8, 12)
    back = tasks["week"][1]
    assert [back[role][14] for role in ("fit", "refit1", "refit6", "test")] == list("8721")
    assert len(read_recording(made / "sittings/user1-day2-posture3.csv.gz")) == len(
        loadmat(formats / "unibo.mat")["emg"]
    )


def test_a_bad_address_is_named_and_leaves_no_corpus(tmp_path):
    done = make_corpus(f"--unibo={tmp_path}/absent", f"--myo={tmp_path}/absent", "--folder", tmp_path / "data")
    assert done.returncode == 1 and f"Cannot clone {tmp_path}/absent" in done.stderr
    assert not (tmp_path / "data/corpus").exists()
