"""Teaches a model to ignore one contraction that moved the hand. Its classifier stays as it is."""

import numpy as np

from emghand.control.model import Model
from emghand.control.rejection import NETWORK, TAUGHT_SHIFT, oddness, vote_share
from emghand.control.tflite import TfliteNetwork
from emghand.dsp.features.levels import level_row
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.training import stored_examples
from emghand.training.default_model import kept_examples
from emghand.training.examples import Examples, Framing, joined, measure
from emghand.training.feature_plan import FeaturePlan
from emghand.training.rejection_network import with_rejection

MOST_LOST = 0.2  # of a grip's own votes: with more of them gone it would be slow, or never come
LEAST_LEARNT = 0.2  # of the contraction's votes: with fewer gone, saying that it is ignored would be untrue
LEAST_WEIGHT = 100  # in windows: a twitch that moved the hand counts as much as 3 s of movement


def teach_to_ignore(model: Model, samples: Floats, gesture: str) -> Model:
    """`samples` hold the contraction, and a window's length of what came before it. It gave `gesture`."""
    manifest, examples = model.manifest, kept_examples(model)
    framing = Framing(manifest.signal, manifest.filters, manifest.window, manifest.step)
    recording = Recording("", samples, manifest.signal.rate, gestures=("",), labels=np.zeros(len(samples), np.int32))
    new = measure(recording, framing, (), FeaturePlan.of(manifest.features).others)
    new = new[new.levels >= manifest.rest_threshold]
    if not len(new):
        raise InputError("That contraction is under the model's own rest threshold. Raise control.rest_threshold.")
    new = new.scaled(max(1.0, LEAST_WEIGHT / len(new)))
    taught = with_rejection(model, examples, joined([stored_examples.unpack_ignored(model, examples), new]))
    held = {grip: examples.held(label) for label, grip in enumerate(manifest.gestures[1:], 1)}
    alike = [grip for grip, own in held.items() if _refused(taught, own) - _refused(model, own) > MOST_LOST]
    if alike or _refused(taught, new) < LEAST_LEARNT:
        raise InputError(
            f"That movement is too like your '{[*alike, gesture][0]}' to ignore, so nothing was changed. "
            "Set control.caution to high, or train that grip in a way that differs more."
        )
    return taught


def _refused(model: Model, held: Examples) -> float:
    if NETWORK not in model.attachments:
        return 0.0
    floor, scaler = FeaturePlan.of(model.manifest.features).floor, model.manifest.scaler
    rows = held.others if floor is None else np.hstack([level_row(held.parts, floor), held.others])
    network = TfliteNetwork(model.attachments[NETWORK])
    odd = [oddness(float(network(row)[0]) + TAUGHT_SHIFT["normal"]) for row in (rows - scaler.offset) / scaler.scale]
    return 1 - float(np.average(list(map(vote_share, odd)), weights=held.weights))
