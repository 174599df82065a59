"""Adapts a model to today's electrode placement, from one repetition of each grip and the days that it keeps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from emghand.control.factory import controller_for
from emghand.control.model import Model, unusable
from emghand.dsp.channel_names import order_by_name
from emghand.dsp.features import Extractor
from emghand.dsp.signal import Floats, SignalKind
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST
from emghand.training import earlier_days, stored_examples
from emghand.training.channel_order import Order, describe_order, likely_orders, reordered
from emghand.training.default_model import Progress, kept_examples, model_from
from emghand.training.evaluation import evaluate
from emghand.training.examples import Examples, Framing, examples_from, joined, typical_levels
from emghand.training.feature_plan import FeaturePlan, noise_floor
from emghand.training.rejection_network import with_rejection
from emghand.training.shared_signal import conform, describe_signal, warn_of_other_order
from emghand.training.spare_classifier import with_spare

# Each pair is for old training that no longer fits, and for training that still does. Most refits lie between.
NEW_SHARE = (0.5, 0.15)  # of the weight: half however short today's recording is, or about one repetition's worth
PLACEMENT = (0.6, 1.0)  # of the usual change in placement to allow for: less, where today's has just been learnt
# With today's at half, a longer or freer training learns its one repetition by heart. Wide variations blur it instead.
MOSTLY_NEW = {"batches": 30, "penalty": 0.5, "gentle": 0.0, "severity": 0.35}
# The old model's accuracy on today's recording, in percent, at each of those ends. The next day's public recordings
# give up to 83, and later repetitions of one sitting nearly all give over 99.
FITS = (80, 97)
# One earlier day is only another placement, and is best brought to today's gains. Several show how this arm changes
# from day to day, which is what tomorrow needs. From this many on:
ENOUGH_DAYS = 5
AMONG_DAYS = 0.3  # is today's share. At an equal share, the public recordings lose clean attempts on the day itself
AS_IT_WAS = 0.85  # of each earlier day's weight stays at its own gains
BETTER_ORDER = 10  # points of that accuracy: about half a grip more that is right


def refit(model: Model, recordings: Sequence[Recording], progress: Progress = lambda done: None) -> Model:
    manifest = model.manifest
    plan, signal = FeaturePlan.of(manifest.features), manifest.as_newest().signal
    old = kept_examples(model)
    if manifest.gestures[0] != REST or len(manifest.gestures) < 2:
        raise unusable(model.name, "its gestures do not match the training that it keeps")
    recordings = [conform(recording, signal) for recording in recordings]
    _check_gestures(recordings, manifest.gestures)
    today = describe_signal(recordings).model_copy(update={"rate": signal.rate})
    framing = Framing(today, manifest.filters, manifest.window, manifest.step)
    new, newly_ignored = examples_from(recordings, framing, manifest.gestures, plan.others)
    taught, days = stored_examples.unpack_ignored(model, old), earlier_days.unpack(model, old)
    warn_of_other_order(recordings[0], signal)
    named = order_by_name(signal.names, today.names)
    order, accuracy = _best_order(model, recordings, [*filter(None, [named]), *likely_orders(old, new)])
    if order:
        others = Extractor(plan.others, signal.rate) if plan.others else None
        old, taught, *days = (reordered(one, order, others) for one in (old, taught, *days))
    framing = replace(framing, signal=today.model_copy(update={"names": _names(signal.names, today.names)}))
    fit = float(np.interp(accuracy, FITS, (0, 1)))
    *sound, sound_today = earlier_days.are_sound([*days, new])
    examples, variety = _pooled(earlier_days.sound_ones(days, sound), new, fit)
    # The movements stay at the gains of the grips that they are told from.
    taught = replace(taught, parts=taught.parts * _gains(old, examples))
    plan = _plan(plan, examples, signal.kind, max(fit, variety))
    refitted = with_spare(
        model_from(examples, framing, manifest.gestures, plan, lambda done: progress(done / 2)), examples, plan
    )
    days = earlier_days.with_today(days, new, nothing_new=fit == 1)
    notes: dict[str, Any] = {"fit": round(fit, 2), "order": order and [channel + 1 for channel in order]}
    notes |= {"days": sum(sound), "left_out": sound.count(False), "sound": sound_today}
    noted = refitted.manifest.model_copy(update={"training": refitted.manifest.training | {"refit": notes}})
    refitted = replace(refitted, manifest=noted, attachments={**refitted.attachments, **earlier_days.pack(days)})
    refitted = with_rejection(refitted, examples, joined([taught, newly_ignored]))
    progress(1.0)
    return refitted


def refit_findings(refitted: Model) -> list[str]:
    """What `refit` noticed while it made this model, in words for the wearer."""
    notes, findings = cast("dict[str, Any]", refitted.manifest.training["refit"]), []
    if notes["order"]:
        findings.append(describe_order([channel - 1 for channel in notes["order"]]))
    elif notes["fit"] == 1:
        findings.append("The old training still fits, so it keeps most of the weight.")
    if not notes.get("sound", True):
        findings.append(
            "Today's recording is unlike the earlier days: a sensor or a grip showed nothing, or two grips were mixed "
            "up. If the hand does worse, go back to the last model, check the sensors, and refit again."
        )
    return findings


def _pooled(days: Sequence[Examples], new: Examples, fit: float) -> tuple[Examples, float]:
    """Today, and each earlier day twice: at today's gains, and as it was. Second is how far the days are enough."""
    variety = min(1.0, (len(days) - 1) / (ENOUGH_DAYS - 1))
    share = _between((_between((NEW_SHARE[0], AMONG_DAYS), variety), NEW_SHARE[1]), fit)
    each, as_it_was, sets = (1 - share) / len(days), AS_IT_WAS * variety, []
    for day in (day.scaled(each / day.weights.sum()) for day in days):
        sets.append(replace(day, parts=day.parts * _gains(day, new) ** (1 - fit)).scaled(1 - as_it_was))
        if as_it_was:  # none is marked steady, so the typical levels and the rest gate stay today's
            sets.append(replace(day, steady=np.zeros(len(day), bool)).scaled(as_it_was))
    return joined([*sets, new.scaled(share)]), variety


def _names(old: list[str] | None, new: list[str] | None) -> list[str] | None:
    """Today's, unless they are only the numbers that a file with no names is given. A swapped lead keeps its name."""
    numbered = old is not None and new in (None, [f"ch{n + 1}" for n in range(len(old))])
    return old if numbered and not order_by_name(old, new) else new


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
        as_trained = [
            replace(one, samples=one.samples[:, np.argsort(channels)], channel_names=()) for one in recordings
        ]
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
