"""What goes wrong only on a Pi, with the Pi faked. `make pi-test` does it all in an emulated one."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from emghand.ipc import paths
from emghand.ipc.client import NotRunning, ask

ROOT = Path(__file__).resolve().parents[2]
PIS = ["RASPBERRY_PI_4B", "RASPBERRY_PI_5", "RASPBERRY_PI_ZERO_2_W"]
NUMPY_1 = "raise ImportError('numpy.core.multiarray failed to import')"
LATE_FAILURE = """
class Interpreter:
    def __init__(self, **options):
        raise SystemError('returned a result with an exception set') from AttributeError('_ARRAY_API not found')
"""


def with_modules(folder, modules):
    """An environment in which these take the place of whatever is installed."""
    for name, source in modules.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(source)
    return os.environ | {"PYTHONPATH": str(folder)}


@pytest.mark.parametrize("board", PIS)
@pytest.mark.slow
def test_the_daemon_grips_where_blinka_sees_a_pi(rig, emghand, board):
    env = os.environ | {"BLINKA_FORCEBOARD": board, "BLINKA_FORCECHIP": "BCM2XXX"}
    detect = f"import adafruit_platformdetect as p; assert p.Detector().board.id == '{board}'"
    subprocess.run([sys.executable, "-c", detect], env=env, check=True)
    rig.start(env=env)
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist"), "a fist")
    assert "/dev/i2c-255" in emghand("release", "--set=hand.i2c_bus=255", env=env, status=1).stderr


def test_servokit_loads_nothing_of_blinkas_board_layer():
    code = "import sys; from emghand.drivers.pca9685 import import_servo_kit; import_servo_kit(); print(*sys.modules)"
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert {"adafruit_servokit", "adafruit_motor.servo"} <= loaded
    assert not {"adafruit_blinka", "adafruit_platformdetect", "board", "busio", "pwmio"} & loaded


@pytest.mark.parametrize(
    ("modules", "cause"),
    [
        ({"ai_edge_litert/__init__.py": "raise OSError('libLiteRt.so: wrong ELF class')"}, "wrong ELF class"),
        ({"ai_edge_litert/__init__.py": "", "ai_edge_litert/interpreter.py": NUMPY_1}, "multiarray failed"),
        ({"ai_edge_litert/__init__.py": "", "tflite_runtime/interpreter.py": LATE_FAILURE}, "_ARRAY_API not found"),
    ],
)
@pytest.mark.slow
def test_a_runtime_that_does_not_load_is_named(emghand, model_file, recording_file, tmp_path, modules, cause):
    env = with_modules(tmp_path, modules)
    said = emghand("replay", recording_file, "--model", model_file, env=env, status=1).stderr
    assert cause in said and "another numpy" in said and "force-reinstall ai-edge-litert" in said
    said = emghand("train", recording_file, "--output", tmp_path / "a.model", env=env, status=1).stderr
    assert "force-reinstall ai-edge-litert" in said


def test_such_a_runtime_is_a_fault_of_the_service_and_not_a_crash_loop(rig):
    rig.start("--wait", env=with_modules(rig.folder, {"ai_edge_litert/__init__.py": NUMPY_1}))
    rig.wait_for(lambda: "does not load" in ((rig.daemon.status() or {}).get("fault") or ""), "the fault")


@pytest.mark.slow
def test_release_tells_held_pins_from_a_missing_package(rig, emghand):
    rig.config.write_text("gpio: {output_enable: 6}")

    def release(source):
        env = with_modules(rig.folder, {"RPi/__init__.py": "", "RPi/GPIO.py": source})
        return emghand("release", *rig.arguments, env=env).stderr

    assert "apt install python3-rpi-lgpio" in release("import lgpio_that_is_absent")
    held = release("raise Exception('GPIO busy')")
    assert "holds the GPIO pins" in held and "install" not in held
    rig.start(env={"PYTHONPATH": str(ROOT / "tests/daemon/fake_pi"), "PINS": str(rig.folder)})
    rig.wait_for_state("running")
    assert "install" not in release("raise Exception('GPIO busy')")
    rig.wait_for_state("stopped")


def test_with_the_service_installed_and_down_the_advice_is_the_journal(monkeypatch, tmp_path):
    monkeypatch.setattr(paths, "SERVICE_UNIT", tmp_path / "emghand.service")
    with pytest.raises(NotRunning, match="emghand run"):
        ask(tmp_path / "socket", "status")
    paths.SERVICE_UNIT.touch()
    with pytest.raises(NotRunning, match="journalctl -u emghand"):
        ask(tmp_path / "socket", "status")


@pytest.mark.parametrize(
    ("module", "extra", "command"),
    [
        ("matplotlib", "plots", ["inspect", "{recording}", "--plot", "a.png"]),
        ("matplotlib", "plots", ["compare", "{recording}", "--output", "a.html"]),
        ("edfio", "formats", ["inspect", "a.edf"]),
        ("h5py", "formats", ["inspect", "a.mat"]),
        ("openpyxl", "formats", ["inspect", "a.xlsx"]),
    ],
)
@pytest.mark.slow
def test_what_the_service_install_leaves_out_is_asked_for(emghand, recording_file, tmp_path, module, extra, command):
    import edfio
    import h5py
    import numpy as np
    import openpyxl

    edfio.Edf([edfio.EdfSignal(np.arange(100.0), 100)]).write(tmp_path / "a.edf")
    h5py.File(tmp_path / "a.mat", "w").close()
    openpyxl.Workbook().save(tmp_path / "a.xlsx")
    env = with_modules(tmp_path, {f"{module}.py": "raise ModuleNotFoundError"})
    done = emghand(*(word.format(recording=recording_file) for word in command), env=env, cwd=tmp_path, status=2)
    assert f'pip install ".[{extra}]"' in done.stderr


def test_the_unit_starts_at_ordinary_priority_and_its_limit_outlasts_a_slow_crash_loop():
    lines = (ROOT / "deploy/emghand.service").read_text().splitlines()
    unit = dict(line.split("=", 1) for line in lines if "=" in line and not line.startswith("#"))
    assert "CPUSchedulingPolicy" not in unit
    assert f"--priority {unit['LimitRTPRIO']} " in unit["ExecStart"]
    assert int(unit["StartLimitIntervalSec"]) / int(unit["StartLimitBurst"]) >= 30  # seconds a turn


def test_a_priority_that_is_refused_is_a_warning(monkeypatch, caplog):
    from emghand.daemon.launch import _go_real_time

    def refuse(*arguments):
        raise PermissionError

    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    _go_real_time(20)
    assert "LimitRTPRIO" in caplog.text
