"""Fits the default model to labelled recordings."""

from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

from emghand.control.evidence import STEP_S
from emghand.control.manifest import MAX_GESTURES, Manifest, Scaler
from emghand.control.model import Model
from emghand.dsp.features import Extractor, FeatureSpec
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training import stored_examples
from emghand.training.blended_classifier import BATCH_ROWS, LDA_ROWS, Blend, fit_blend
from emghand.training.examples import Examples, Framing, examples_from, profile_of
from emghand.training.feature_plan import FeaturePlan, noise_floor
from emghand.training.rejection_network import with_rejection
from emghand.training.rest_threshold import rest_gate
from emghand.training.shared_signal import conform, describe_signal
from emghand.training.spare_classifier import with_spare
from emghand.training.tflite_writer import to_tflite

Progress = Callable[[float], None]  # called with the share that is done

WINDOW_S = 0.3  # the longest that is usual for control. Its newest parts let a decision come sooner


def fit_model(
    recordings: Sequence[Recording],
    features: Sequence[FeatureSpec] | None = None,
    progress: Progress = lambda done: None,
    ignore: str | None = IGNORE,
) -> Model:
    """`ignore` is the label of the movements that are no grip."""
    model, examples, ignored, plan = _fit_parts(recordings, features, lambda done: progress(done / 2), ignore)
    model = with_rejection(with_spare(model, examples, plan), examples, ignored)
    progress(1.0)
    return model


def fit_trial(
    recordings: Sequence[Recording], features: Sequence[FeatureSpec] | None, progress: Progress, ignore: str | None
) -> Model:
    """Decides as `fit_model`'s does, and sooner, since it is not prepared to lose a sensor."""
    model, examples, ignored, _ = _fit_parts(recordings, features, progress, ignore)
    return with_rejection(model, examples, ignored)


def _fit_parts(
    recordings: Sequence[Recording], features: Sequence[FeatureSpec] | None, progress: Progress, ignore: str | None
) -> tuple[Model, Examples, Examples, FeaturePlan]:
    signal = describe_signal(recordings)
    recordings = [conform(recording, signal) for recording in recordings]
    gestures = _gestures(recordings, ignore)
    window, step = max(3, round(WINDOW_S * signal.rate)), max(1, round(STEP_S * signal.rate))
    framing = Framing(signal, default_filters(signal.kind, signal.rate), window, step)
    others = features or ([FeatureSpec(name="texture")] if signal.kind == "raw" else [])
    examples, ignored = examples_from(recordings, framing, gestures, others)
    plan = FeaturePlan.of(features) if features else FeaturePlan(noise_floor(examples), others)
    if features and plan.floor is not None:
        examples, ignored = examples_from(recordings, framing, gestures, plan.others)
    plan = plan.suited_to(examples, signal.kind)
    return model_from(examples, framing, gestures, plan, progress), examples, ignored, plan


def model_from(
    examples: Examples, framing: Framing, gestures: Sequence[str], plan: FeaturePlan, progress: Progress
) -> Model:
    offset, steady = float(np.mean(plan.pedestal)), examples[examples.steady]
    scaler, blend = fit_classifier(examples, plan, progress)
    manifest = Manifest(
        signal=framing.signal,
        filters=list(framing.filters),
        window=framing.window,
        step=framing.step,
        features=plan.specs,
        scaler=scaler,
        gestures=list(gestures),
        rest_threshold=offset + rest_gate(np.maximum(0, steady.levels - offset), steady.labels, plan.tuning.of_youden),
        training={"profile": profile_of(examples, gestures, noise_floor(examples), offset).model_dump()},
    )
    return Model(manifest, to_tflite(blend.layers()), {stored_examples.ATTACHMENT: stored_examples.pack(examples)})


def fit_classifier(examples: Examples, plan: FeaturePlan, progress: Progress) -> tuple[Scaler, Blend]:
    random = np.random.default_rng(0)
    rows, labels = plan.draw(examples, LDA_ROWS, random)
    offset, scale = rows.mean(axis=0), _spread(rows)
    drawn = (plan.draw(examples, BATCH_ROWS, random) for _ in range(plan.tuning.batches))
    batches = (((more - offset) / scale, names) for more, names in drawn)
    with threadpool_limits(1):
        blend = fit_blend(((rows - offset) / scale, labels), batches, plan.tuning.batches, plan.tuning, progress)
    return Scaler(offset=offset.tolist(), scale=scale.tolist()), blend


def kept_examples(model: Model) -> Examples:
    """The sample of its training that `model_from` put in a model."""
    manifest = model.manifest
    others = Extractor(FeaturePlan.of(manifest.features).others, manifest.signal.rate)
    return stored_examples.unpack(model, sum(others.widths(manifest.signal.channels, manifest.window)))


def _spread(rows: Floats) -> Floats:
    """Each column's standard deviation, or 1 where it is constant but for rounding."""
    spread = rows.std(axis=0)
    return np.where(spread > 1e-9 * np.abs(rows).max(axis=0), spread, 1.0)


def _gestures(recordings: Sequence[Recording], ignore: str | None) -> list[str]:
    found = {r.gestures[code] for r in recordings for code in np.unique(r.known_labels)} - {ignore}
    if REST not in found or len(found) < 2:
        raise InputError(f"Training needs `rest` and at least one grip, but found: {', '.join(sorted(found))}.")
    if len(found) > MAX_GESTURES:
        raise InputError(f"The labels name {len(found)} gestures; a model takes {MAX_GESTURES}. Check their column.")
    return [REST, *sorted(found - {REST})]
