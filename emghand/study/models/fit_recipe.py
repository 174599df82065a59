"""Fits a recipe to some of the segments. Nothing here looks at the others."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from sklearn.metrics import recall_score
from sklearn.model_selection import ParameterGrid
from threadpoolctl import threadpool_limits

from emghand.control.manifest import Scaler
from emghand.dsp.features import Conditioning, FeatureSpec
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.study.data.folds import REST_CODE, Indices, Mask, folds_by_repetition
from emghand.study.data.segments import Segments
from emghand.study.method.classifiers import CLASSIFIERS, Shape
from emghand.study.method.dense_networks import Network
from emghand.study.method.projections import PROJECTIONS
from emghand.study.method.recipe import Recipe
from emghand.study.method.recipe_steps import Parts, Step
from emghand.study.method.scaling import feature_specs, fit_conditioning, fit_scaler, scaled
from emghand.training.rest_threshold import youden_threshold
from emghand.training.tflite_writer import Dense

INNER_FOLDS = 3  # for a search inside one fold, which has few repetitions to share out


@dataclass(frozen=True)
class Fitted:
    recipe: Recipe
    features: list[FeatureSpec]
    conditioning: Conditioning | None
    rest_threshold: float
    scaler: Scaler
    projections: list[Any]
    classifier: Any
    classes: Indices  # the gesture that each of the classifier's outputs stands for
    chosen: dict[str, Any] = field(default_factory=dict)  # what the search settled on

    def scores(self, rows: Floats) -> Floats:
        """Probabilities for rows that are already scaled."""
        for projection in self.projections:
            # UMAP answers NaN for a row that it finds no neighbour for.
            rows = np.nan_to_num(projection.transform(rows))
        scores: Floats = self.classifier.predict_proba(rows)
        return scores

    def predict(self, segments: Segments, chosen: Mask) -> Indices:
        guesses = np.full(len(chosen), REST_CODE)
        active = chosen & segments.found & (segments.levels >= self.rest_threshold)
        if active.any():
            rows = scaled(segments.table(self.features, self.conditioning)[active], self.scaler)
            guesses[active] = self.classes[self.scores(rows).argmax(axis=1)]
        return guesses[chosen]


@contextmanager
def quietly() -> Iterator[None]:
    """One thread, and none of the libraries' warnings: a fit that stops short shows in its score."""
    with threadpool_limits(1), warnings.catch_warnings(), np.errstate(all="ignore"):
        warnings.simplefilter("ignore")
        yield


def fit(recipe: Recipe, segments: Segments, train: Mask) -> Fitted:
    chosen = _search(recipe, segments, train)
    return replace(_fit_settled(recipe.settled(chosen), segments, train), chosen=chosen)


def _fit_settled(recipe: Recipe, segments: Segments, train: Mask) -> Fitted:
    train = train & segments.found
    grips = segments.labels != REST_CODE
    if not (train & grips).any():
        raise InputError("A training fold has no segment of any grip. Record more repetitions, or use another split.")
    gated = recipe.rest == "threshold"
    threshold = youden_threshold(segments.levels[train], grips[train]) if gated and (train & ~grips).any() else 0.0
    conditioning, limits = fit_conditioning(recipe, lambda: segments.samples_of(train))
    features, learned = feature_specs(recipe.features, limits), train & grips if gated else train
    rows = segments.table(features, conditioning)[learned]
    scaler = fit_scaler(recipe.scaler, rows)
    classes, labels = np.unique(segments.labels[learned], return_inverse=True)
    projections, classifier = _fit_stages(recipe, scaled(rows, scaler), labels)
    return Fitted(recipe, features, conditioning, threshold, scaler, projections, classifier, classes)


def _fit_stages(recipe: Recipe, rows: Floats, labels: Indices) -> tuple[list[Any], Any]:
    if not labels.any():  # a single grip behind the rest threshold leaves nothing to choose
        return [], Network([Dense(np.zeros((rows.shape[1], 1)), np.zeros(1), "softmax")])
    if not np.ptp(rows, axis=0).any():
        names = ", ".join(step.name for step in recipe.features)
        raise InputError(f"Every value of {names} is the same on this signal. Change the threshold, or the features.")
    projections = []
    for step in recipe.projections:
        with _stage(step, PROJECTIONS, rows, labels) as projection:
            rows = np.nan_to_num(projection.fit_transform(rows, labels))
        projections.append(projection)
    with _stage(recipe.classifier, CLASSIFIERS, rows, labels) as classifier:
        classifier.fit(rows, labels)
    return projections, classifier


@contextmanager
def _stage(step: Step, parts: Parts, rows: Floats, labels: Indices) -> Iterator[Any]:
    try:
        yield step.build(parts, Shape(len(rows), rows.shape[1], int(labels.max()) + 1))
    except (ValueError, IndexError) as error:
        cause = str(error).splitlines()[0].rstrip(".")
        raise InputError(f"Cannot fit {step.name}: {cause}. Change its settings, or record more.") from error


def _search(recipe: Recipe, segments: Segments, train: Mask) -> dict[str, Any]:
    """The best settings, judged on repetitions held out from within `train`. The first listed wins a tie."""
    used = {step.name for step in recipe.steps}
    options = list(ParameterGrid({key: v for key, v in recipe.search.items() if key.partition(".")[0] in used}))
    inner = inner_folds(segments, train)
    if len(options) == 1 or inner.max() < 1:
        return dict(options[0])
    return dict(max(options, key=lambda one: _inner_score(recipe.settled(one), segments, train, inner)))


def inner_folds(segments: Segments, train: Mask) -> Indices:
    """A fold for each training segment, by its repetition, and -1 for every other."""
    present = np.unique(segments.repetitions[train])
    folds = np.full(len(segments.data.repetitions), -1)
    if len(present):
        folds[present] = folds_by_repetition([segments.data.repetitions[index] for index in present], INNER_FOLDS)
    return np.where(train, folds[segments.repetitions], -1)


def _inner_score(recipe: Recipe, segments: Segments, train: Mask, inner: Indices) -> float:
    guesses, tested = np.zeros_like(inner), inner >= 0
    for fold in np.unique(inner[tested]):
        test = inner == fold
        try:
            guesses[test] = _fit_settled(recipe, segments, train & ~test).predict(segments, test)
        except InputError:
            return -1.0  # settings that cannot be fitted lose; if none can be, the final fit says why
    meant = segments.labels[tested]
    return float(recall_score(meant, guesses[tested], labels=np.unique(meant), average="macro"))
