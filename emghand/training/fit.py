"""Fits the default model to labelled recordings."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier
from threadpoolctl import threadpool_limits

from emghand.control.manifest import Manifest, Scaler
from emghand.control.model import Model
from emghand.dsp.features import Extractor, FeatureSpec
from emghand.dsp.filters import default_filters
from emghand.dsp.signal import Floats
from emghand.dsp.windows import all_windows
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training.export import layers_of, to_tflite
from emghand.training.repetitions import stretches
from emghand.training.signal_spec import conform, describe_signal
from emghand.training.threshold import youden_threshold

Progress = Callable[[float], None]  # called with the share that is done

WINDOW_S, STEP_S = 0.3, 0.03
EPOCHS = 25
MIN_WINDOWS = 10
SETTLING_WINDOWS = 25


def fit_model(
    recordings: Sequence[Recording],
    features: Sequence[FeatureSpec] | None = None,
    progress: Progress = lambda done: None,
) -> Model:
    signal = describe_signal(recordings)
    recordings = [conform(recording, signal) for recording in recordings]
    length, step = max(3, round(WINDOW_S * signal.rate)), max(1, round(STEP_S * signal.rate))
    filters = default_filters(signal.kind, signal.rate)
    cuts = [all_windows(recording.samples, length, step, filters) for recording in recordings]
    names = np.concatenate(
        [np.array(r.gestures)[r.known_labels[ends]] for r, (_, ends) in zip(recordings, cuts, strict=True)]
    )
    _check_enough(names, recordings)
    levels = np.array([np.abs(window).mean() for windows, _ in cuts for window in windows])
    # Just after a change of label the muscle is still on its way, which would drag the threshold into the grips.
    settled = np.arange(len(names)) >= np.concatenate(
        [np.full(end - start, start + min(SETTLING_WINDOWS, (end - start) // 2)) for start, end in stretches(names)]
    )
    floor = 0.02 * float(np.percentile(levels, 90)) or 1.0
    features = features or [FeatureSpec(name="levels", params={"floor": floor})]
    table = np.concatenate([Extractor(features, signal.rate).table(windows) for windows, _ in cuts])
    offset, scale = table.mean(axis=0), np.where(table.std(axis=0) > 0, table.std(axis=0), 1)
    network = fit_network((table - offset) / scale, names, progress)
    manifest = Manifest(
        signal=signal,
        filters=filters,
        window=length,
        step=step,
        features=list(features),
        scaler=Scaler(offset=offset.tolist(), scale=scale.tolist()),
        gestures=network.classes_.tolist(),
        rest_threshold=youden_threshold(levels[settled], names[settled] != REST),
    )
    return Model(manifest, to_tflite(layers_of(network)))


def fit_network(rows: Floats, names: Any, progress: Progress = lambda done: None) -> Any:
    network = MLPClassifier((48,), alpha=0.05, batch_size=min(128, len(rows)), random_state=0)
    with threadpool_limits(1):
        for epoch in range(EPOCHS):
            network.partial_fit(rows, names, classes=np.unique(names))
            progress((epoch + 1) / EPOCHS)
    return network


def _check_enough(names: Any, recordings: Sequence[Recording]) -> None:
    gestures = {name for recording in recordings for name in recording.gesture_counts()}
    if REST not in gestures or len(gestures) < 2:
        raise InputError(f"Training needs `rest` and at least one grip, but found: {', '.join(sorted(gestures))}.")
    for gesture in sorted(gestures):
        if np.count_nonzero(names == gesture) < MIN_WINDOWS:
            raise InputError(f"There is too little of '{gesture}' to learn from. Record a few seconds of it.")
