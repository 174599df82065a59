"""A recording's unfiltered features, window by window, as CSV."""

import csv
import io
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from emghand.dsp.features import FEATURES, Extractor, FeatureSpec
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.recordings.resampling import at_rate
from emghand.study.method.recipe_steps import Step, checked, feature_names
from emghand.study.method.scaling import feature_specs, lacks_range, normalisation
from emghand.text import to_cell

MAX_COLUMNS = 100_000  # a row of more would be megabytes long
_BATCH_VALUES = 250_000  # so that a batch stays in the processor's cache


def parse_features(text: str) -> list[Step]:
    try:
        steps = [checked(Step.model_validate(name), FEATURES, "feature") for name in feature_names(text) if name]
    except ValueError as error:
        raise InputError(f"--features: {error}.") from None
    names = [step.name for step in steps]
    if not names or len(set(names)) < len(names):
        raise InputError("--features: name one or more features, each once, such as mav,wl.")
    return steps


def column_names(features: Sequence[FeatureSpec], channels: int, length: int) -> list[str]:
    """`<feature>_<channel number>`. A feature with several values a channel numbers them before that."""
    names, numbers = [], range(1, channels + 1)
    for spec, width in zip(features, Extractor(features, 1).widths(channels, length), strict=True):
        if spec.name == "hist":
            names += [f"hist_bin{n + 1}" for n in range(width)]
        elif spec.name == "hjorth":
            names += [f"{part}_{channel}" for channel in numbers for part in ("mobility", "complexity")]
        elif spec.name == "samples":
            names += [f"samples{n + 1}_{channel}" for channel in numbers for n in range(length)]
        else:
            parts = [""] if width == channels else [str(n + 1) for n in range(width // channels)]
            names += [f"{spec.name}{part}_{channel}" for part in parts for channel in numbers]
    return names


def table_text(
    recording: Recording, steps: Sequence[Step], window_ms: float, step_ms: float, with_gesture: bool = False
) -> Iterator[str]:
    """The CSV in pieces, so that a long recording never needs its whole table in memory."""
    rate = recording.known_rate
    recording = at_rate(recording, rate)
    length, step = _samples(window_ms, "--window-ms", recording), _samples(step_ms, "--step-ms", recording)
    if length > len(recording):
        raise InputError(
            f"{recording.name} lasts {1000 * len(recording) / rate:g} ms, less than a window. Lower --window-ms."
        )
    names = column_names(feature_specs(steps), recording.channels, length)
    if len(names) > MAX_COLUMNS:
        raise InputError(f"The table would have {len(names)} columns, over the limit of {MAX_COLUMNS}. Ask for fewer.")
    labels = recording.known_labels if with_gesture else None
    extractors = [_extractor(one, recording) for one in steps]
    windows = sliding_window_view(recording.samples, length, axis=0)[::step]
    times, batch = recording.times, max(1, _BATCH_VALUES // max(len(names), length * recording.channels))
    yield _csv([["time_s", *names, *["gesture"] * with_gesture]])
    for at in range(0, len(windows), batch):
        block = np.ascontiguousarray(windows[at : at + batch], np.float64)
        table: Floats = np.hstack([extract(block) for extract in extractors])
        ends = (at + np.arange(len(block))) * step + length - 1
        gestures = [[] if labels is None else [to_cell(recording.gestures[labels[end]])] for end in ends]
        rows = zip(times[ends].round(6).tolist(), table.tolist(), gestures, strict=True)
        yield _csv([[time, *values, *gesture] for time, values, gesture in rows])


def _samples(milliseconds: float, flag: str, recording: Recording) -> int:
    count = milliseconds * recording.known_rate / 1000
    if not count > 0.5:
        raise InputError(f"{flag} {milliseconds:g} is under one sample at {recording.rate:g} Hz. Make it longer.")
    return round(min(count, len(recording) + 1))


def _extractor(step: Step, recording: Recording) -> Extractor:
    """A histogram needs a range. Unless it is given one, each channel is scaled by its peak in the recording."""
    scaling = normalisation(recording.samples.T, "peak") if lacks_range(step) else None
    return Extractor(feature_specs([step]), recording.known_rate, scaling)


def _csv(rows: list[list[object]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(rows)
    return text.getvalue()
