import signal
import subprocess
import sys

import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import TextSketch
from emghand.bench.wearer import Wearer
from emghand.config.loading import template


@pytest.mark.slow
def test_one_sensor_from_nothing_to_a_hand_that_closes_stays_opens_and_changes_grip(tmp_path):
    wearer = Wearer(rate=200, channels=1, grips=["fist"])
    with Rig(tmp_path) as rig, MockArduino(rig.port, wearer, TextSketch(), baud=115_200):
        rig.config.write_text(template())  # as the installer leaves it, with the service waiting for a model
        rig.start("--wait")
        rig.wait_for(rig.daemon.status, "the daemon")
        command = [sys.executable, "-m", "emghand", "setup", *rig.arguments]
        pipes = {"stdin": subprocess.DEVNULL, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
        with subprocess.Popen(command, text=True, **pipes) as setup:
            for line in setup.stderr:
                wearer.make("fist" if "Make a" in line else "rest")
            assert setup.wait() == 0, line
            assert "The running hand uses it now." in setup.stdout.read()
        settings = rig.source.load()

        def until(what, condition):
            rig.wait_for(lambda: condition(rig.daemon.status()), what, 30)

        def relax(seconds):
            wearer.make("rest")
            end = rig.daemon.status()["counters"]["samples"] + seconds * wearer.rate
            until("the samples", lambda status: status["counters"]["samples"] >= end)

        def at(pose):
            return all(abs(angle - settings.pose(pose)[name]) < 1 for name, angle in rig.angles().items())

        rig.wait_for_state("running")
        wearer.make("fist")
        until("a closed hand", lambda status: at("power"))
        relax(2)
        assert at("power")
        wearer.make("fist")
        until("an open hand", lambda status: status["closure"] == 0)
        until("the next grip", lambda status: status["selected_grip"] == "pinch")
        relax(1)
        assert at("pinch_open")
        wearer.make("fist")
        until("a pinch", lambda status: at("pinch"))
        assert rig.daemon.status()["counters"]["grips"] == 2
        assert rig.stop(signal.SIGTERM) == 0
