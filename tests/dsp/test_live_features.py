import numpy as np
import pytest

from emghand.dsp.features import Extractor, FeatureSpec
from emghand.dsp.features.classic import CLASSIC
from emghand.dsp.features.live import live_form
from emghand.dsp.features.window import Window

LEVELS, TEXTURE = FeatureSpec(name="levels", params={"floor": 0.7}), FeatureSpec(name="texture")


@pytest.mark.parametrize("specs", [CLASSIC, [LEVELS], [LEVELS, TEXTURE]])
@pytest.mark.parametrize(("channels", "size"), [(1, 3), (2, 6), (3, 300), (8, 60), (16, 600)])
def test_a_live_form_gives_the_rows_that_training_saw(specs, channels, size):
    live, noise = live_form(specs, channels, size), np.random.default_rng(0).normal(size=(channels, size))
    windows = np.array([noise, np.rint(500 + 40 * noise), noise / 200, 0 * noise, 0 * noise + 0.1, noise.cumsum(1)])
    rows = [live(Window(window, 1000)).copy() for window in windows]
    np.testing.assert_allclose(rows, Extractor(specs, 1000).table(windows), rtol=1e-8, atol=1e-12)


@pytest.mark.parametrize(
    "specs", [CLASSIC[::-1], [FeatureSpec(name="ssc", params={"threshold": 5}), *CLASSIC[1:]], [TEXTURE, LEVELS]]
)
def test_other_features_have_none(specs):
    assert live_form(specs, 3, 300) is None
