"""Adapts a model to today's electrode placement, from one repetition of each grip."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from emghand.control.model import Model, unusable
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training import memory
from emghand.training.examples import Examples, Framing, examples_from, joined
from emghand.training.feature_plan import FeaturePlan, noise_floor
from emghand.training.fit import Progress, kept_examples, model_from
from emghand.training.profile import typical_levels
from emghand.training.rejection import with_rejection
from emghand.training.signal_spec import conform, describe_signal

NEW_SHARE = 0.5  # of the training weight, however short today's recording is
BATCHES, PENALTY = 20, 0.4  # trained longer or more freely, the network learns the one new repetition by heart
PLACEMENT = 0.5  # today's placement is known, so less of its change needs allowing for


def refit(model: Model, recordings: Sequence[Recording], progress: Progress = lambda done: None) -> Model:
    manifest = model.manifest
    plan, signal = FeaturePlan.of(manifest.features), manifest.signal
    old = kept_examples(model)
    if manifest.gestures[0] != REST or len(manifest.gestures) < 2:
        raise unusable(model.name, "its gestures do not match the training that it keeps")
    recordings = [conform(recording, signal) for recording in recordings]
    _check_gestures(recordings, manifest.gestures)
    today = describe_signal(recordings).model_copy(update={"rate": signal.rate})
    framing = Framing(today, manifest.filters, manifest.window, manifest.step)
    new, newly_ignored = examples_from(recordings, framing, manifest.gestures, plan.others)
    gains, taught = _gains(old, new), memory.unpack_ignored(model, old)
    old, taught = (replace(one, parts=one.parts * gains) for one in (old, taught))
    examples = joined([old.scaled((1 - NEW_SHARE) / old.weights.sum()), new.scaled(NEW_SHARE)])
    if plan.floor is not None:
        plan = replace(plan, floor=noise_floor(examples), placement=PLACEMENT)
    plan = plan.suited_to(examples, signal.kind)
    plan = replace(plan, tuning=replace(plan.tuning, batches=BATCHES, penalty=max(PENALTY, plan.tuning.penalty)))
    refitted = model_from(examples, framing, manifest.gestures, plan, progress)
    return with_rejection(refitted, examples, joined([taught, newly_ignored]))


def _gains(old: Examples, new: Examples) -> Floats:
    """Each channel's change of gain, as the grips show it today."""
    before, after = (np.log(typical_levels(one)[1:] + noise_floor(one) / 10) for one in (old, new))
    # One gain for all the grips: one repetition says too little about how each has changed by itself.
    gains: Floats = np.exp((after - before).mean(axis=0))
    return gains


def _check_gestures(recordings: Sequence[Recording], known: Sequence[str]) -> None:
    found = {r.gestures[code] for r in recordings for code in np.unique(r.known_labels)}
    if unknown := sorted(found - {*known, IGNORE}):
        raise InputError(
            f"The model does not know {', '.join(map(repr, unknown))}; it has {', '.join(known)}. "
            "To add a gesture, run `emghand train` on the old and new recordings together."
        )
    if missing := [name for name in known if name not in found]:
        raise InputError(
            f"A refit needs one repetition of every gesture, but there is none of {', '.join(map(repr, missing))}. "
            "Record it, and give that file too."
        )
