"""However a stop is sent, and whatever state the settings and the daemon are in, it reaches the right chip."""

import json
import signal
import socket
import time

import pytest

from emghand.config.loading import SettingsSource, load_settings
from emghand.errors import EmghandError
from emghand.hand.bus import open_shared_bus
from emghand.ipc import stopping
from emghand.ipc.client import ask
from emghand.ipc.stopping import release, salvage_settings

STATUS, STOP, RESUME = (b'{"command": "%s"}\n' % name for name in (b"status", b"stop", b"resume"))


@pytest.fixture
def line(rig):
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    with socket.socket(socket.AF_UNIX) as line:
        line.connect(str(rig.socket))
        yield line


def is_stopped(rig):
    rig.wait_for(lambda: not any(rig.chip.pulses()) and rig.daemon.status()["state"] == "stopped", "the stop", 8)
    return True


@pytest.mark.parametrize(
    "requests", [STATUS + STOP, STATUS * 50 + STOP, STATUS + STOP.strip(), b"x" * 9000 + b"\n" + STOP]
)
def test_from_a_client_that_hangs_up_at_once(rig, line, requests):
    line.sendall(requests)
    line.close()
    assert is_stopped(rig)


def test_from_a_client_that_has_stopped_reading(rig, line):
    line.sendall(b'{"command": "stream"}\n' + STATUS * 2000)
    time.sleep(1)
    line.sendall(STOP)
    assert is_stopped(rig)


def test_a_stop_overtakes_a_resume_that_was_sent_before_it_and_not_one_after(rig, line):
    line.sendall(RESUME + STOP + STATUS + RESUME)
    with line.makefile() as answers:
        first, _, between, last = (json.loads(answers.readline()) for _ in range(4))
    assert ("already been obeyed" in first["error"], between["state"]) == (True, "stopped")
    assert last["state"] != "stopped"


@pytest.mark.slow
def test_a_daemon_that_is_frozen_in_mid_move_makes_no_pulse_when_it_wakes(rig, line):
    for gesture in ("fist", "okay", "paper"):
        writes = rig.chip.pulse_writes
        rig.wearer.make(gesture)
        rig.wait_for(lambda writes=writes: rig.chip.pulse_writes > writes + 2, "a move")
        rig.daemon.process.send_signal(signal.SIGSTOP)
        stopping.stop(rig.settings)
        log = rig.pulse_log.read_text()
        rig.wearer.make("rest")
        rig.daemon.process.send_signal(signal.SIGCONT)
        assert is_stopped(rig)
        time.sleep(0.3)
        assert rig.pulse_log.read_text() == log
        ask(rig.socket, "resume")
        rig.wait_for(lambda: rig.at_pose("rest") and rig.daemon.status()["state"] == "running", "rest")


@pytest.mark.parametrize(
    ("text", "address"),
    [
        ("power:\n  address: 0x41\nhand:\n  address: 0x42\n", 0x42),
        ("power: {monitor: ina260, address: 0x41}\n", 0x40),
        ("hand:\n  i2c_bus: 1\npower:\n  address: 0x41\n", 0x40),
        ("hand:\n  i2c_bus: 1\npowr:\n  address: 0x41\n", 0x40),
        ("hand:\n  i2c_bus: 1\npower\n  address: 0x41\n", 0x40),
        ("hand:\n  i2c_bus: 1\n  power:\n  address: 0x41\n", 0x40),
        ("control: {model: hand.model}\npower.address: 0x41\nhand.address: 0x43\n", 0x43),
        ("power: {address: 0x41}\nhand\n  log: /var/power.csv\naddress: 0x44\n", 0x44),
        ('{"power": {"address": 65}, "hand": {"address": 69}}\n', 0x45),
    ],
)
def test_broken_settings_never_give_the_monitors_address_for_the_servo_boards(tmp_path, text, address):
    (path := tmp_path / "a.yaml").write_text(f"{text}\t[ broken")
    assert salvage_settings(SettingsSource(path)).hand.address == address


def test_a_monitor_at_the_servo_boards_address_is_not_written_to_or_called_off(tmp_path, monkeypatch):
    bus = open_shared_bus(load_settings(None, ["hand.driver=emulated", "power.monitor=ina260"]))
    registers = dict(bus.monitor.registers)
    monkeypatch.setattr("emghand.hand.bus.open_bus", lambda settings: bus)
    with pytest.raises(EmghandError, match=r"an INA260.*may still be on"):
        release(load_settings(None, ["hand.driver=emulated", "hand.address=0x41", f"daemon.socket={tmp_path}/s"]))
    assert registers.items() <= bus.monitor.registers.items()
