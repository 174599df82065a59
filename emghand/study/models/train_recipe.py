"""Trains a recipe into a model that the daemon runs."""

from collections.abc import Callable, Sequence

from emghand.config.control import ControlSettings
from emghand.control.manifest import MAX_GESTURES
from emghand.errors import InputError
from emghand.extras import has_extra, missing_extra
from emghand.recordings.recording import Recording
from emghand.study.data.folds import Data, gather
from emghand.study.data.segments import Segments
from emghand.study.method.can_run import causal_form, prepare, why_not_live
from emghand.study.method.classifiers import DENSE
from emghand.study.method.recipe import Recipe
from emghand.study.models.decision_speed import check_speed, grip_samples
from emghand.study.models.fit_recipe import fit, quietly
from emghand.study.models.live_trial import evaluation_of, live_segments, try_on
from emghand.study.models.recipe_to_model import check_export, export, manifest_for
from emghand.text import IGNORE
from emghand.training.evaluation import Evaluation
from emghand.training.repetitions import are_held_out
from emghand.training.train import Trained


def train_recipe(
    recipe: Recipe,
    recordings: Sequence[Recording],
    settings: ControlSettings | None = None,
    progress: Callable[[float], None] = lambda done: None,
    ignore: str | None = IGNORE,
) -> Trained:
    data = gather(recordings, ignore)
    try:
        with quietly():
            return _train(recipe, data, settings or ControlSettings(), progress)
    except InputError as error:
        raise InputError(f"Recipe {recipe.name}: {error}") from error


def _train(recipe: Recipe, data: Data, settings: ControlSettings, progress: Callable[[float], None]) -> Trained:
    if reason := why_not_live(recipe, data):
        raise InputError(f"It cannot run live: {reason} `emghand compare` can still score it.")
    if len(data.gestures) > MAX_GESTURES:
        raise InputError(f"A model takes up to {MAX_GESTURES} gestures, not {len(data.gestures)}. Check the labels.")
    recipe, notes = prepare(recipe, data.signal.kind)
    if recipe.classifier.name not in DENSE and not has_extra("onnx"):
        raise missing_extra("onnx", f"Storing {recipe.classifier.name} without a pickle")
    segments = live_segments(data, recipe)
    fitted = fit(causal_form(recipe), segments, segments.found)
    model = export(fitted, manifest_for(fitted, segments, data.signal, recipe))
    check_export(model, fitted, segments)
    notes += [*segments.design.notes, check_speed(model, grip_samples(data))]
    notes += [f"The search chose {key} = {value}." for key, value in fitted.chosen.items()]
    progress(0.5)
    held_out = _held_out(recipe, segments, settings)
    progress(1)
    if held_out is None:
        notes.append("Nothing could be held out for a score. Record each grip twice or more.")
    return Trained(model, held_out, (*notes, *vote_advice(recipe)))


def vote_advice(recipe: Recipe) -> list[str]:
    if not (length := recipe.published.vote):
        return []
    delay_s = (length // 2 + 1) * recipe.live_step_ms / 1000
    return [f"The vote is your `control.vote`. The published majority of {length} would wait {delay_s:.1f} s."]


def _held_out(recipe: Recipe, segments: Segments, settings: ControlSettings) -> Evaluation | None:
    """The score on the last quarter of each gesture's repetitions, of a second model that never saw them."""
    later = are_held_out(segments.data.repetitions)
    if not later.any():
        return None
    try:
        trial = fit(causal_form(recipe), segments, ~later[segments.repetitions])
    except InputError:
        return None  # the whole was enough to learn from, but the earlier part alone is not
    return evaluation_of(try_on(trial, segments, recipe, later, settings), segments.data.ignore)
