"""What comes before an imported network: taken from a recording, or else from the recipe's published set-up."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d
from sklearn.cluster import KMeans

from emghand.control.manifest import Scaler, SignalSpec
from emghand.dsp.features import Conditioning, FeatureSpec
from emghand.dsp.filters import BlockFilter
from emghand.dsp.signal import MAX_RATE, same_rate
from emghand.errors import InputError
from emghand.recordings.options import ReadOptions
from emghand.recordings.recording import Recording
from emghand.study.data.folds import REST_CODE, gather
from emghand.study.data.segments import segment
from emghand.study.method.can_run import causal_form, check_signal
from emghand.study.method.causal_filters import design_filters
from emghand.study.method.recipe import Recipe
from emghand.study.method.scaling import feature_specs, fit_conditioning, fit_scaler, lacks_range
from emghand.text import REST
from emghand.training.rest_threshold import youden_threshold
from emghand.training.shared_signal import conform, describe_signal

LEAST_CONTRAST = 1.5  # between strong and weak levels, for an unlabelled recording to count as holding both


@dataclass(frozen=True)
class Front:
    """Everything that comes before the network, and where it was taken from."""

    source: str
    signal: SignalSpec
    features: list[FeatureSpec]
    conditioning: Conditioning | None
    scaler: Scaler | None
    rest_threshold: float
    notes: list[str]


def as_published(recipe: Recipe, reading: ReadOptions) -> Front:
    published, gated = recipe.published, causal_form(recipe).rest == "threshold"
    rate, threshold = reading.rate or published.rate, published.rest_threshold if gated else 0.0
    kind = reading.signal or recipe.signals[0]
    check_signal(recipe, kind)
    if not rate or not published.channels or threshold is None:
        raise InputError(
            f"Recipe {recipe.name} lacks a rate, channels or rest_threshold under `published`. "
            "Add them in a copy of it, or use --fit-scaler REC."
        )
    if not 1 <= rate <= MAX_RATE:
        raise InputError(f"A model takes a rate of 1 to {MAX_RATE:g} Hz, not {rate:g}. Correct --rate.")
    if recipe.normalise != "none" or any(map(lacks_range, recipe.features)):
        raise InputError(f"Recipe {recipe.name} scales each channel by its training peak. Use --fit-scaler REC.")
    conditioning = fit_conditioning(recipe, lambda: np.zeros((published.channels or 1, 1)))[0]
    signal = SignalSpec(rate=rate, channels=published.channels, kind=kind)
    taken = "The rest threshold is" if reading.rate else "The rate and the rest threshold are"
    note = f"{taken} the recipe's, not yours. Set --rate and control.rest_threshold, or use --fit-scaler REC."
    return Front("the recipe", signal, feature_specs(recipe.features), conditioning, None, threshold, [note])


def from_recordings(recipe: Recipe, recordings: Sequence[Recording], gestures: Sequence[str]) -> Front:
    recipe, notes = causal_form(recipe), []
    names = {name for recording in recordings for name in recording.gesture_counts()}
    if REST not in names or len(names) < 2 or any(recording.labels is None for recording in recordings):
        recordings = _labelled_by_level(recipe, recordings)
        notes.append("With no labels for both rest and a grip, windows were sorted into weak and strong by level.")
    data = gather(recordings)
    check_signal(recipe, data.signal.kind)
    segments = segment(data, recipe)
    grips = segments.labels != REST_CODE
    if grips.all():
        raise InputError(f"{recordings[0].name} has no rest that lasts a whole window. Record some rest.")
    # Where the labels use the network's own names, its scaler saw those gestures and no others.
    named = np.isin(np.array(data.gestures)[segments.labels], gestures)
    learned = named if (named & grips).any() else grips | (REST in gestures)
    conditioning, limits = fit_conditioning(recipe, lambda: segments.samples_of(segments.found))
    features = feature_specs(recipe.features, limits)
    scaler = fit_scaler(recipe.scaler, segments.table(features, conditioning)[learned])
    threshold = youden_threshold(segments.levels, grips) if recipe.rest == "threshold" else 0.0
    if recipe.published.rate and not same_rate(data.signal.rate, recipe.published.rate):
        notes.append("The rate is the recording's. If the network was trained at another, expect it to do worse.")
    return Front(recordings[0].name, data.signal, features, conditioning, scaler, threshold, notes)


def _labelled_by_level(recipe: Recipe, recordings: Sequence[Recording]) -> list[Recording]:
    """Labels each sample as rest or grip, by which of two clusters the level around it falls in."""
    signal = describe_signal(recordings)
    recordings = [conform(recording, signal) for recording in recordings]
    sections, size = (
        design_filters(recipe.filters.get(signal.kind, []), signal.rate).sections,
        recipe.window(signal.rate),
    )
    levels = [
        uniform_filter1d(np.abs(BlockFilter(sections)(r.samples.T.astype(float))).mean(axis=0), size)
        for r in recordings
    ]
    every = np.concatenate(levels)
    weak, strong = np.percentile(every, [5, 95])
    if strong <= LEAST_CONTRAST * weak or strong <= 0:
        raise InputError(
            f"{recordings[0].name} does not hold both rest and grips, so it gives no rest threshold. "
            "Use a recording with both."
        )
    logs = np.log(np.maximum(every[:: 1 + len(every) // 20_000], strong / 100))
    middle = np.exp(KMeans(2, random_state=0).fit(logs[:, None]).cluster_centers_.mean())
    return [
        replace(r, gestures=(REST, "a grip"), labels=(level > middle).astype(np.int32), repetitions=None)
        for r, level in zip(recordings, levels, strict=True)
    ]
