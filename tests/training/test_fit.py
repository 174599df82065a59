from dataclasses import replace

import numpy as np
import pytest
from scipy.special import softmax

from emghand.bench.wearer import GRIPS, Wearer
from emghand.control.factory import controller_for
from emghand.control.tflite import TfliteNetwork
from emghand.dsp.features.classic import CLASSIC
from emghand.errors import InputError
from emghand.training import default_model as fit
from emghand.training import stored_examples
from emghand.training.default_model import FeaturePlan, fit_classifier, fit_model
from emghand.training.evaluation import evaluate
from emghand.training.label_trust import trust
from emghand.training.rest_threshold import rest_gate, youden_threshold


def clean(model, recording):
    return evaluate([recording], lambda: controller_for(model)).summary()["clean"]


@pytest.mark.parametrize(
    ("kind", "rate", "channels", "unit"),
    [
        ("envelope", 20, 3, 1),
        ("envelope", 500, 1, 5 / 1023),
        ("envelope", 200, 16, 1),
        ("raw", 1000, 1, 1),
        ("raw", 1000, 3, 1e-6),
        ("raw", 2000, 16, 1),
    ],
)
@pytest.mark.slow
def test_the_default_suits_any_rate_channels_and_units(kind, rate, channels, unit):
    grips = GRIPS[: max(2, channels)]
    lesson, test = (Wearer(kind, rate, channels, grips, seed).practise(rounds=3) for seed in (1, 2))
    model = fit_model([replace(lesson, samples=lesson.samples * unit)])
    assert clean(model, replace(test, samples=test.samples * unit)) == 100


@pytest.mark.parametrize("kind", ["envelope", "raw"])
@pytest.mark.slow
def test_one_file_for_each_gesture_is_enough(kind):
    wearer = Wearer(kind, seed=1)
    files = [wearer.perform([(gesture, 6)]).cut(1000, 6000) for gesture in ("rest", *GRIPS)]
    assert clean(fit_model(files), Wearer(kind, seed=2).practise(rounds=3)) == 100


@pytest.mark.parametrize(("offset", "gain"), [(300, 0.3), (500, 0.15)])
@pytest.mark.slow
def test_a_small_signal_on_a_large_offset_trains(offset, gain):
    lesson, test = (Wearer(rate=200, seed=seed).practise() for seed in (1, 2))
    model = fit_model([replace(lesson, samples=offset + gain * lesson.samples)])
    assert clean(model, replace(test, samples=offset + gain * test.samples)) == 100


def test_the_classic_features_still_train():
    model = fit_model([Wearer("raw", seed=1).practise()], CLASSIC)
    assert model.manifest.features == list(CLASSIC)
    assert clean(model, Wearer("raw", seed=2).practise(rounds=2)) == 100


@pytest.mark.filterwarnings("ignore:divide by zero")
@pytest.mark.parametrize("grips", [GRIPS[:1], GRIPS])
@pytest.mark.slow
def test_the_shipped_tflite_agrees_with_the_fitted_blend(grips, monkeypatch):
    fitted = []
    monkeypatch.setattr(fit, "fit_classifier", lambda *given: fitted.append(fit_classifier(*given)) or fitted[0])
    model = fit_model([Wearer(grips=grips).practise(rounds=2)])
    ((scaler, blend),) = fitted
    rows, _ = FeaturePlan.of(model.manifest.features).draw(
        stored_examples.unpack(model, 0), 2000, np.random.default_rng(1)
    )
    rows = (rows - scaler.offset) / scaler.scale
    lda = blend.lda.decision_function(rows)  # its probabilities round to 0, which a power would magnify
    lda = np.column_stack([0 * lda, lda]) if lda.ndim == 1 else lda
    expected = softmax((1 - blend.lda_share) * blend.network.predict_log_proba(rows) + blend.lda_share * lda, axis=1)
    shipped = TfliteNetwork(model.classifier)
    assert np.abs([shipped(row) for row in rows] - expected).max() < 1e-5


def test_windows_that_disagree_with_their_label_are_left_out():
    labels = np.repeat([0, 1, 0], 100)
    late, early = (trust(labels, 1 + 99.0 * np.roll(labels, lag), 1, 0.02, 0.3).weights for lag in (20, -10))
    assert np.flatnonzero(late == 0).tolist() == [*range(100, 120), *range(200, 220)]
    assert np.flatnonzero(early == 0).tolist() == [*range(90, 100)]


def test_a_grip_is_forming_between_its_first_stir_and_its_start():
    levels = np.r_[np.zeros(110), np.arange(100.0)[::5], np.full(70, 100)]
    trusted = trust(np.repeat([0, 1], 100), levels, 0, 0.02, 0.5)
    assert levels[trusted.forming].tolist() == [15, 20, 25, 30, 35, 40, 45, 50]
    assert not trusted.weights[trusted.forming].any()


def test_the_gate_stays_under_a_gentle_grip_that_youden_would_swallow():
    levels, labels = np.repeat([1, 12, 10, 100.0], [70, 30, 10, 90]), np.repeat([0, 1, 2], [100, 10, 90])
    assert 1 < rest_gate(levels, labels, 0.7) < 10 < youden_threshold(levels, labels > 0)


@pytest.mark.parametrize(
    ("script", "cause"),
    [([("fist", 3)], "needs `rest`"), ([("rest", 3), ("fist", 0.1)], "too little of 'fist'")],
)
def test_too_little_to_learn_from_is_refused(script, cause):
    with pytest.raises(InputError, match=cause):
        fit_model([Wearer().perform(script)])
