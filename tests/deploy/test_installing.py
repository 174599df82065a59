"""Real installs into new environments. They are slow and need the package index, so they have a target of their own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "EMGHAND"))}

pytestmark = [pytest.mark.install, pytest.mark.timeout(1500)]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_works(venv, cwd):
    assert "taken fist" in run(venv / "bin/emghand", "demo", "--seconds", "5", cwd=cwd)
    run(venv / "bin/emghand", "config", "init", cwd=cwd)
    assert (cwd / "emghand.yaml").read_text() == (ROOT / "config/emghand.yaml").read_text()
    assert "pass" in run(venv / "bin/emghand", "bench", "stop", cwd=cwd)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip_installs_a_working_command(tmp_path, route):
    what = f"git+file://{ROOT}"
    if route == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (what,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run(tmp_path / "venv/bin/pip", "install", "--quiet", "--constraint", ROOT / "requirements.lock", what, cwd=tmp_path)
    check_works(tmp_path / "venv", tmp_path)


def test_the_installer_fills_a_scratch_root_that_systemd_accepts(tmp_path):
    (root := tmp_path / "root").mkdir()
    for _ in range(2):
        run(ROOT / "deploy/install.sh", "--root", root, cwd=tmp_path)
    venv = root / "opt/emghand/venv"
    check_works(venv, tmp_path)
    run(venv / "bin/python", "-c", "import systemd.daemon, gpiod", cwd=tmp_path)
    unit = (root / "etc/systemd/system/emghand.service").read_text()
    (tmp_path / "emghand.service").write_text(unit.replace("=/opt/", f"={root}/opt/"))
    run("systemd-analyze", "verify", "--recursive-errors=no", "./emghand.service", cwd=tmp_path)
    run(ROOT / "deploy/install.sh", "--root", root, "--uninstall", cwd=tmp_path)
    assert not venv.exists()
