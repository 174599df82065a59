"""The compiled sketch in simavr, through a pty, into the real daemon."""

import signal
import time

import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.other_servos import ON_PINS
from emghand.bench.simavr import SimulatedSketch
from emghand.bench.wearer import Wearer
from emghand.control.model import save_model
from emghand.recordings.reading import read_recording
from emghand.recordings.resampling import at_rate
from emghand.training.default_model import fit_model

pytestmark = pytest.mark.firmware

# The recording's first two grips borrow the fist and okay poses.
REAL_EMG = """
name: Real EMG on the analogue pins
signal: {{recording: {corpus}/unibo/user1-day2-3ch-test.csv.gz, rate: 1000, model: hand.model}}
steps:
  - {{expect: {{state: running, pose: rest}}, within: 5}}
  - {{at: 2.6, keep: {{pose: grip2}}, lasting: 1.5}}
  - {{at: 6, keep: {{pose: rest}}, lasting: 1}}
  - {{at: 8.8, keep: {{pose: grip6}}, lasting: 1.3}}
  - {{at: 12, expect: {{pose: rest, at_most: {{lost_samples: 0, damaged: 0, faults: 0}}}}}}
"""


def test_real_emg_on_the_adc_ends_as_the_right_poses(build, corpus, emghand, tmp_path):
    training = at_rate(read_recording(corpus / "unibo/user1-day2-3ch-fit.csv.gz"), 1000)
    save_model(fit_model([training]), tmp_path / "hand.model")
    (tmp_path / "real.yaml").write_text(REAL_EMG.format(corpus=corpus))
    for clock in ("--simulated-clock", "--slack=4"):
        assert "1 pass" in emghand("bench", tmp_path / "real.yaml", clock, "--board=simavr", "--build", build).stdout


def test_the_deadman_a_reset_and_the_link_on_the_real_firmware(build, emghand):
    names = ["self-killed", "self-frozen", "self-hung-loop", "link-board-reset", "link-unplugged", "link-quality"]
    for clock in ("--simulated-clock", "--slack=4"):
        done = emghand("bench", *names, "sensor-railed", "grips-raw-text", clock, "--board=simavr", "--build", build)
        assert "7 pass and 0 fail; 1 do not apply" in done.stdout


@pytest.mark.parametrize("fate", [signal.SIGKILL, signal.SIGSTOP])
def test_the_daemon_drives_six_servos_from_the_pins_until_it_dies_or_freezes(build, model, tmp_path, fate):
    wearer, sketch = Wearer(), SimulatedSketch(build)
    with Rig(tmp_path, driver=ON_PINS) as rig, MockArduino(rig.port, wearer, sketch):
        save_model(model, rig.model)
        rig.start()
        rig.wait_for_state("running")
        for gesture in ("paper", "rest", "fist"):
            wearer.make(gesture)
            pose = rig.settings.pose(gesture)
            wanted = {servo.pin: servo.pulse_us(pose[name]) for name, servo in rig.settings.servos.items()}
            rig.wait_for(lambda wanted=wanted: sketch.pulses == pytest.approx(wanted, abs=3), gesture)
        counters = rig.daemon.status()["counters"]
        assert (counters["lost_samples"], counters["damaged"]) == (0, 0) and counters["samples"] > 1500
        rig.daemon.process.send_signal(fate)
        last = sketch.made[-1].at
        try:
            deadline = time.monotonic() + 30
            while sketch.pulses and time.monotonic() < deadline:
                time.sleep(0.05)
            assert not sketch.pulses and sketch.made[-1].at - last < 0.5
        finally:
            rig.daemon.process.kill()
