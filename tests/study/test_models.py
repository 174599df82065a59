"""A trained recipe as a model: what is stored is what was scored, and it keeps up."""

import itertools
import zipfile

import numpy as np
import pytest

from emghand.bench.daemon_rig import Rig
from emghand.bench.mock_arduino import MockArduino
from emghand.bench.sketch import sketch_for
from emghand.bench.wearer import Playback, Wearer
from emghand.config.control import ControlSettings
from emghand.control.classifier import open_classifier
from emghand.control.factory import controller_for
from emghand.control.model import Model, load_model, save_model
from emghand.errors import InputError
from emghand.study.data.folds import gather
from emghand.study.data.segments import segment
from emghand.study.method.classifiers import CLASSIFIERS, DENSE, Shape
from emghand.study.method.dense_networks import Network, fold_keras
from emghand.study.models import decision_speed as speed
from emghand.study.models.fit_recipe import fit, quietly
from emghand.study.models.live_trial import try_on
from emghand.study.models.recipe_to_model import check_export, export, manifest_for
from emghand.study.models.train_recipe import train_recipe
from emghand.training.evaluation import evaluate, replay
from emghand.training.tflite_writer import Dense, to_tflite

QUICK = {"forest": ":trees=5", "boosting": ":trees=5", "catboost": ":trees=10", "mlp": ":epochs=30"}
STORED = [name + QUICK.get(name, "") for name in CLASSIFIERS if name != "keras"] + ["knn:weights=distance"]


def exported(method, recordings):
    data = gather(recordings)
    segments = segment(data, method)
    with quietly():
        fitted = fit(method, segments, segments.found)
        return export(fitted, manifest_for(fitted, segments, data.signal, method)), fitted, segments


@pytest.mark.parametrize(
    ("grips", "projections"), [(["a"], []), (["a", "b", "c"], ["elimination:keep=5", "pca:components=4", "fisher"])]
)
@pytest.mark.parametrize("classifier", STORED)
@pytest.mark.slow
def test_a_stored_classifier_gives_the_scores_of_the_fitted_one(recipe, tmp_path, classifier, grips, projections):
    name = classifier.split(":")[0]
    if name not in DENSE:
        pytest.importorskip("skl2onnx", reason="needs the onnx extra")
    if name == "catboost":
        pytest.importorskip("catboost", reason="needs the catboost extra")
    method = recipe(classifier=classifier, projections=projections, overlap=0)
    model, fitted, _ = exported(method, [Wearer(rate=100, grips=grips).practise(rounds=2)])
    save_model(model, tmp_path / "a.model")
    members = zipfile.ZipFile(tmp_path / "a.model").namelist()
    assert members == ["manifest.json", "model.tflite" if name in DENSE else "model.onnx"]
    rows, stored = np.random.default_rng(0).normal(size=(60, 6)), open_classifier(load_model(tmp_path / "a.model"), 6)
    expected = fitted.scores(rows)
    assert np.ptp(expected, axis=0).max() > 0.1
    np.testing.assert_allclose([stored(row) for row in rows], expected, atol=2e-3)


@pytest.mark.slow
def test_folded_layers_match_keras_with_batch_norm_dropout_and_mixed_activations():
    pytest.importorskip("jax", reason="needs the keras extra")
    settings = {"activations": ("relu", "tanh", "sigmoid"), "batch_norm": True, "dropout": 0.2, "epochs": 20}
    rows = np.random.default_rng(0).normal(2, 3, (64, 5))
    model = CLASSIFIERS["keras"](Shape(64, 5, 3), layers=(8, 8, 8), **settings).train(rows, rows[:, :3].argmax(axis=1))
    assert [type(layer).__name__ for layer in model.layers[:3]] == ["Dense", "BatchNormalization", "Dropout"]
    layers = fold_keras(model)
    assert [layer.activation for layer in layers] == ["relu", "tanh", "sigmoid", "softmax"]
    np.testing.assert_allclose(
        Network(layers).predict_proba(rows), model.predict(rows, batch_size=64, verbose=0), atol=1e-5
    )


def test_an_export_that_scores_differently_is_refused(synthetic, recipe):
    model, _, _ = exported(recipe(scaler="none"), synthetic)
    _, other, segments = exported(recipe(), synthetic)
    with pytest.raises(InputError, match="same scores on only"):
        check_export(model, other, segments)


def test_a_rehearsal_decides_as_the_onnx_model_does(synthetic, recipe):
    pytest.importorskip("skl2onnx", reason="needs the onnx extra")
    method = recipe(classifier="forest:trees=8")
    model, fitted, segments = exported(method, synthetic)
    ((part, rehearsed),) = try_on(fitted, segments, method, np.arange(9) >= 6, ControlSettings())
    gestures = [decision.gesture for _, decision in rehearsed]
    assert gestures == [decision.gesture for _, decision in replay(part, controller_for(model))]
    assert len(set(gestures)) == 4


def test_filters_rectifying_and_normalisation_run_live_as_in_training(recipe):
    wearer = Wearer("raw", rate=500)
    filters = {"raw": "band_pass:low_hz=20:high_hz=200"}
    method = recipe(filters=filters, rectify=True, normalise="unit", features="mean", classifier="logistic:c=100")
    model = train_recipe(method, [wearer.practise(rounds=2)]).model
    assert evaluate([wearer.practise(rounds=1)], lambda: controller_for(model)).summary()["clean"] == 100


def test_one_grip_behind_a_threshold_needs_no_classifier(recipe):
    trained = train_recipe(recipe(rest="threshold"), [Wearer(rate=200, grips=["fist"]).practise()])
    assert (trained.model.manifest.gestures, trained.held_out.summary()["clean"]) == (["fist"], 100)


def test_a_model_too_slow_for_its_step_is_refused_with_its_time(synthetic, recipe, monkeypatch):
    clock = itertools.count(step=0.045 * speed.TIMED_DECISIONS)
    monkeypatch.setattr(speed, "thread_time", lambda: next(clock))
    with pytest.raises(InputError, match=r"too slow .* takes 45.00 ms .* every 30 ms"):
        train_recipe(recipe(), synthetic)
    assert "may not keep up" in train_recipe(recipe(live_step_ms=50), synthetic).advice[0]


def test_recordings_without_rest_make_no_model(recipe):
    with pytest.raises(InputError, match="no `rest`"):
        train_recipe(recipe(), [Wearer(rate=200).perform([("fist", 2), ("okay", 2)] * 2)])


def test_a_damaged_onnx_classifier_is_refused(synthetic, recipe):
    pytest.importorskip("skl2onnx", reason="needs the onnx extra")
    model, _, _ = exported(recipe(classifier="tree"), synthetic)
    with pytest.raises(InputError, match="ONNX classifier does not load"):
        controller_for(Model(model.manifest, model.classifier[:50]))


def test_an_onnx_model_on_a_plain_install_gives_the_command(model, plain_install):
    with pytest.raises(InputError, match=r'pip install ".\[onnx\]"'):
        controller_for(Model(model.manifest.model_copy(update={"classifier": "onnx"}), b""))


@pytest.fixture(scope="module")
def event_model(synthetic, recipe):
    return train_recipe(recipe(segments="envelope", envelope={"rolling_s": 4}), synthetic).model


def taken(model, script):
    decisions = controller_for(model).push(Wearer(rate=200, seed=9).perform(script).samples)
    return [gesture for gesture, _ in itertools.groupby(decision.gesture for decision in decisions)]


def test_an_event_is_one_movement_however_long_it_lasts_or_wanders(event_model):
    script = [("rest", 2), ("fist", 15), ("okay", 2), ("rest", 2), ("paper", 2), ("rest", 2)]
    assert taken(event_model, script) == ["rest", "fist", "rest", "paper", "rest"]


def test_an_event_stays_at_rest_while_confidence_is_low(event_model):
    unsure = to_tflite([Dense(np.zeros((6, 3)), np.array([0.2, 0, 0]), "softmax")])
    assert taken(Model(event_model.manifest, unsure), [("rest", 2), ("fist", 3)]) == ["rest"]


def test_the_daemon_runs_an_event_forest(synthetic, recipe, tmp_path):
    pytest.importorskip("skl2onnx", reason="needs the onnx extra")
    model = train_recipe(recipe(segments="envelope", classifier="forest:trees=10"), synthetic).model
    source = Playback(Wearer(rate=200, seed=9).perform([("rest", 1.5), ("fist", 6)]))
    with Rig(tmp_path, {}) as rig:
        save_model(model, rig.model)
        with MockArduino(rig.port, source, sketch_for("framed", source)):
            rig.start()
            rig.wait_for(lambda: rig.chip.pulses()[:5] == pytest.approx([2500] * 5, abs=5), "a fist")
            assert rig.stop() == 0
