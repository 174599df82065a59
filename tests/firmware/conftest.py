import shutil
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="session")
def make(tmp_path_factory):
    """Builds a target as a user would, and returns the build folder."""
    if not shutil.which("arduino-builder") or not Path("/usr/include/simavr").exists():
        pytest.skip("the AVR tools and simavr are not installed; see docs/hardware.md")

    def make(*arguments):
        folder = tmp_path_factory.mktemp("build")
        done = subprocess.run(["make", *arguments, f"BUILD={folder}"], cwd=ROOT, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return folder

    return make


@pytest.fixture(scope="session")
def build(make):
    return make("simulator")
