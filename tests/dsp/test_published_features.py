"""Every published feature against scipy, plain Python or a closed form."""

import math
import statistics
from itertools import pairwise

import numpy as np
import pytest
from scipy import signal, stats

from emghand.dsp.features import FEATURES, Conditioning, Extractor, FeatureSpec
from emghand.errors import InputError

RATE = 1000


def steps(x):
    return [b - a for a, b in pairwise(x)]


def mobility(x):
    return math.sqrt(statistics.pvariance(steps(x)) / statistics.pvariance(x))


def mean_frequency(x):
    hertz, power = signal.welch(np.array(x), RATE, "hann", nperseg=min(256, len(x)))
    return np.average(hertz, weights=power)


# name: (parameters, the value for one channel, the value for 40 samples that all equal c)
REFERENCE = {
    "mean": ({}, statistics.fmean, lambda c: c),
    "std": ({}, statistics.stdev, lambda c: 0),
    "var": ({}, statistics.variance, lambda c: 0),
    "max": ({}, max, lambda c: c),
    "mav": ({}, lambda x: statistics.fmean(map(abs, x)), abs),
    "iemg": ({}, lambda x: math.fsum(map(abs, x)), lambda c: 40 * abs(c)),
    "rms": ({}, lambda x: math.hypot(*x) / math.sqrt(len(x)), abs),
    "ssi": ({}, lambda x: math.hypot(*x) ** 2, lambda c: 40 * c * c),
    "wl": ({}, lambda x: math.fsum(map(abs, steps(x))), lambda c: 0),
    "aac": ({}, lambda x: math.fsum(map(abs, steps(x))) / len(x), lambda c: 0),
    "zc": (
        {"threshold": 0.5},
        lambda x: sum((a < 0) != (b < 0) and abs(a - b) >= 0.5 for a, b in pairwise(x)),
        lambda c: 0,
    ),
    "ssc": (
        {"threshold": 0.9},
        lambda x: sum((a < 0) != (b < 0) and abs(a - b) >= 0.9 for a, b in pairwise(steps(x))),
        lambda c: 0,
    ),
    "ssc_product": (
        {"threshold": 0.1},
        lambda x: sum((x[i] - x[i - 1]) * (x[i] - x[i + 1]) >= 0.1 for i in range(1, len(x) - 1)),
        lambda c: 0,
    ),
    "wamp": ({"threshold": 0.4}, lambda x: sum(abs(d) >= 0.4 for d in steps(x)), lambda c: 0),
    "log": ({}, lambda x: statistics.geometric_mean(abs(v) + 1e-10 for v in x), lambda c: abs(c) + 1e-10),
    "skew": ({}, stats.skew, lambda c: 0),
    "kurt": ({}, lambda x: stats.kurtosis(x, fisher=False), lambda c: 0),
    "tm4": ({}, lambda x: stats.moment(x, 4), lambda c: 0),
    "activity": ({}, statistics.pvariance, lambda c: 0),
    "mobility": ({}, mobility, lambda c: 0),
    "complexity": ({}, lambda x: mobility(steps(x)) / mobility(x), lambda c: 0),
    "mnf": ({}, mean_frequency, lambda c: 0),
}


def extract(name, window, **params):
    return Extractor([FeatureSpec(name=name, params=params)], RATE)(np.array(window, dtype=float))


@pytest.mark.parametrize("size", [17, 400])
@pytest.mark.parametrize("name", REFERENCE)
def test_a_feature_matches_its_reference(name, size):
    params, reference, _ = REFERENCE[name]
    window = np.random.default_rng(size).normal(0.1, 0.5, (3, size))
    np.testing.assert_allclose(extract(name, window, **params), [reference(x) for x in window.tolist()], rtol=1e-9)


@pytest.mark.parametrize("level", [0.0, -0.3, 1023.0])
@pytest.mark.parametrize("name", REFERENCE)
def test_a_feature_of_a_constant_window_has_its_closed_form(name, level):
    params, _, constant = REFERENCE[name]
    np.testing.assert_allclose(extract(name, np.full((2, 40), level), **params), [constant(level)] * 2, rtol=1e-9)


def test_a_sine_has_its_textbook_values():
    sine = [2 * np.sin(2 * np.pi * 125 * (np.arange(1024) + 0.5) / RATE)]
    for name, value in {"rms": math.sqrt(2), "kurt": 1.5, "zc": 255, "mnf": 125, "complexity": 1}.items():
        assert extract(name, sine)[0] == pytest.approx(value, rel=2e-3), name


def test_a_step_that_equals_the_threshold_counts():
    assert extract("wamp", [[0, 2, 3, 5]], threshold=2) == 2
    assert extract("zc", [[-1, 1, -0.5, 3]], threshold=2) == 2
    assert extract("ssc_product", [[0, 2, 1, 1.5]], threshold=2) == 1


def test_hist_matches_numpy_and_keeps_samples_that_are_out_of_range():
    window = np.random.default_rng(0).normal(0, 0.7, (4, 300))
    expected = np.histogram(np.clip(window, -1, 1), 30, (-1, 1))[0] / 4
    np.testing.assert_allclose(extract("hist", window), expected)
    assert extract("hist", np.zeros((2, 40)), bins=3).tolist() == [0, 40, 0]
    assert extract("hist", np.full((2, 40), 1023), bins=3).tolist() == [0, 0, 40]


@pytest.mark.parametrize("params", [{"bins": 0}, {"bins": 2.5}, {"bins": 1e9}, {"low": 1}])
def test_hist_refuses_bins_that_make_no_sense(params):
    with pytest.raises(InputError, match="bins"):
        extract("hist", np.zeros((1, 4)), **params)


def test_samples_lays_the_channels_end_to_end():
    assert extract("samples", [[1, 2], [3, 4]]).tolist() == [1, 2, 3, 4]


@pytest.mark.parametrize("name", [*REFERENCE, "hist", "hjorth", "samples"])
def test_a_stack_gives_the_same_rows_as_its_windows_at_any_length(name):
    assert name in FEATURES
    extractor = Extractor([FeatureSpec(name=name)], RATE)
    for size in (1, 2, 30):
        stack = np.random.default_rng(0).normal(size=(5, 3, size))
        table = extractor.table(stack)
        assert np.isfinite(table).all()
        np.testing.assert_allclose(table, [extractor(window) for window in stack])


def test_conditioning_rectifies_and_then_scales_each_channel():
    conditioning = Conditioning(rectify=True, offset=(1, 0), scale=(2, 10))
    row = Extractor([FeatureSpec(name="samples")], RATE, conditioning)(np.array([[-5.0, 3], [20, -10]]))
    assert row.tolist() == [2, 1, 2, 1]
