import json

import pytest

from emghand.ipc.client import ask


@pytest.mark.slow
def test_it_times_the_grips_that_are_made_and_fails_the_one_that_is_not(rig, follow):
    done = follow("motion-test", "--rounds", 1, "--json", heard=lambda line, process: "okay" in line)
    result = json.loads(done.stdout)
    assert result["completion_rate"] == pytest.approx(66.7)
    assert result["gestures"]["okay"] == {"completion_rate": 0, "selection_s": None, "completion_s": None}
    assert result["selection_s"] > 0
    assert result["completion_s"] - result["selection_s"] == pytest.approx(1, abs=0.04)
    assert not any(rig.chip.pulses())  # the daemon that it started has ended


def test_a_stop_ends_it(rig, follow):
    rig.start()
    rig.wait_for_state("running")
    done = follow("motion-test", heard=lambda line, process: "Make" in line and ask(rig.socket, "stop"))
    assert done.returncode == 1
    assert "stopped" in done.stderr
