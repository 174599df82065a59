import numpy as np
import pytest
from scipy import signal, stats

from emghand.dsp.features import Extractor
from emghand.dsp.features.classic import CLASSIC


def reference(x):
    d = np.diff(x)
    hertz, power = signal.welch(x, 1000, nperseg=min(256, x.shape[1]))
    mobility = np.sqrt(d.var(axis=1) / x.var(axis=1))
    complexity = np.sqrt(np.diff(d).var(axis=1) / d.var(axis=1)) / mobility
    return np.concatenate(
        [
            (np.diff(np.sign(d)) != 0).sum(axis=1),
            np.linalg.norm(x, axis=1) / np.sqrt(x.shape[1]),
            np.abs(d).sum(axis=1),
            stats.skew(x, axis=1),
            stats.gmean(np.abs(x), axis=1),
            stats.moment(x, 4, axis=1),
            np.ravel([mobility, complexity], "F"),
            power @ hertz / power.sum(axis=1),
        ]
    )


@pytest.mark.parametrize("size", [75, 300, 700])
def test_the_nine_match_scipy_in_the_published_order(size):
    x = np.random.default_rng(0).gamma(2, 50, (3, size))
    np.testing.assert_allclose(Extractor(CLASSIC, 1000)(x), reference(x), rtol=1e-8)


@pytest.mark.parametrize("level", [0, 0.1, 1023])
def test_a_flat_window_has_only_its_level(level):
    row = Extractor(CLASSIC, 1000)(np.full((1, 300), float(level)))
    np.testing.assert_allclose(row, [0, level, 0, 0, level, 0, 0, 0, 0], atol=1e-8)
