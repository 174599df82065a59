"""Real installs into new environments. They are slow and need the package index, so they have a target of their own."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CLEAN = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHON", "EMGHAND"))}
CLEAN |= {"BLINKA_FORCEBOARD": "RASPBERRY_PI_5", "BLINKA_FORCECHIP": "BCM2XXX"}  # as if on a Pi

pytestmark = [pytest.mark.install, pytest.mark.timeout(1500)]


def run(*command, cwd):
    done = subprocess.run(command, cwd=cwd, env=CLEAN, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def check_works(venv, cwd):
    assert "taken fist" in run(venv / "bin/emghand", "demo", "--seconds", "5", cwd=cwd)
    run(venv / "bin/emghand", "config", "init", cwd=cwd)
    assert (cwd / "emghand.yaml").read_text() == (ROOT / "config/emghand.yaml").read_text()
    assert "pass" in run(venv / "bin/emghand", "bench", "stop", "--slack", "4", cwd=cwd)


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_pip_installs_a_working_command(tmp_path, route):
    what = f"git+file://{ROOT}"
    if route == "wheel":
        run(sys.executable, "-m", "build", "--outdir", tmp_path, ROOT, cwd=tmp_path)
        (what,) = tmp_path.glob("*.whl")
    run(sys.executable, "-m", "venv", "venv", cwd=tmp_path)
    run(tmp_path / "venv/bin/pip", "install", "--quiet", "--constraint", ROOT / "requirements.lock", what, cwd=tmp_path)
    check_works(tmp_path / "venv", tmp_path)


def test_python_3_13_compiles_imports_and_runs_it(tmp_path):
    """That is the Python of Raspberry Pi OS Trixie."""
    if not (interpreter := shutil.which(os.environ.get("PYTHON313") or "python3.13")):
        pytest.skip("there is no Python 3.13 here; name one in PYTHON313")
    run(interpreter, "-m", "venv", "venv", cwd=tmp_path)
    python = tmp_path / "venv/bin/python"
    run(python, "-m", "pip", "install", "--quiet", "--constraint", ROOT / "requirements.lock", ROOT, cwd=tmp_path)
    (package,) = tmp_path.glob("venv/lib/python3.13/site-packages/emghand")
    run(python, "-W", "error", "-m", "compileall", "-fq", package, cwd=tmp_path)
    modules = [".".join(path.relative_to(package.parent).with_suffix("").parts) for path in package.rglob("[!_]*.py")]
    run(python, "-c", f"import {', '.join(modules)}", cwd=tmp_path)
    check_works(tmp_path / "venv", tmp_path)


def test_the_installer_fills_a_scratch_root_that_systemd_accepts(tmp_path):
    (root := tmp_path / "root").mkdir()
    for _ in range(2):
        run(ROOT / "deploy/install.sh", "--root", root, cwd=tmp_path)
    venv = root / "opt/emghand/venv"
    check_works(venv, tmp_path)
    run(venv / "bin/python", "-c", "import systemd.daemon", cwd=tmp_path)
    assert not [path for name in ("matplotlib", "h5py", "openpyxl", "edfio") for path in venv.glob(f"lib/*/*/{name}")]
    assert "/pair#" in run(venv / "bin/emghand", "pair", f"--set=daemon.data_dir={tmp_path}", cwd=tmp_path)
    for name in ("emghand.service", "emghand-web.service"):
        unit = (root / "etc/systemd/system" / name).read_text()
        (tmp_path / name).write_text(unit.replace("=/opt/", f"={root}/opt/"))
        run("systemd-analyze", "verify", "--recursive-errors=no", f"./{name}", cwd=tmp_path)
    run(ROOT / "deploy/install.sh", "--root", root, "--uninstall", cwd=tmp_path)
    assert not venv.exists()
