"""Prepares a model for the loss of any one sensor: one more classifier, and the grips that it cannot tell."""

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from emghand.control.manifest import Manifest, Without
from emghand.control.model import Model
from emghand.control.spare import CLASSIFIER
from emghand.dsp.features import Extractor
from emghand.dsp.signal import Floats
from emghand.training.blended_classifier import BATCH_ROWS, LDA_ROWS, fit_blend
from emghand.training.examples import Examples
from emghand.training.feature_plan import FeaturePlan
from emghand.training.rest_threshold import rest_gate
from emghand.training.scaled_rows import Rows
from emghand.training.tflite_writer import Dense, outputs_of, to_tflite

FEWEST_CHANNELS = 3  # one sensor alone shows effort, and no pattern
TRIAL_ROWS = 2000  # for each channel, to judge the grips by
TRIAL_PLACEMENT = 0.5  # of the usual change in placement: about what a day of wear brings
# A grip is unsafe if it loses this share of its windows, or takes this share of another gesture's. From a quarter,
# training calls two grips hard to tell apart.
UNSAFE = 0.25


def with_spare(model: Model, examples: Examples, plan: FeaturePlan) -> Model:
    """The same model if it has too few channels, or features that cannot go without one."""
    manifest, random = model.manifest, np.random.default_rng(0)
    if manifest.signal.channels < FEWEST_CHANNELS or manifest.signal.kind == "force":
        return model
    rows = Rows(manifest, _spoilt_columns(manifest, plan))
    count = plan.tuning.batches // 2  # a stopgap need not double the time of every training
    with threadpool_limits(1):
        batches = (rows.draw(plan, examples, BATCH_ROWS, random) for _ in range(count))
        first = rows.draw(plan, examples, LDA_ROWS, random)
        layers = fit_blend(first, batches, count, plan.tuning, lambda done: None).layers()
    held = examples[examples.steady].balanced(rest_weight=1)
    spare = [
        _without(channel, rows, held, plan, unsafe)
        for channel, unsafe in enumerate(_unsafe_grips(layers, rows, held, plan, random))
    ]
    attachments = {**model.attachments, CLASSIFIER: to_tflite(layers)}
    return replace(model, manifest=manifest.model_copy(update={"spare": spare}), attachments=attachments)


def _spoilt_columns(manifest: Manifest, plan: FeaturePlan) -> list[list[int]]:
    """Found by trying, so that no feature has to say how it is laid out. `levels` is made afresh, and has none."""
    channels, random = manifest.signal.channels, np.random.default_rng(0)
    if not plan.others:
        return [[] for _ in range(channels)]
    extract = Extractor(plan.others, manifest.signal.rate)
    probes = random.normal(size=(8, channels, manifest.window)) * np.geomspace(0.01, 1000, 8)[:, None, None]
    whole = extract(probes)
    first = len(manifest.scaler.scale) - whole.shape[1]
    changed = (extract(probes * (np.arange(channels) != n)[:, None]) != whole for n in range(channels))
    return [(first + np.flatnonzero(one.any(axis=0))).tolist() for one in changed]


def _unsafe_grips(
    layers: list[Dense], rows: Rows, held: Examples, plan: FeaturePlan, random: np.random.Generator
) -> list[list[int]]:
    """For each lost channel."""
    channels, count = len(rows.spoilt), len(rows.manifest.gestures)
    usual = replace(plan, placement=TRIAL_PLACEMENT, tuning=replace(plan.tuning, gentle=0))
    trial, meant = rows.draw(usual, held, TRIAL_ROWS * channels, random)
    confusions = np.zeros((channels, count, count))
    np.add.at(confusions, (trial[:, -channels:].argmax(axis=1), meant, outputs_of(layers, trial).argmax(axis=1)), 1)
    return [_unsafe(one / np.maximum(1, one.sum(axis=1, keepdims=True))) for one in confusions]


def _unsafe(confusion: Floats) -> list[int]:
    """A row for each gesture meant, with rest first. If rest is not safe, nothing is: the hand might not let go."""
    wrong = confusion * (1 - np.eye(len(confusion)))
    lost, taken = wrong.sum(axis=1), wrong.max(axis=0)
    return [grip for grip in range(1, len(confusion)) if max(lost[0], lost[grip], taken[grip]) >= UNSAFE]


def _without(channel: int, rows: Rows, held: Examples, plan: FeaturePlan, unsafe: list[int]) -> Without:
    kept = np.arange(len(rows.spoilt)) != channel
    offset, offered = float(np.mean(plan.pedestal * kept)), held[~np.isin(held.labels, unsafe)]
    levels = np.maximum(0, (offered.channel_levels * kept).mean(axis=1) - offset)
    gate = rest_gate(levels, offered.labels, plan.tuning.of_youden) if offered.labels.any() else 0.0
    return Without(
        columns=list(rows.spoilt[channel]),
        offset=offset,
        rest_threshold=offset + gate,
        unsafe=[rows.manifest.gestures[grip] for grip in unsafe],
    )
