"""Turns a fitted recipe into a model: .tflite for networks and linear models, ONNX for the rest."""

from functools import reduce
from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from emghand.control.classifier import open_classifier
from emghand.control.manifest import MAX_WINDOW, Manifest, SignalSpec
from emghand.control.model import Model
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.study.data.segments import Segments
from emghand.study.method.classifiers import DENSE, Tempered
from emghand.study.method.dense_networks import Network, absorb
from emghand.study.method.projections import as_layer
from emghand.study.method.recipe import Recipe
from emghand.study.method.scaling import scaled
from emghand.study.models.fit_recipe import Fitted
from emghand.study.models.onnx_writer import to_onnx
from emghand.training.tflite_writer import Dense, for_each_class, layers_of, to_tflite

CHECKED_ROWS = 200  # enough to meet every gesture, in well under a second
LEAST_AGREEMENT = 0.97  # float32 may tip a row that lies on a boundary


def live_timing(recipe: Recipe, rate: float) -> dict[str, Any]:
    """The manifest's window, step and event history. A model decides every `live_step_ms`, however it was trained."""
    window, step = recipe.window(rate), max(1, round(recipe.live_step_ms * rate / 1000))
    if window > MAX_WINDOW:
        raise InputError(f"A model's window holds up to {MAX_WINDOW} samples, not {window}. Use a shorter window.")
    history = min(10_000, max(2, round(recipe.envelope.rolling_s * rate / step)))
    return {"window": window, "step": step, "event_history": None if recipe.segments == "windows" else history}


def manifest_for(fitted: Fitted, segments: Segments, signal: SignalSpec, recipe: Recipe) -> Manifest:
    dense = fitted.recipe.classifier.name in DENSE or isinstance(fitted.classifier, Network)
    return Manifest(
        signal=signal,
        filters=segments.design.sections,
        **live_timing(recipe, signal.rate),
        conditioning=fitted.conditioning,
        features=fitted.features,
        scaler=fitted.scaler,
        classifier="tflite" if dense else "onnx",
        gestures=[segments.data.gestures[code] for code in fitted.classes],
        rest_threshold=fitted.rest_threshold,
        training={"recipe": recipe.settled(fitted.chosen).model_dump(mode="json", exclude={"grid", "stand_in"})},
    )


def export(fitted: Fitted, manifest: Manifest) -> Model:
    linear = [as_layer(projection) for projection in fitted.projections]
    front = reduce(absorb, linear) if linear else None
    if manifest.classifier == "onnx":
        return Model(manifest, to_onnx(fitted.classifier, front, len(fitted.scaler.scale)))
    first, *others = _layers(fitted.classifier)
    return Model(manifest, to_tflite([absorb(front, first), *others]))


def check_export(model: Model, fitted: Fitted, segments: Segments) -> None:
    """What is stored must decide as what was scored did, whichever library versions wrote it."""
    table = segments.table(fitted.features, fitted.conditioning)
    rows: Floats = scaled(table[:: 1 + len(table) // CHECKED_ROWS], fitted.scaler)
    stored = open_classifier(model, rows.shape[1])
    scores, expected = np.array([stored(row) for row in rows]), fitted.scores(rows)
    # Rounding to float32 moves a score by far less than this, and a wrong export by far more.
    agreement = np.mean(np.abs(scores - expected).max(axis=1) < 0.05)
    if agreement < LEAST_AGREEMENT:
        raise InputError(
            f"Stored as {model.manifest.classifier}, {fitted.recipe.classifier.name} gives the same scores on only "
            f"{agreement:.0%} of windows. Use `scaler: standard`, or another classifier."
        )


def _layers(classifier: Any) -> list[Dense]:
    if isinstance(classifier, Network):
        return classifier.layers
    if isinstance(classifier, MLPClassifier):
        return layers_of(classifier)
    tempered = isinstance(classifier, Tempered)
    linear, gain = (classifier.svm, classifier.temperature) if tempered else (classifier, 1.0)
    weights, bias = (for_each_class(gain * part, mirrored=tempered) for part in (linear.coef_.T, linear.intercept_))
    return [Dense(weights, bias, "softmax")]
