"""Bluetooth sensors through the real bleak and the real daemon, behind a stand-in BlueZ."""

import contextlib
import json
import os
import shutil
import signal
import subprocess
import sys
from itertools import groupby

import pytest

from emghand.bench.bluez import Bluez
from emghand.bench.daemon_rig import Rig
from emghand.bench.radio_sensors import MyoArmband, NpgLiteBoard, RadioSensor, WirelessShield
from emghand.bench.wearer import Playback, Wearer
from emghand.client import Feed
from emghand.config.loading import SettingsSource
from emghand.control.factory import controller_for
from emghand.control.model import save_model
from emghand.link import radio
from emghand.link.source import PortError, connected
from emghand.recordings.reading import read_recording
from emghand.training.default_model import fit_model
from tests.daemon.test_feed import fed_rig, play

pytestmark = pytest.mark.skipif(not shutil.which("dbus-daemon"), reason="the stand-in radio needs dbus-daemon")

GRIPS = ("fist", "paper")
OTHER = "02:00:00:00:00:0B"


def sensors_of(kind):
    if kind == "myoware":
        arms = [Wearer("envelope", 80, 1, grips, seed) for seed, grips in enumerate((GRIPS, GRIPS[::-1]))]
        return [WirelessShield("MyoWareSensor1", arms[0]), WirelessShield("MyoWareSensor2", arms[1], OTHER)]
    return [
        {
            "myo": MyoArmband("Myo", Wearer("raw", 200, 8, GRIPS)),
            "npg-lite": NpgLiteBoard("NPG-Lite-3CH:02:0A", Wearer("raw", 500, 3, GRIPS)),
            "uart": RadioSensor("EMG-ESP32", Wearer("envelope", 100, 2, GRIPS)),
        }[kind]
    ]


@contextlib.contextmanager
def on_the_air(folder, sensors, monkeypatch, adapter="on"):
    with Bluez(folder, sensors, adapter) as bluez:
        monkeypatch.setenv(*next(iter(bluez.env.items())))
        yield


def radio_rig(folder, port):
    rig = Rig(folder, {"serial": {"port": port}})
    rig.source = SettingsSource(rig.config, tuple(one for one in rig.source.overrides if "serial.port" not in one))
    return rig


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["myo", "npg-lite", "uart", "myoware"])
def test_from_setup_to_a_moving_hand_and_through_a_dropped_connection(kind, tmp_path, monkeypatch, emghand):
    sensors = sensors_of(kind)

    def make(gesture):
        for sensor in sensors:
            sensor.source.make(gesture)

    def grips():
        for gesture in ("fist", "rest"):
            make(gesture)
            rig.wait_for(lambda gesture=gesture: rig.at_pose(gesture), gesture)

    port = "ble:" + ",".join(one.name for one in sensors)
    with on_the_air(tmp_path, sensors, monkeypatch), radio_rig(tmp_path, port) as rig:
        rig.start("--wait")
        rig.wait_for(lambda: (rig.daemon.status() or {}).get("link"), "the sensor")
        command = [sys.executable, "-m", "emghand", "setup", "--style=pose", "--control=one_site", *rig.arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as setup:
            for line in setup.stderr:
                make("fist" if "a firm fist" in line or "a fist" in line else "paper" if "Spread" in line else "rest")
            assert (setup.wait(), "no dead-man pin" in setup.stdout.read()) == (0, True), line
        assert rig.source.load().serial.port == "ble:" + ",".join(one.address for one in sensors)
        rig.wait_for_state("running")
        grips()
        sensors[-1].in_reach = False
        rig.wait_for(lambda: rig.daemon.status()["fault_code"] == "radio_absent", "the fault")
        rig.wait_for(lambda: not any(rig.chip.pulses()), "the end of the pulses")
        sensors[-1].in_reach = True
        rig.wait_for_state("running")
        grips()
        assert rig.stop() == 0 and not any(one.connected for one in sensors)
        found = json.loads(emghand("doctor", "--json", "--no-flex", "--seconds=2", *rig.arguments).stdout)
        assert "samples arrive" in str(found)


def test_sensors_are_listed_and_one_that_shares_its_name_is_never_guessed_at(tmp_path, monkeypatch):
    sensors = [*sensors_of("myo"), MyoArmband("Myo", Wearer("raw", 200, 8), OTHER), *sensors_of("npg-lite")]
    sensors[2].address = "02:00:00:00:00:0C"
    with on_the_air(tmp_path, sensors, monkeypatch):
        with pytest.raises(PortError, match=f"Several sensors are called Myo.*{OTHER}"), connected("ble:Myo", 0):
            pass
        with connected(f"ble:{OTHER.lower()}", 0) as port:
            assert port.wait(60) and port.read() and b"\x09\x01\x01" in sensors[1].heard
        monkeypatch.setattr(radio, "SCAN_S", 2)
        listed = [line.split()[0] for line in radio.sensors_in_reach()]
    assert listed == ["ble:02:00:00:00:00:0A", f"ble:{OTHER}", "ble:NPG-Lite-3CH:02:0A"]
    assert [one.connections for one in sensors] == [0, 1, 0]


@pytest.mark.parametrize(
    ("adapter", "said"), [("none", "no Bluetooth adapter"), ("off", "switched off"), ("denied", "no permission")]
)
def test_the_message_says_what_is_missing_and_trying_again_leaks_nothing(tmp_path, monkeypatch, adapter, said):
    with pytest.raises(PortError, match="not running"), connected("ble:Myo", 0):
        pass
    with on_the_air(tmp_path, sensors_of("myo"), monkeypatch, adapter):
        before = len(os.listdir("/proc/self/fd"))  # noqa: PTH208
        for _ in range(20):
            with pytest.raises(PortError, match=said), connected("ble:Myo", 0):
                pass
        assert len(os.listdir("/proc/self/fd")) < before + 5  # noqa: PTH208


@pytest.mark.slow
def test_a_sensor_that_a_killed_daemon_left_connected_is_taken_up_again(tmp_path, monkeypatch):
    with on_the_air(tmp_path, sensors := sensors_of("myo"), monkeypatch), radio_rig(tmp_path, "ble:Myo") as rig:
        for _ in range(2):
            rig.start("--wait")
            rig.wait_for(lambda: (rig.daemon.status() or {}).get("rate_hz"), "samples")
            rig.stop(signal.SIGKILL)
            assert sensors[0].connected


@pytest.mark.slow
@pytest.mark.parametrize("way", ["radio", "feed"])
def test_a_real_myo_recording_gives_the_grips_that_replay_gives(way, corpus, tmp_path, monkeypatch):
    case = next(
        cases[0]
        for cases in json.loads((corpus / "tasks.json").read_text()).values()
        if cases[0]["fit"].startswith("myo/")
    )
    model, whole = fit_model([read_recording(corpus / case["fit"])]), read_recording(corpus / case["test"])
    recording = whole.cut(0, min(len(whole), 30 * 200))
    replayed = [name for name, _ in groupby(one.gesture for one in controller_for(model).push(recording.samples))]
    with contextlib.ExitStack() as stack:
        rig = stack.enter_context(radio_rig(tmp_path, "ble:Myo") if way == "radio" else fed_rig(tmp_path))
        rig.source = SettingsSource(rig.config, (*rig.source.overrides, "hand.driver=none"))
        save_model(model, rig.model)
        if way == "radio":
            stack.enter_context(on_the_air(tmp_path, [MyoArmband("Myo", playback := Playback(recording))], monkeypatch))
            rig.start()
            rig.wait_for(lambda: playback.position >= len(recording), "the end of the recording")
        else:
            rig.start()
            rig.wait_for(rig.daemon.status, "the daemon")
            with Feed(rig.socket, rate=200, channels=8) as feed:
                play(feed, recording.samples)
        rig.stop()
        live = [name for name, _ in groupby(row["gesture"] for row in rig.decisions())]
    assert live == replayed and len(live) > 4
