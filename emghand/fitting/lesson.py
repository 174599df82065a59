"""The minute's lesson: the wearer goes about their business, and the hand learns to keep still for all of it."""

import base64
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from emghand.config.control import DirectSettings
from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings
from emghand.control.factory import load_controller
from emghand.control.model import Model, load_model
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.fitting.background_training import apart
from emghand.fitting.door import Door, open_door
from emghand.fitting.following import Leader
from emghand.fitting.guided_refit import FOLLOWING, hand_kept_still, open_stream, require_refittable, signalling
from emghand.fitting.jogging import some_daemon
from emghand.fitting.prompt import Prompt, Show, levels
from emghand.fitting.saved_models import BEFORE, use_model
from emghand.fitting.sites import HOP_S, Sites, window_levels
from emghand.ipc.client import Client
from emghand.text import IGNORE

LESSON_S = 60.0
EMPTY_S = 8.0  # the activity may itself be taking grips, so the lesson waits this long for a moment between two
ASK = "Go about your business for {}, and make no grip."
HOW = "learnt to ignore an activity"
QUIET = "Nothing that your arm did would have moved the hand, so nothing has changed."
NO_ROOM = "Your grips are too little stronger than this activity to leave room for that, so freeze the hand for it."
UNDO = "To undo it, run `emghand models --back`."
HELD_S = 1.0  # a contraction that stayed up for this long was a grip, and no step of a walk


@dataclass(frozen=True)
class Learnt:
    text: str
    changed: bool = True


def learn_to_ignore(source: SettingsSource, show: Show = lambda prompt: None, seconds: float = LESSON_S) -> Learnt:
    """If it raises, nothing has changed. `show` may raise to cancel."""
    with open_door(source, "a lesson") as door, some_daemon(door.source) as socket, signalling(socket):
        settings = door.settings
        if settings.control.needs_model:
            require_refittable(load_model(settings.control.model), settings.control.model)
        else:
            door.require_savable(Sites.of(settings.control.direct).as_changes())
        with hand_kept_still(socket, show, EMPTY_S) as (following, learning), Client(socket) as client:
            feed, shape = open_stream(settings, client)

            def tell(prompt: Prompt) -> None:
                if feed.status["state"] == "stopped":
                    learning(0)  # which raises, and says why
                following(replace(prompt, done=FOLLOWING * prompt.done))

            samples = watch(Leader(feed, shape), tell, seconds)
            client.close()
            learning(0)
            if not settings.control.needs_model:
                return _raise_thresholds(door, socket, samples)
            model = apart(learning, teach, load_model(settings.control.model), samples)["model"]
            if model is None:
                return Learnt(QUIET, changed=False)
            use_model(door, model, HOW)
    return Learnt(f"The hand has learnt to keep still for what your arm did. {UNDO}")


def watch(leader: Leader, show: Show, seconds: float) -> Floats:
    """The samples of that long, with the wearer asked to make no grip."""
    shape, blocks, heard, shown = leader.shape, list[Floats](), 0.0, -1.0
    text = ASK.format("a minute" if seconds == LESSON_S else f"{seconds:g} seconds")
    while heard < seconds:
        blocks.append(leader.read())
        if (heard := heard + len(blocks[-1]) / shape.rate) - shown >= 0.1:
            shown, now = heard, levels(np.concatenate(blocks[-10:]), shape)
            show(Prompt(IGNORE, text, max(seconds - heard, 0), min(heard / seconds, 1), levels=now))
    return np.concatenate(blocks)


def teach(progress: Callable[[float], None], model: Model, samples: Floats) -> dict[str, Any]:
    from emghand.training.lesson import with_lesson  # slow to import, so only where the training is done

    if (taught := with_lesson(model, samples)) is None:
        return {"model": None}
    notes = {name: note for name, note in taught.manifest.training.items() if name != BEFORE}
    return {"model": replace(taught, manifest=taught.manifest.model_copy(update={"training": notes}))}


def _raise_thresholds(door: Door, socket: Path, samples: Floats) -> Learnt:
    direct = door.settings.control.direct
    old = Sites.of(direct)
    measured = old.with_fulls(_recent_strengths(door.settings, socket))
    new, cleared = measured.clear_of(window_levels(samples, direct.sample_rate, direct.signal))
    if new.thresholds == old.thresholds:
        if cleared:
            return Learnt(QUIET, changed=False)
        raise InputError(f"The thresholds cannot go higher, so nothing has changed. {NO_ROOM}")
    door.change(HOW, settings=new.as_changes())
    rest = "" if cleared else f"Some of that will still move it. {NO_ROOM} "
    return Learnt(f"The hand now {new.described()}. {rest}{UNDO}")


def _recent_strengths(settings: Settings, socket: Path) -> dict[str, float]:
    """By site: how strong the wearer's latest grips were, for settings in which full effort was never measured."""
    direct, signal = settings.control.direct, load_controller(settings.control).signal
    try:
        with Client(socket) as client:
            last = client.ask("last_grip")["last_grip"]
    except InputError:  # there has been none
        return {}
    made = [
        np.frombuffer(base64.b64decode(one["float32"]), "<f4").reshape(-1, signal.channels) for one in last["earlier"]
    ]
    seen = [window_levels(one.astype(float), signal.rate, signal.kind) for one in (*made, np.array(last["values"]))]
    return {site: strength for site in ("close", "open") if (strength := _strongest_held(seen, direct, site))}


def _strongest_held(contractions: list[Floats], direct: DirectSettings, site: str) -> float | None:
    if (channel := getattr(direct, f"{site}_channel")) is None:
        return None
    over = [one[one[:, channel - 1] >= getattr(direct, f"{site}_threshold"), channel - 1] for one in contractions]
    return max((float(np.median(one)) for one in over if len(one) * HOP_S >= HELD_S), default=None)
