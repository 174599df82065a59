"""Teaches a model to ignore one contraction that moved the hand, unless that could take away a real grip.

The classifier stays as it is. Real grips are those of the training, and those that the wearer has lately been making:
in another posture, or on another day, the two differ.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from emghand.config.control import ControlSettings, VoteSettings
from emghand.control.factory import controller_for
from emghand.control.model import Model
from emghand.control.rejection import NETWORK, TAUGHT_SHIFT, can_learn_from_one, crowding, oddness, vote_share
from emghand.control.tflite import TfliteNetwork
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.recordings.recording import Recording
from emghand.text import REST
from emghand.training import stored_examples
from emghand.training.default_model import kept_examples
from emghand.training.examples import Examples, Framing, joined, measure, typical_levels
from emghand.training.feature_plan import FeaturePlan, noise_floor
from emghand.training.rejection_network import shape, with_rejection
from emghand.training.scaled_rows import Rows

MOST_LOST = 0.2  # of a grip's own votes: with more of them gone it would be slow, or never come
LEAST_WEIGHT = 100  # in windows: a twitch that moved the hand counts as much as 3 s of movement
# Two patterns nearer than this (rms of log levels) are one movement. In the public recordings about 4 in 5 real
# grips lie within it of their training, and 4 in 5 of the wrist movements that move the hand lie outside it.
ALIKE = 0.2
RECENT_SHARE = 0.5  # the weight of the recent grips, against 1 for the trained ones
LESSON = "For an activity that keeps moving the hand, give it the minute's lesson: `emghand refit --ignore`."
TAKING = ControlSettings()
OPENING = ControlSettings(vote=VoteSettings(take=TAKING.vote.swap))  # opening a latch takes as many votes as a swap


@dataclass(frozen=True, eq=False)
class Contraction:
    """One that moved the hand before the one that is to be ignored."""

    samples: Floats
    gesture: str  # the grip that it gave
    doubted: bool = False  # the wearer said that this one was not meant either


def teach_to_ignore(
    model: Model, samples: Floats, gesture: str, earlier: Sequence[Contraction] = (), opener: str | None = None
) -> Model:
    """`samples` hold the contraction, and a window's length of what came before it. It gave `gesture`.

    `opener` is the gesture that opens the latch, if there is one.
    """
    if gesture == opener:
        raise InputError(
            f"The last movement was '{opener}', which opens the latch. The hand must always answer that, so "
            "nothing was changed. To have a latched grip ignored, say so before you open the hand."
        )
    if not can_learn_from_one(model.manifest.signal.channels):
        raise InputError(
            f"With this many sensors, one movement teaches the hand nothing, so nothing was changed. {LESSON}"
        )
    examples, new = kept_examples(model), active_windows(model, samples)
    if not len(new):
        raise InputError("That contraction is under the model's own rest threshold. Raise control.rest_threshold.")
    meant = _meant(model, examples, new, gesture, earlier)
    # `steady` is what tells a movement of a recording from a single slip.
    new = replace(new, steady=~new.steady).scaled(max(1.0, LEAST_WEIGHT / len(new)))
    ignored = joined([stored_examples.unpack_ignored(model, examples), new])
    taught = with_rejection(model, _with_recent(model, examples, meant), ignored)
    for label, grip in enumerate(model.manifest.gestures[1:], 1):
        if (
            refused_share(taught, examples.held(label), grip) - refused_share(model, examples.held(label), grip)
            > MOST_LOST
        ):
            raise _like_trained(grip)
    if _moves(taught, samples):
        raise _like_trained(gesture)
    for one in meant:
        opens = one.gesture == opener and _moves(model, one.samples, OPENING)
        if not _moves(taught, one.samples, OPENING if opens else TAKING):
            raise _like_recent(one.gesture)
    return taught


def _meant(
    model: Model, examples: Examples, new: Examples, gesture: str, earlier: Sequence[Contraction]
) -> list[Contraction]:
    """The earlier contractions that must go on moving the hand. Refuses a new one that is a real grip over again."""
    floor = noise_floor(examples)
    trained = dict(zip(model.manifest.gestures[1:], shape(typical_levels(examples)[1:] + floor), strict=True))
    pattern = _pattern(new, floor)
    if gesture not in trained:
        raise InputError(f"The model in use has no '{gesture}': it has been changed since the hand took that grip.")
    if (from_trained := _apart(pattern, trained[gesture])) < ALIKE:
        raise _like_trained(gesture)
    patterns = {
        one: _pattern(made, floor)
        for one in earlier
        if one.gesture in trained and len(made := active_windows(model, one.samples))
    }
    alike = [one for one in patterns if _apart(patterns[one], pattern) < ALIKE]
    meant = [one for one in patterns if not one.doubted and _moves(_at_its_loosest(model), one.samples)]
    others = [one for one in meant if one not in alike]
    # A wearer lets some slips pass. To overrule those takes as many earlier presses, and proof that the grip is made
    # otherwise.
    insists = sum(one.doubted for one in alike) >= len(meant) - len(others) and any(
        one.gesture == gesture and _apart(patterns[one], trained[gesture]) < from_trained for one in others
    )
    if len(others) < len(meant) and not insists:
        raise _like_recent(next(one.gesture for one in meant if one in alike))
    if not others:
        raise InputError(
            "The hand has yet to see how you make your grips today, and that could be one of them, so nothing was "
            f"changed. Make each grip once, and say so again the next time that it slips. {LESSON}"
        )
    _check_known(trained, [(one.gesture, patterns[one]) for one in others])
    return others


def _check_known(trained: dict[str, Floats], recent: Sequence[tuple[str, Floats]]) -> None:
    """Once the grips have moved away from their training, one that has not been made since could lie anywhere."""
    unseen = [grip for grip in trained if grip not in dict(recent)]
    if recent and unseen and np.median([_apart(pattern, trained[grip]) for grip, pattern in recent]) > ALIKE:
        raise InputError(
            "Your grips differ from their training just now, and that movement could be one of them, so nothing was "
            f"changed. Make {', '.join(map(repr, unseen))} once, and say so again the next time that the hand slips. "
            "If a grip does not come, refit the hand."
        )


def _like_trained(grip: str) -> InputError:
    return InputError(
        f"That movement is too like your '{grip}' to ignore, so nothing was changed. "
        "Set control.caution to high, or train that grip in a way that differs more."
    )


def _like_recent(grip: str) -> InputError:
    return InputError(
        f"That movement is too like your '{grip}', as you have lately been making it, so nothing was changed. "
        f"If the hand takes the wrong grip, refit it. If you meant no grip, make '{grip}' once on purpose, and say "
        "so again the next time that the hand slips."
    )


def active_windows(model: Model, samples: Floats) -> Examples:
    """Those that pass the rest gate."""
    manifest = model.manifest
    framing = Framing(manifest.signal, manifest.filters, manifest.window, manifest.step)
    recording = Recording("", samples, manifest.signal.rate, gestures=("",), labels=np.zeros(len(samples), np.int32))
    every = measure(recording, framing, (), FeaturePlan.of(manifest.features).others)
    return every[every.levels >= manifest.rest_threshold]


def _pattern(windows: Examples, floor: float) -> Floats:
    """From the stronger half, which leaves out the rise and the fall."""
    strong = windows[windows.levels >= np.median(windows.levels)]
    return shape(np.median(strong.channel_levels, axis=0, keepdims=True) + floor)


def _apart(one: Floats, other: Floats) -> float:
    return float(np.sqrt(np.mean((one - other) ** 2)))


def _with_recent(model: Model, examples: Examples, meant: Sequence[Contraction]) -> Examples:
    """Each weighs the same. None is marked steady, so the grips' typical levels stay those of the training."""
    weight, recent = RECENT_SHARE * examples.weights[examples.labels > 0].sum(), []
    for one in meant:
        made = active_windows(model, one.samples)
        labels = np.full(len(made), model.manifest.gestures.index(one.gesture))
        recent.append(replace(made, labels=labels, steady=~made.steady).scaled(weight / len(meant) / len(made)))
    return joined([examples, *recent])


def _at_its_loosest(model: Model) -> Model:
    """An untaught model stops rejecting once the electrodes have moved, which a short replay would not show."""
    if model.manifest.rejection and model.manifest.rejection.taught:
        return model
    return replace(model, manifest=model.manifest.model_copy(update={"rejection": None}))


def _moves(model: Model, samples: Floats, settings: ControlSettings = TAKING) -> bool:
    return any(decision.gesture != REST for decision in controller_for(model, settings).push(samples))


def refused_share(model: Model, held: Examples, grip: str) -> float:
    """The share of these windows' votes that is lost at normal caution."""
    if (rejection := model.manifest.rejection) is None:
        return 0.0
    rows = Rows(model.manifest).scaled(FeaturePlan.of(model.manifest.features).rows(held))
    network, allowance = TfliteNetwork(model.attachments[NETWORK]), crowding(len(model.manifest.gestures) - 1)
    shift = TAUGHT_SHIFT["normal"] - allowance / 2 if rejection.taught else -allowance
    odd = [oddness(float(network(row)[0]) + shift + (rejection.shifts or {}).get(grip, 0.0)) for row in rows]
    return 1 - float(np.average(list(map(vote_share, odd)), weights=held.weights))
