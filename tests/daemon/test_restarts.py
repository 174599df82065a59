"""The real daemon takes the hand up where the last one left it."""

import csv
import json
import signal
from pathlib import Path

import pytest

from emghand.config.loading import load_settings
from emghand.daemon.memory import Memory, Remembered
from emghand.hand.hand import Hand
from emghand.ipc.client import ask
from emghand.ipc.stopping import release


def closed_and_frozen(rig):
    rig.start()
    rig.wait_for_state("running")
    rig.wearer.make("fist")
    rig.wait_for(lambda: rig.at_pose("fist") and rig.daemon.status()["closure"] == 1, "a fist")
    ask(rig.socket, "freeze")
    rig.wearer.make("rest")


@pytest.mark.parametrize("ending", [signal.SIGKILL, signal.SIGTERM])
@pytest.mark.slow
def test_a_frozen_hand_comes_back_frozen_at_the_same_pulses(rig, ending):
    closed_and_frozen(rig)
    rig.stop(ending)
    release(rig.settings)  # as systemd does
    before = len(rig.pulse_log.read_text().splitlines())
    rig.start()
    rig.wait_for_state("running")
    rig.wait_for(lambda: rig.at_pose("fist") and len(rig.decisions()) > 40, "more than a second of rest")
    rows = list(csv.reader(rig.pulse_log.read_text().splitlines()))[before:]
    assert [pulse for _, channel, pulse in rows if channel == "1"] == ["2499"]
    assert {"frozen": True, "holding": True}.items() <= rig.daemon.status().items()


@pytest.mark.slow
def test_a_stop_that_is_lifted_between_two_daemons_opens_the_hand_and_ends_the_freeze(rig, emghand):
    closed_and_frozen(rig)
    ask(rig.socket, "stop")
    rig.stop()
    emghand("resume", *rig.arguments)
    rig.start()
    rig.wait_for(lambda: rig.at_pose("rest"), "rest")
    assert not rig.daemon.status()["frozen"]


def saved(tmp_path):
    settings = load_settings(None)
    left = Remembered(Hand(settings).state._replace(angles=settings.pose("fist"), holding=True), frozen=True)
    Memory(tmp_path / "socket", settings).save(left, settings)
    assert Memory(tmp_path / "socket", settings).found == left
    return Path(tmp_path / "socket.hand"), settings


def test_the_memory_of_another_boot_or_other_wiring_is_not_used(tmp_path):
    path, settings = saved(tmp_path)
    assert Memory(tmp_path / "socket", load_settings(None, ["servos.index.reverse=true"])).found is None
    whole = json.loads(path.read_text())
    whole["made_for"][1] = "an earlier boot"
    path.write_text(json.dumps(whole))
    assert Memory(tmp_path / "socket", settings).found is None


@pytest.mark.parametrize(("old", "new"), [('"index": 180', '"index": NaN'), ('"index": 180', '"index": 999'),
                                          ('"angles": {"thumb', '"angles": {"toe'),
                                          ("{", "["), ('"hand"', '"foot"'), ("true", '"\\u0000"')])  # fmt: skip
def test_a_damaged_memory_starts_from_rest_and_says_so(tmp_path, caplog, old, new):
    path, settings = saved(tmp_path)
    path.write_text(path.read_text().replace(old, new))
    assert Memory(tmp_path / "socket", settings).found is None and "is damaged" in caplog.text
