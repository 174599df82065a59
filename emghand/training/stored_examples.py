"""Keeps a bounded sample of the training inside the model file, for `refit`."""

from dataclasses import replace

import numpy as np

from emghand.control.model import Model, unusable
from emghand.dsp.features.levels import PARTS
from emghand.errors import InputError
from emghand.training.examples import Examples, joined

ATTACHMENT = "examples-1.f32"  # rows of little-endian float32: label, weight, steady, amplitudes, other features
IGNORED = "ignored-1.f32"  # the same, of the movements to ignore
MAX_EXAMPLES = 6000  # three minutes of windows, which is a whole quick protocol
MAX_VALUES = 2_000_000  # 8 MB, however many features there are
_HEAD = 3  # columns: label, weight and steady


def pack(examples: Examples, most: int | None = None) -> bytes:
    width = _HEAD + examples.parts[0].size + examples.others.shape[1]
    share = min(1.0, (most or MAX_EXAMPLES) / MAX_EXAMPLES)
    room = int(share * min(MAX_EXAMPLES, MAX_VALUES // width)) // (examples.labels.max() + 1)
    groups = 2 * examples.labels + examples.steady
    kept = joined([_thinned(examples[groups == group], max(1, room // 2)) for group in np.unique(groups)])
    columns = [kept.labels, kept.weights, kept.steady, kept.parts.reshape(len(kept), -1), kept.others]
    return np.column_stack(columns).astype("<f4").tobytes()


def unpack(model: Model, others: int, name: str = ATTACHMENT) -> Examples:
    """The examples in a model whose features other than `levels` fill `others` columns."""
    if name not in model.attachments:
        raise InputError(
            f"{model.name} keeps none of its training, so it cannot be refitted: it was imported, or made from a "
            "recipe. Make a model with plain `emghand train`, which can."
        )
    examples = _read(model, name, others)
    if not set(examples.labels) == set(examples.labels[examples.steady]) == set(range(len(model.manifest.gestures))):
        raise unusable(model.name, f"{name} does not match its gestures")
    return examples


def pack_ignored(examples: Examples) -> bytes:
    return pack(replace(examples, labels=np.zeros_like(examples.labels)))


def unpack_ignored(model: Model, like: Examples) -> Examples:
    """Empty if the model has been taught none. `like` is what `unpack` gave."""
    return _read(model, IGNORED, like.others.shape[1]) if IGNORED in model.attachments else like[like.labels < 0]


def _read(model: Model, name: str, others: int) -> Examples:
    data, channels = model.attachments[name], model.manifest.signal.channels
    split = _HEAD + PARTS * channels
    if not 0 < len(data) <= 4 * MAX_VALUES or len(data) % (4 * (split + others)):
        raise unusable(model.name, f"{name} is the wrong size")
    table = np.frombuffer(data, "<f4").reshape(-1, split + others)
    if not np.isfinite(table).all() or (table[:, :split] < 0).any() or not table[:, 1].all() or (table[:, 0] % 1).any():
        raise unusable(model.name, f"{name} holds impossible values")
    rows = table.astype(np.float64)
    labels, weights, steady = rows[:, :_HEAD].T
    parts = rows[:, _HEAD:split].reshape(-1, PARTS, channels)
    return Examples(parts, rows[:, split:], labels.astype(np.intp), weights, steady > 0)


def _thinned(examples: Examples, room: int) -> Examples:
    """At most `room` examples of the same total weight, picked at even steps through that weight."""
    if len(examples) <= room:
        return examples
    running = np.cumsum(examples.weights)
    picks = np.searchsorted(running, (np.arange(room) + 0.5) * running[-1] / room)
    index, times = np.unique(picks, return_counts=True)
    return replace(examples[index], weights=times * running[-1] / room)
