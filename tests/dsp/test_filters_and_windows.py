import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from emghand.bench.wearer import Wearer
from emghand.dsp.filters import BlockFilter, default_filters
from emghand.dsp.muscle import guess_kind
from emghand.dsp.ring import RingBuffer
from emghand.dsp.windows import Windower, all_windows


@pytest.mark.parametrize("rate", [200, 245, 500, 1000, 2000])
def test_the_raw_filter_stops_offset_and_mains_and_passes_muscle(rate):
    _, response = signal.sosfreqz(default_filters("raw", rate), [0, 50, 60, 80], fs=rate)
    assert np.abs(response[:3]).max() < 1e-6
    assert np.abs(response[3]) > 0.95


def test_the_block_filter_agrees_with_scipy_started_at_rest():
    sections, x = default_filters("raw", 1000), 512 + np.random.default_rng(0).normal(size=(1, 500))
    expected, _ = signal.sosfilt(sections, x[0], zi=signal.sosfilt_zi(sections) * x[0, 0])
    np.testing.assert_allclose(BlockFilter(sections)(x)[0], expected, atol=1e-8)


@given(st.lists(st.integers(0, 25), max_size=12))
def test_the_ring_holds_the_newest_samples(sizes):
    ring, everything = RingBuffer(1, 10), []
    for size in sizes:
        block = list(range(len(everything), len(everything) + size))
        everything += block
        ring.extend(np.array([block], float))
        assert ring.newest(10)[0].tolist() == everything[-10:]


@pytest.mark.parametrize(("length", "step"), [(300, 30), (74, 7), (10, 25)])
def test_training_sees_exactly_the_live_windows(length, step):
    x, sections = np.random.default_rng(0).normal(size=(700, 2)), default_filters("raw", 1000)
    live = [window.copy() for window in Windower(2, length, step, sections).push(x)]
    np.testing.assert_array_equal(all_windows(x, length, step, sections)[0], live)


def test_no_window_spans_a_gap():
    windower = Windower(1, 10, 2, [])
    assert len(list(windower.push(np.zeros((15, 1))))) == 3
    windower.skip(5)
    assert [window.min() for window in windower.push(np.ones((12, 1)))] == [1, 1]
    assert windower.count == 32


@pytest.mark.parametrize("kind", ["raw", "envelope"])
@pytest.mark.parametrize("script", [[("rest", 3)], [("rest", 1), ("fist", 2), ("rest", 1)]])
def test_the_kind_of_signal_is_recognised(kind, script):
    assert guess_kind(Wearer(kind).perform(script).samples, 1000) == kind
