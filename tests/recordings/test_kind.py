import numpy as np
import pytest

from emghand.dsp.muscle import guess_kind

TIMES = np.arange(20_000)[:, None] / 1000
EFFORT = np.clip(3 * np.sin(2 * np.pi * TIMES / 4), 0, 1)
NOISE = np.random.default_rng(0).normal(size=(20_000, 2))
RAW = NOISE * (3 + 60 * EFFORT)


@pytest.mark.parametrize(
    ("samples", "kind"),
    [
        (RAW, "raw"),
        (np.rint(512 + RAW), "raw"),
        (1.65 + RAW / 300, "raw"),
        (60_000 + 40 * TIMES + RAW, "raw"),
        (np.rint(20 + 400 * EFFORT + 4 * NOISE), "envelope"),
        (np.rint(200 + EFFORT * (400 + 30 * NOISE) + NOISE), "envelope"),
        (np.rint(20 + NOISE), "envelope"),
        (np.zeros((500, 2)), "envelope"),
    ],
)
def test_raw_is_told_from_envelope(samples, kind):
    assert guess_kind(samples, 1000) == kind
