"""The velocity style on the real daemon: its commands, and the wearer's button."""

import time
from pathlib import Path

import pytest

from emghand.ipc.client import ask

pytestmark = pytest.mark.slow


def test_select_freeze_and_the_button(rig, emghand):
    def until(what, **wanted):
        rig.wait_for(lambda: wanted.items() <= (rig.daemon.status() or {}).items(), what)

    def press():
        for level in "01":
            (rig.folder / "17").write_text(level)
            time.sleep(0.4)

    direct = "mode: direct, direct: {open_channel: 2, close_threshold: 250, open_threshold: 250}"
    control = f"control: {{style: velocity, grips: [power, pinch, key], switch: [], {direct}}}"
    rig.config.write_text(f"gpio: {{button: 17}}\n{control}")
    paths = f"{Path(__file__).with_name('fake_pi')}:{Path(__file__).resolve().parents[2]}"
    rig.start(env={"PYTHONPATH": paths, "PINS": str(rig.folder)})
    rig.wait_for_state("running")
    there = ["--set", f"daemon.socket={rig.socket}"]
    assert "key" in emghand("select", "key", *there).stdout
    assert "power, pinch, key" in emghand("select", "claw", *there, status=2).stderr
    press()
    until("the next grip", selected_grip="power", style="velocity", mode="direct")
    rig.wearer.make("fist")
    until("a closed hand", closure=1, holding=True)
    rig.wearer.make("rest")
    assert "holding a grip" in emghand("select", *there, status=2).stderr
    press()
    until("a freeze", frozen=True, closure=1)
    emghand("unfreeze", *there)
    assert not ask(rig.socket, "status")["frozen"]
    rig.wearer.make("paper")
    until("an open hand", closure=0, gesture="rest")
    emghand("freeze", *there)
    assert ask(rig.socket, "status")["frozen"]
