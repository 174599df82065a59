import json
import subprocess
import sys
from pathlib import Path

import pytest

from emghand.bench.demo import Frame
from emghand.cli.demo_view import show

ROOT = Path(__file__).resolve().parents[2]


@pytest.mark.slow
def test_train_then_evaluate_and_inspect(emghand, recording_file, model_file, tmp_path):
    trained = emghand("train", recording_file, "--output", tmp_path / "a.model", "--features", "classic")
    assert "held-out repetitions, 3 attempts" in trained.stdout
    assert "Training" in trained.stderr
    scores = json.loads(emghand("evaluate", recording_file, "--model", model_file, "--json").stdout)
    assert (scores["attempts"], scores["clean"], scores["gestures"]["fist"]["f1"]) == (9, 100, 100)
    assert "Confusion" in emghand("evaluate", recording_file, "--model", model_file).stdout
    facts = json.loads(emghand("inspect", recording_file, "--json").stdout)
    assert [facts[key] for key in ("channels", "samples", "sample_rate", "signal")] == [
        3,
        33000,
        1000,
        "envelope",
    ]


def test_config_init_writes_the_shipped_file_once_and_check_reads_it(emghand, tmp_path):
    emghand("config", "init", cwd=tmp_path)
    assert (tmp_path / "emghand.yaml").read_text() == (ROOT / "config/emghand.yaml").read_text()
    assert "already exists" in emghand("config", "init", cwd=tmp_path, status=2).stderr
    assert "is valid" in emghand("config", "check", "--config", tmp_path / "emghand.yaml").stdout
    assert "'baud'" in emghand("config", "check", "--set", "serial.bad=1", status=2).stderr


def test_an_output_never_replaces_its_input(emghand, recording_file, model_file):
    assert "also an input" in emghand("train", recording_file, "--output", recording_file, status=2).stderr
    done = emghand("replay", recording_file, "--model", model_file, "--decisions", recording_file, status=2)
    assert "also an input" in done.stderr


def test_a_folder_is_protected_as_an_input_and_refused_where_one_file_is_meant(emghand, recording_file, model_file):
    folder = recording_file.parent
    assert "also an input" in emghand("train", folder, "--output", recording_file, status=2).stderr
    assert "is a folder" in emghand("replay", folder, "--model", model_file, status=2).stderr


@pytest.mark.slow
def test_the_demo_says_that_it_is_synthetic_and_moves_the_hand(emghand):
    shown = " ".join(emghand("demo", "--seconds", 3).stdout.split())
    assert "synthetic" in shown
    assert "meant fist taken fist 180 180 180 180 180 90" in shown


@pytest.mark.slow
def test_the_demo_shows_a_movement_being_ignored(emghand):
    lines = [line.split() for line in emghand("demo", "--seconds", 12).stdout.splitlines() if "meant ignore" in line]
    assert lines and lines[-1][5] == "rest"


def test_the_demo_prints_a_grip_when_it_is_taken_and_not_when_the_servos_arrive(capsys):
    moving = [("rest", 30), ("rest", 30), ("fist", 30), ("fist", 90), ("fist", 180), ("fist", 180)]
    show(Frame(n, [], "fist", taken, {"index": angle}) for n, (taken, angle) in enumerate(moving))
    assert [line.split()[0] for line in capsys.readouterr().out.splitlines()] == ["0.0", "2.0", "5.0"]


@pytest.mark.slow
def test_the_demo_plays_a_real_recording(emghand, corpus):
    shown = emghand("demo", "--seconds", 5, "--recording", corpus / "unibo/user1-day2-3ch-fit.csv.gz").stdout
    assert "taken grip" in shown
    assert "synthetic" not in shown


@pytest.mark.parametrize("module", ["emghand.daemon.launch", "emghand.cli.main"])
def test_the_daemon_stays_light(module):
    code = f"import sys, {module}; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert "emghand.errors" in loaded
    assert not {"scipy", "sklearn", "matplotlib", "aiohttp", "rich", "pandas"} & set(loaded)
