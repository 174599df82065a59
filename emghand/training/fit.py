"""Fits the default model to labelled recordings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from threadpoolctl import threadpool_limits

from emghand.control.evidence import STEP_S
from emghand.control.manifest import Manifest, Scaler
from emghand.control.model import Model
from emghand.dsp.features import Extractor, FeatureSpec
from emghand.dsp.features.levels import level_row
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training import memory
from emghand.training.examples import Examples, Framing, examples_from
from emghand.training.export import to_tflite
from emghand.training.network import Batch, Blend, fit_blend
from emghand.training.profile import profile_of
from emghand.training.signal_spec import conform, describe_signal
from emghand.training.threshold import rest_gate
from emghand.training.tuning import SMOOTH, Tuning, tuning_for
from emghand.training.variation import varied

Progress = Callable[[float], None]  # called with the share that is done

WINDOW_S = 0.3
FLOOR = 0.015  # of a strong window's level
MAX_GESTURES = 64
# The network sees this many fresh variations however long the recording is, which bounds time and memory.
BATCHES, BATCH_ROWS = 20, 5120
LDA_ROWS = 16_000
JITTER = 0.6  # of its own spread, added to each feature that goes beside `levels`


@dataclass(frozen=True)
class FeaturePlan:
    """`levels` is made afresh from each variation of the amplitudes. The others are measured once."""

    floor: float | None  # None when the features do not start with `levels`
    others: Sequence[FeatureSpec]
    tuning: Tuning = SMOOTH
    placement: float = 1.0  # how much of the usual change in electrode placement to allow for
    pedestal: Floats | float = 0.0  # each channel's offset, which effort and placement leave alone

    @classmethod
    def of(cls, specs: Sequence[FeatureSpec]) -> "FeaturePlan":
        floor = specs[0].params.get("floor", 0) if specs[0].name == "levels" else 0
        return cls(floor, specs[1:]) if floor > 0 else cls(None, specs)

    @property
    def specs(self) -> list[FeatureSpec]:
        first = [] if self.floor is None else [FeatureSpec(name="levels", params={"floor": self.floor})]
        return [*first, *self.others]

    def draw(self, examples: Examples, count: int, random: np.random.Generator) -> Batch:
        """Unscaled rows for `count` examples, picked by weight."""
        picked = examples[random.choice(len(examples), count, p=examples.weights / examples.weights.sum())]
        if self.floor is None:
            return picked.others, picked.labels
        pedestal = np.minimum(picked.parts, self.pedestal)
        parts = pedestal + varied(picked.parts - pedestal, self.floor, self.tuning, self.placement, random)
        others = picked.others + JITTER * picked.others.std(axis=0) * random.standard_normal(picked.others.shape)
        return np.hstack([level_row(parts, self.floor), others]), picked.labels


def fit_model(
    recordings: Sequence[Recording],
    features: Sequence[FeatureSpec] | None = None,
    progress: Progress = lambda done: None,
) -> Model:
    signal = describe_signal(recordings)
    recordings = [conform(recording, signal) for recording in recordings]
    gestures = _gestures(recordings)
    window, step = max(3, round(WINDOW_S * signal.rate)), max(1, round(STEP_S * signal.rate))
    framing = Framing(signal, default_filters(signal.kind, signal.rate), window, step)
    others = features or ([FeatureSpec(name="texture")] if signal.kind == "raw" else [])
    examples = examples_from(recordings, framing, gestures, others)
    plan = FeaturePlan.of(features) if features else FeaturePlan(noise_floor(examples), others)
    if features and plan.floor is not None:
        examples = examples_from(recordings, framing, gestures, plan.others)
    return model_from(examples, framing, gestures, plan, progress)


def model_from(
    examples: Examples, framing: Framing, gestures: Sequence[str], plan: FeaturePlan, progress: Progress
) -> Model:
    # The filters have already taken the offset from raw signal.
    pedestal = 0.0 if framing.signal.kind == "raw" else np.percentile(examples.held(0).channel_levels, 1, axis=0)
    offset, steady = float(np.mean(pedestal)), examples[examples.steady]
    plan = replace(plan, tuning=tuning_for(framing.signal.kind), pedestal=pedestal)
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
    return Model(manifest, to_tflite(blend.layers()), {memory.ATTACHMENT: memory.pack(examples)})


def fit_classifier(examples: Examples, plan: FeaturePlan, progress: Progress) -> tuple[Scaler, Blend]:
    random = np.random.default_rng(0)
    rows, labels = plan.draw(examples, LDA_ROWS, random)
    offset, scale = rows.mean(axis=0), _spread(rows)
    drawn = (plan.draw(examples, BATCH_ROWS, random) for _ in range(BATCHES))
    batches = (((more - offset) / scale, names) for more, names in drawn)
    with threadpool_limits(1):
        blend = fit_blend(((rows - offset) / scale, labels), batches, BATCHES, plan.tuning, progress)
    return Scaler(offset=offset.tolist(), scale=scale.tolist()), blend


def kept_examples(model: Model) -> Examples:
    """The sample of its training that `model_from` put in a model."""
    manifest = model.manifest
    others = Extractor(FeaturePlan.of(manifest.features).others, manifest.signal.rate)
    return memory.unpack(model, sum(others.widths(manifest.signal.channels, manifest.window)))


def noise_floor(examples: Examples) -> float:
    """In the signal's own units, so that counts and volts train alike."""
    return FLOOR * float(np.percentile(examples.levels, 90)) or 1.0


def _spread(rows: Floats) -> Floats:
    """Each column's standard deviation, or 1 where it is constant but for rounding."""
    spread = rows.std(axis=0)
    return np.where(spread > 1e-9 * np.abs(rows).max(axis=0), spread, 1.0)


def _gestures(recordings: Sequence[Recording]) -> list[str]:
    found = {r.gestures[code] for r in recordings for code in np.unique(r.known_labels)}
    if REST not in found or len(found) < 2:
        raise InputError(f"Training needs `rest` and at least one grip, but found: {', '.join(sorted(found))}.")
    if len(found) > MAX_GESTURES:
        raise InputError(f"The labels name {len(found)} gestures; a model takes {MAX_GESTURES}. Check their column.")
    return [REST, *sorted(found - {REST})]
