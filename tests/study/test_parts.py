"""Filters, normalisations, segmentations, projections and the search."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import sosfreqz

from emghand.bench.wearer import Wearer
from emghand.study.comparing.candidates import Candidate
from emghand.study.comparing.rank_candidates import compare
from emghand.study.data.bursts import rolling_threshold, teager_energy
from emghand.study.data.folds import gather
from emghand.study.data.segments import segment
from emghand.study.method.causal_filters import design_filters
from emghand.study.method.recipe import Envelope
from emghand.study.method.recipe_files import load_recipe
from emghand.study.method.scaling import fit_conditioning
from emghand.study.models.fit_recipe import fit, quietly
from emghand.training.repetitions import stretches


def gains(name, rate, hertz):
    design = design_filters(load_recipe(name).filters["raw"], rate)
    return np.abs(sosfreqz(design.sections, hertz, fs=rate)[1]), design


def test_the_bracelet_band_is_a_fifth_order_butterworth():
    gain, design = gains("rectified-bracelet", 2000, [20, 100, 200, 400, 900])
    np.testing.assert_allclose(gain, [0, 0.5**0.5, 1, 0.5**0.5, 0], atol=1e-3)
    assert len(design.sections) == 5


def test_the_event_filters_stop_the_mean_and_the_mains():
    gain, _ = gains("single-sensor-events", 2504.5, [0, 50, 200, 700])
    np.testing.assert_allclose(gain, [0, 0, 1, 0.5**0.5], atol=1e-3)


def test_an_edge_above_the_nyquist_rate_is_left_out_with_a_note():
    gain, design = gains("rectified-bracelet", 500, [100, 240])
    np.testing.assert_allclose(gain, [0.5**0.5, 1], atol=1e-3)
    assert "400 Hz top of the band is left out" in design.notes[0]


@pytest.mark.parametrize(
    ("method", "expected", "limits"),
    [
        ("peak", [-1, 0, 0.5], (-1, 1)),
        ("double", [-2, 0, 1], (-2, 2)),
        ("unit", [0, 2 / 3, 1], (0, 1)),
        ("none", [-4, 0, 2], (-4, 4)),
    ],
)
def test_a_normalisation_reaches_its_range_and_leaves_a_dead_channel_finite(recipe, method, expected, limits):
    samples = np.array([[-4.0, 0, 2], [0, 0, 0]])
    conditioning, found = fit_conditioning(recipe(normalise=method, features="hist"), lambda: samples)
    np.testing.assert_allclose(conditioning(samples), [expected, [0, 0, 0]])
    assert found == limits


def test_teager_energy_of_a_sine_is_its_closed_form():
    energy = teager_energy(3 * np.sin(0.4 * np.arange(50))[None])
    np.testing.assert_allclose(energy[0, 1:-1], (3 * np.sin(0.4)) ** 2)


def test_the_rolling_threshold_is_two_parts_mean_and_one_part_minimum():
    threshold = rolling_threshold(np.array([9.0, 3, 6, 12, 9]), 1, Envelope(rolling_s=3))
    np.testing.assert_allclose(threshold[1:4], [(2 * 6 + 3) / 3, (2 * 7 + 3) / 3, (2 * 9 + 6) / 3])


@pytest.mark.parametrize("method", ["envelope", "peaks", "teager"])
def test_each_segmentation_finds_one_event_for_each_synthetic_grip(recipe, method):
    data = gather([Wearer("raw", channels=1, grips=["fist"]).practise(rounds=5, rest_s=3)])
    segments = segment(data, recipe(segments=method, filters={"raw": "remove_mean, notch"}))
    grips = [span for span in stretches(data.labels) if data.labels[span[0]]]
    events = np.column_stack([segments.starts, segments.ends])[segments.found]
    np.testing.assert_allclose(events, grips, atol=500)


def test_a_grip_that_makes_no_event_counts_as_missed(recipe):
    recording = Wearer(rate=200).practise(rounds=4, rest_s=3)
    samples = np.where((recording.labels == recording.gestures.index("okay"))[:, None], 10, recording.samples)
    method = recipe(segments="peaks", classifier="knn:k=1")
    (result,) = compare([replace(recording, samples=samples)], [Candidate("", method)], jobs=1).ranked
    assert result.confusion[2].tolist() == [4, 0, 0, 0]  # rest, fist, okay, paper
    assert result.accuracy == 75
    assert "needs the whole recording" in result.not_live


@pytest.mark.parametrize("selection", ["mutual_information", "elimination"])
def test_selection_keeps_the_telling_features(synthetic, recipe, selection):
    method = recipe(features="skew, mav, kurt", projections=f"{selection}:keep=3")
    segments = segment(gather(synthetic), method)
    with quietly():
        assert fit(method, segments, segments.found).projections[0].get_support(indices=True).tolist() == [3, 4, 5]


@pytest.mark.parametrize("projection", ["pca:components=3", "fisher", "isomap:components=3:neighbours=20"])
def test_a_projection_keeps_synthetic_grips_apart(synthetic, recipe, projection):
    method = recipe(features="mav, rms", projections=projection, classifier="knn", overlap=0)
    segments = segment(gather(synthetic), method)
    train = segments.repetitions < 6
    with quietly():
        fitted = fit(method, segments, train)
        assert fitted.classifier.n_features_in_ == 3
        assert np.mean(fitted.predict(segments, ~train) == segments.labels[~train]) > 0.9


def test_the_search_finds_the_only_threshold_that_tells_grips_apart(recipe):
    method = recipe(features="wamp", search={"wamp.threshold": [0.5, 20, 5000]})
    segments = segment(gather([Wearer("raw", rate=500).practise(rounds=3)]), method)
    with quietly():
        assert fit(method, segments, segments.found).chosen == {"wamp.threshold": 20}
