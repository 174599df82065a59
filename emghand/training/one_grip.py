"""Adds one grip to a model, or replaces one, and keeps the others as the model has them stored."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emghand.control.classifier import open_classifier
from emghand.control.factory import controller_for
from emghand.control.manifest import MAX_GESTURES
from emghand.control.model import Model
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training import stored_examples
from emghand.training.constants_by_kind import tuning_for
from emghand.training.default_model import Progress, kept_examples, model_from
from emghand.training.evaluation import evaluate
from emghand.training.examples import Examples, Framing, examples_from, joined
from emghand.training.feature_plan import FeaturePlan
from emghand.training.rejection_network import with_rejection
from emghand.training.repetitions import hold_out_later
from emghand.training.scaled_rows import Rows
from emghand.training.shared_signal import conform
from emghand.training.spare_classifier import with_spare

LEAST_RIGHT = 50  # percent of a later repetition. With less, the hand is more often out of the grip than in it
MOST_TAKEN = 0.25  # of another grip's stored windows: where training calls two grips hard to tell apart


def with_grip(
    model: Model, recordings: Sequence[Recording], grip: str, progress: Progress = lambda done: None
) -> tuple[Model, float | None]:
    """The new model, and the percent of the later repetitions that one made from the earlier ones got right.

    That is None with one repetition. Raises InputError if the grip cannot be told from the others.
    """
    recordings = [conform(recording, model.manifest.signal) for recording in recordings]
    found = {one.gestures[code] for one in recordings for code in np.unique(one.known_labels)}
    if grip == REST or found != {REST, grip}:
        raise InputError(f"To learn one grip, give only that grip and rest. These have: {', '.join(sorted(found))}.")
    if grip not in model.manifest.gestures and len(model.manifest.gestures) >= MAX_GESTURES:
        raise InputError(f"A model takes {MAX_GESTURES} gestures, and this one is full.")
    earlier, later = hold_out_later(recordings)
    right = None
    if later:
        trial = _fit(model, earlier, grip, lambda done: progress(done / 2), trial=True)
        scores = evaluate(later, lambda: controller_for(trial)).summary()
        if (right := scores["gestures"][grip]["recall"]) < LEAST_RIGHT:
            others = {name: count for name, count in scores["confusion"][grip].items() if name != grip}
            raise _too_alike(grip, max(others, key=others.__getitem__))
    return _fit(model, recordings, grip, lambda done: progress((1 + done) / 2)), right


def _fit(model: Model, recordings: Sequence[Recording], grip: str, progress: Progress, *, trial: bool = False) -> Model:
    """The earlier days lack this grip, so they become one: the mix of them that the model was last fitted to."""
    manifest, old = model.manifest, kept_examples(model)
    gestures, plan = list(dict.fromkeys([*manifest.gestures, grip])), FeaturePlan.of(manifest.features)
    framing, label = Framing(manifest.signal, manifest.filters, manifest.window, manifest.step), gestures.index(grip)
    new, _ = examples_from(recordings, framing, [REST, grip], plan.others)
    # Today's rest holds this grip's release, so it counts as much as one grip's share of the old rest does.
    resting = new[new.labels == 0]
    resting = resting.scaled(old.weights[old.labels == 0].sum() / (len(gestures) - 1) / resting.weights.sum())
    gripping = new[new.labels == 1]
    examples = joined([old[old.labels != label], resting, replace(gripping, labels=gripping.labels * label)])
    examples = examples.balanced(tuning_for(manifest.signal.kind).rest_weight)
    plan = plan.suited_to(examples, manifest.signal.kind)
    fitted = model_from(examples, framing, gestures, plan, progress)
    for number, other in enumerate(manifest.gestures):
        if other not in (REST, grip):
            taken = [_share_taken_for(grip, one, old.held(number)) for one in (model, fitted)]
            if taken[1] - taken[0] > MOST_TAKEN:
                raise _too_alike(grip, other)
    fitted = fitted if trial else with_spare(fitted, examples, plan)
    return with_rejection(fitted, examples, stored_examples.unpack_ignored(model, old))


def _share_taken_for(grip: str, model: Model, examples: Examples) -> float:
    manifest = model.manifest
    if grip not in manifest.gestures:
        return 0.0
    rows = Rows(manifest).scaled(FeaturePlan.of(manifest.features).rows(examples))
    classify = open_classifier(model, rows.shape[1])
    guesses = [np.argmax(classify(row)) for row in rows]
    return float(np.average(np.array(guesses) == manifest.gestures.index(grip), weights=examples.weights))


def _too_alike(grip: str, other: str) -> InputError:
    return InputError(
        f"To these sensors, {grip} is too like {other}, so nothing has changed. Make it with another movement, or "
        "more firmly. If the sensors have moved since the last refit, refit first."
    )
