"""The offline work, with the modules and names that Windows lacks taken away. No real Windows or macOS is tried."""

import subprocess
import sys

import pytest

from emghand.bench.wearer import Wearer
from emghand.recordings.writing import write_recording

NO_POSIX = """
import asyncio, multiprocessing.util, os, shutil, signal, socket, subprocess, sys  # these adapt by the system's name
sys.modules.update(dict.fromkeys(["termios", "fcntl", "tty", "pty", "grp", "pwd", "resource"]))
for name in "O_DIRECTORY O_NOFOLLOW O_NONBLOCK getuid geteuid fchmod pread pwrite fork pipe2 sched_getaffinity".split():
    delattr(os, name)
del socket.AF_UNIX, signal.SIGHUP, signal.SIGKILL
"""


def run(folder, code, *words):
    command = [sys.executable, "-X", "warn_default_encoding", "-c", NO_POSIX + code, *words]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert "Traceback" not in done.stderr and not [
        line
        for line in done.stderr.splitlines()
        if "emghand/" in line and "EncodingWarning" in line and ".venv" not in line
    ], done.stderr
    return done


def command(folder, line):
    return run(folder, "from emghand.cli.main import main; main()", *line.split())


@pytest.mark.slow
def test_the_offline_commands_and_python_names_work(tmp_path, monkeypatch):
    monkeypatch.delenv("EMGHAND_CONFIG")
    write_recording(Wearer(rate=200, grips=("fist", "paper")).practise(2), tmp_path / "a.csv")
    for line in (
        *("--help", "config init", "config init --hand inmoov b.yaml", "inspect a.csv", "convert a.csv -o b.csv"),
        *("train a.csv -o hand.model", "refit b.csv", "config check", "evaluate a.csv", "replay a.csv --checks"),
        "compare a.csv --recipe myoware-knn --jobs 1",
    ):
        assert (done := command(tmp_path, line)).returncode == 0, (line, done.stderr)
    code = """
import emghand.client
from emghand.config.loading import load_settings
from emghand.control.factory import controller_for
from emghand.control.model import load_model, save_model
from emghand.recordings.reading import read_recording
save_model(load_model("hand.model"), "b.model")
print({one.gesture for one in controller_for(load_model("b.model"), load_settings().control).push(read_recording("a.csv").samples)})
"""  # noqa: E501
    assert "fist" in run(tmp_path, code).stdout


@pytest.mark.parametrize("line", ["run", "watch", "refit --guided", "replay a.csv --play"])
def test_a_command_that_needs_linux_says_so_in_one_line(tmp_path, line):
    done = command(tmp_path, line)
    assert done.returncode == 1 and "needs Linux" in done.stderr and done.stderr.count("\n") == 1
