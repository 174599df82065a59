"""The compiled sketch in simavr, through a pty, into the real daemon."""

import pytest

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
