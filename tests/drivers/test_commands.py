"""The real daemon and the real commands, with each driver, over ptys."""

import contextlib
import signal
import subprocess
import sys
import time

import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.motors import BusOnPty, EmulatedBus
from emghand.bench.sketch import FramedSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import load_settings
from emghand.control.model import save_model
from emghand.fitting.presets import preset

pytestmark = pytest.mark.slow


@contextlib.contextmanager
def preset_hand(folder, model, kind):
    """An AmazingHand on the given motors, or a HACKberry on the board's pins."""
    with contextlib.ExitStack() as stack:
        rig = Rig(folder, driver=[f"hand.port={folder}/bus"])
        text = preset("hackberry" if kind == "board" else "amazinghand")
        if kind == "xl330":
            text = text.replace("driver: feetech", "driver: dynamixel")
            text = text.replace("392", "1650").replace("818", "3072").replace("630", "2446").replace("204}", "1024}")
        rig.config.write_text(text)
        rig.wearer, rig.bus = Wearer(), None
        sketch = FramedSketch(rig.wearer)
        if kind != "board":
            rig.bus = EmulatedBus(
                kind, dict.fromkeys(("index", "middle", "ring", "thumb"), 2), time.monotonic, echo=True
            )
            stack.enter_context(BusOnPty(folder / "bus", rig.bus))
        rig.driven = lambda: [m for m in rig.bus.motors.values() if m["torque"]] if rig.bus else sketch.pulses
        save_model(model, rig.model)
        stack.enter_context(MockArduino(rig.port, rig.wearer, sketch))
        yield stack.enter_context(rig)


def close_the_hand(rig):
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.daemon.status()["angles"]["index"] > 125 and rig.driven(), "a fist")


@pytest.mark.parametrize("kind", ["board", "scs0009", "xl330"])
@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_stop_ends_the_drive_with_no_daemon_to_help(emghand, model, tmp_path, kind, fate):
    with preset_hand(tmp_path, model, kind) as rig:
        close_the_hand(rig)
        rig.daemon.process.send_signal(fate)
        try:
            assert "Stopped" in emghand("stop", *rig.arguments).stdout and not rig.driven()
        finally:
            rig.daemon.process.kill()


@pytest.mark.parametrize("kind", ["board", "scs0009"])
def test_release_beside_the_daemon_and_a_clean_end_leave_nothing_driven(emghand, model, tmp_path, kind):
    with preset_hand(tmp_path, model, kind) as rig:
        close_the_hand(rig)
        emghand("release", *rig.arguments)
        assert not rig.driven()
        rig.wearer.make("rest")
        emghand("resume", *rig.arguments)
        rig.wait_for(rig.driven, "the servos to be driven again")
        assert rig.stop() == 0 and not rig.driven()


def test_release_finds_the_motors_even_with_a_broken_settings_file(emghand, model, tmp_path):
    with preset_hand(tmp_path, model, "scs0009") as rig:
        for motor in rig.bus.motors.values():
            motor["goal"], motor["torque"] = motor["position"], 1
        rig.config.write_text(rig.config.read_text()[:-900] + "}{")
        emghand("release", *rig.arguments)
        assert not rig.driven()


def test_a_second_daemon_is_turned_away_from_the_bus(emghand, model, tmp_path):
    with preset_hand(tmp_path, model, "scs0009") as rig:
        close_the_hand(rig)
        other = [*rig.arguments, f"--set=daemon.socket={tmp_path}/other"]
        assert "already driving" in emghand("run", *other, status=1, timeout=60).stderr and len(rig.driven()) == 8


@pytest.mark.parametrize(
    ("kind", "says"),
    [("board", "pins 9, 5, 6"), ("scs0009", "1, 2, 3, 4, 5, 6, 7, 8 (SCS0009 at 1000000 baud)"), ("xl330", "XL330")],
)
def test_doctor_and_the_real_bench_work_with_each_driver(emghand, model, tmp_path, kind, says):
    with preset_hand(tmp_path, model, kind) as rig:
        doctor = [sys.executable, "-m", "emghand", "doctor", "--no-flex", "--seconds=1", *rig.arguments]
        assert says in subprocess.run(doctor, capture_output=True, text=True).stdout and not rig.driven()
        assert "1 pass" in emghand("bench", "--board=real", "--yes", "servo-sweep", *rig.arguments).stdout
        if rig.bus:
            rig.bus.motors[9] = rig.bus.motors.pop(6)
            said = subprocess.run(doctor, capture_output=True, text=True).stdout
            assert "The ring motor (id 6) does not answer" in said and "7, 8, 9 (" in said


def test_a_bus_fingers_ends_are_set_by_moving_it_by_hand(model, tmp_path):
    with preset_hand(tmp_path, model, "scs0009") as rig:
        rig.start()
        rig.wait_for_state("running")
        command = [sys.executable, "-m", "emghand", "calibrate", *rig.arguments]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=0) as calibrate:
            rig.wait_for(lambda: rig.daemon.status()["paused"] and not rig.driven(), "the pause")
            for key, angle in ((b"o", -40.0), (b"c", 80.0)):
                for motor in rig.bus.of("thumb"):
                    motor.angle = angle
                time.sleep(1)
                calibrate.stdin.write(key)
                time.sleep(3)
            calibrate.stdin.write(b"q")
        settings = load_settings(rig.config)
        thumb = settings.servos["thumb"]
        assert [tuple(motor.model_dump().values()) for motor in thumb.motors] == [(7, 374, 784), (8, 648, 238)]
        assert (thumb.min_angle, thumb.max_angle, settings.poses["fist"]["thumb"]) == (0, 180, 180)
        assert calibrate.returncode == 0 and rig.daemon.status()["counters"]["restarts"] == 0


def test_a_pca9685_hand_on_a_serial_port_imports_no_other_driver_or_source(rig):
    rig.start(env={"PYTHONVERBOSE": "1"})
    rig.wait_for_state("running")
    assert "import 'emghand.daemon.core'" in (log := rig.daemon.log) and "import 'emghand.drivers.pca9685'" in log
    unused = ("drivers.motor", "drivers.board", "drivers.feetech", "hand.contact", "link.radio", "link.fed")
    assert not [name for name in unused if f"import 'emghand.{name}" in log]
    assert not [name for name in ("dynamixel_sdk", "bleak", "dbus_fast") if f"import '{name}" in log]
