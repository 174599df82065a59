"""Adapts a model to today's electrode placement, from one repetition of each grip."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from emghand.control.factory import controller_for
from emghand.control.model import Model, unusable
from emghand.dsp.features import Extractor
from emghand.dsp.signal import Floats, SignalKind
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training import stored_examples
from emghand.training.channel_order import Order, describe_order, likely_orders, reordered
from emghand.training.default_model import Progress, kept_examples, model_from
from emghand.training.evaluation import evaluate
from emghand.training.examples import Examples, Framing, examples_from, joined, typical_levels
from emghand.training.feature_plan import FeaturePlan, noise_floor
from emghand.training.rejection_network import with_rejection
from emghand.training.shared_signal import conform, describe_signal

# Each pair is for old training that no longer fits, and for training that still does. Most refits lie between.
NEW_SHARE = (0.5, 0.15)  # of the weight: half however short today's recording is, or about one repetition's worth
PLACEMENT = (0.6, 1.0)  # of the usual change in placement to allow for: less, where today's has just been learnt
# With today's at half, a longer or freer training learns its one repetition by heart. Wide variations blur it instead.
MOSTLY_NEW = {"batches": 30, "penalty": 0.5, "gentle": 0.0, "severity": 0.35}
# The old model's accuracy on today's recording, in percent, at each of those ends. The next day's public recordings
# give up to 83, and later repetitions of one sitting nearly all give over 99.
FITS = (80, 97)
BETTER_ORDER = 10  # points of that accuracy: about half a grip more that is right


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
    taught = stored_examples.unpack_ignored(model, old)
    order, accuracy = _best_order(model, recordings, likely_orders(old, new))
    if order:
        others = Extractor(plan.others, signal.rate) if plan.others else None
        old, taught = (reordered(one, order, others) for one in (old, taught))
    fit = float(np.interp(accuracy, FITS, (0, 1)))
    gains, share = _gains(old, new) ** (1 - fit), _between(NEW_SHARE, fit)
    old, taught = (replace(one, parts=one.parts * gains) for one in (old, taught))
    examples = joined([old.scaled((1 - share) / old.weights.sum()), new.scaled(share)])
    refitted = model_from(examples, framing, manifest.gestures, _plan(plan, examples, signal.kind, fit), progress)
    notes = {"refit": {"fit": round(fit, 2), "order": order and [channel + 1 for channel in order]}}
    noted = refitted.manifest.model_copy(update={"training": refitted.manifest.training | notes})
    return with_rejection(replace(refitted, manifest=noted), examples, joined([taught, newly_ignored]))


def refit_findings(refitted: Model) -> list[str]:
    """What `refit` noticed while it made this model, in words for the wearer."""
    notes = cast("dict[str, Any]", refitted.manifest.training["refit"])
    if notes["order"]:
        return [describe_order([channel - 1 for channel in notes["order"]])]
    return ["The old training still fits, so it keeps most of the weight."] if notes["fit"] == 1 else []


def _between(ends: tuple[float, float], fit: float) -> float:
    return ends[0] + fit * (ends[1] - ends[0])


def _plan(plan: FeaturePlan, examples: Examples, kind: SignalKind, fit: float) -> FeaturePlan:
    if plan.floor is not None:
        plan = replace(plan, floor=noise_floor(examples), placement=_between(PLACEMENT, fit))
    plan = plan.suited_to(examples, kind)
    blend: dict[str, Any] = {name: _between((new, getattr(plan.tuning, name)), fit) for name, new in MOSTLY_NEW.items()}
    return replace(plan, tuning=replace(plan.tuning, **blend | {"batches": round(blend["batches"])}))


def _best_order(model: Model, recordings: Sequence[Recording], orders: Sequence[Order]) -> tuple[Order | None, float]:
    """The order in which the old model controls best, or None for its own; and its accuracy then."""

    def accuracy(channels: Order) -> float:
        as_trained = [replace(one, samples=one.samples[:, np.argsort(channels)]) for one in recordings]
        return evaluate(as_trained, lambda: controller_for(model)).summary()["accuracy"] or 0.0

    best, most = None, accuracy(range(model.manifest.signal.channels))
    for order in orders:
        if (score := accuracy(order)) >= most + BETTER_ORDER:
            best, most = order, score
    return best, most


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
