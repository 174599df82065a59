"""From a plugged-in board to a hand that moves, in two steps: `propose` measures, and `accept` saves a choice."""

from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from emghand.config.control import StyleName
from emghand.config.loading import SettingsSource
from emghand.config.settings import Settings, require_poses
from emghand.control import styles
from emghand.dsp.signal import Floats
from emghand.errors import InputError
from emghand.fitting import lesson
from emghand.fitting.background_training import Progress, apart
from emghand.fitting.data_folder import Library
from emghand.fitting.detect_board import find_board, port_to_ourselves
from emghand.fitting.detected import Detected, stream_changes
from emghand.fitting.door import Applied, open_door
from emghand.fitting.following import FAINTEST, Following, Leader
from emghand.fitting.live_samples import PortFeed
from emghand.fitting.prompt import Prompt, Show
from emghand.fitting.saved_models import MODE, made_by
from emghand.fitting.sites import WORKS, Muscles, Sites, window_levels
from emghand.link.source import connected
from emghand.recordings.recording import Recording
from emghand.text import IGNORE, REST

Control = Literal["one_site", "two_sites", "model"]

ROUNDS = 3  # enough for a model of two gestures, with one repetition to test it on
LESSON_S = 15.0  # a shorter form of the minute's lesson
FINDING, MEASURING = 0.3, 0.7  # the shares of the task that are done after each
REOPEN_S = 15.0  # for the board to start again after the search, on a busy Pi
FIRST_GRIPS = ("power", "pinch", "tripod")  # few, since each is one more switch away
STYLES: dict[StyleName, str] = {
    "velocity": "The hand closes while you contract, and stays where it is when you relax.",
    "pose": "The hand mirrors your arm: it grips while you contract, and lets go when you relax.",
    "position": "The harder you contract, the further the hand closes. It opens when you relax.",
}
CONTROLS: dict[Control, str] = {
    "one_site": "One muscle does everything.",
    "two_sites": "One muscle closes the hand, and another opens it.",
    "model": "A model learns your fist and your open hand from all the sensors.",
}
TURNS = ("Turn your palm down, as if to pour.", "Turn your palm up.")
WRIST_SWITCHES = {
    "co_contraction": "tense both muscles together",
    "double_pulse": "give two short twitches",
    "button": "press the button while you hold something",
}
SWITCHES = {
    "double_pulse": "give two short twitches of the muscle that opened it",
    "hold_open": "keep that contraction going",
    "co_contraction": "tense both muscles together",
}
_DIRECT = (*Sites(1, 1, 2, 1).as_settings(), "sample_rate", "channels", "signal")


@dataclass(frozen=True)
class Proposal:
    """Plain data, so `asdict` makes JSON of it."""

    board: Detected
    one_site: Sites
    two_sites: Sites | None
    controls: list[Control]  # those that `accept` takes, with the suggested one first
    text: str  # why that one is suggested
    notes: list[str]
    recording: str  # its name among the wearer's recordings


@dataclass(frozen=True)
class SetUp:
    applied: Applied
    usage: list[str]  # how to work the hand now
    advice: list[str]


def propose(source: SettingsSource, show: Show) -> Proposal:
    """Find the board, ask for rest and for each muscle, and pick channels and thresholds. It moves nothing.

    It changes no setting, and leaves that to `accept`. There must be a settings file. `show` may raise to cancel.
    """
    with open_door(source, "setup") as door:
        door.require_savable([MODE, ("control", "style"), *(("control", "direct", key) for key in _DIRECT)])
        with port_to_ourselves(settings := door.source.load(), show) as tell:
            board = find_board(settings, lambda prompt: tell(replace(prompt, done=FINDING * prompt.done)))
            recording, activity = _measure(settings, board, tell)
        name = door.keep_recording(_joined(recording, activity), "setup")
    muscles = Muscles(recording, *_gestures(settings))
    one, two = muscles.one_site(), muscles.two_sites()
    controls, text = _choices(muscles, two, recording.channels)
    notes = list(board.notes)
    if muscles.right(one) < WORKS:
        notes.append("The muscle stands out little from rest. Move the sensor to its middle, or turn its gain up.")
    levels = window_levels(activity, recording.known_rate, recording.kind)
    one, cleared = one.with_fulls({}).clear_of(levels, muscles.quiet)
    if two:
        two, both_cleared = two.with_fulls({}).clear_of(levels, muscles.quiet)
        cleared = both_cleared if controls[0] == "two_sites" else cleared
    if not cleared and controls[0] != "model":
        notes.append(f"Some of your ordinary movements will move the hand. {lesson.NO_ROOM}")
    return Proposal(board, one, two, controls, text, notes, name)


def accept(
    source: SettingsSource,
    proposal: Proposal,
    style: StyleName = "velocity",
    control: Control | None = None,
    progress: Progress = lambda done: None,
) -> SetUp:
    """Save a style and one of the proposal's controls, by default the first, and have a running hand use them.

    Only `model` takes time: it trains in a process of its own, and tells `progress`, which may raise to cancel.
    """
    control = control or proposal.controls[0]
    if control not in proposal.controls or style not in STYLES:
        raise InputError(f"Choose a style from {', '.join(STYLES)}, and a control from {', '.join(proposal.controls)}.")
    with open_door(source, "setup") as door:
        changes = _changes(settings := door.source.load(), proposal, style, control)
        door.settings_with(changes)  # so that what would be refused is refused before the training
        model, advice = None, []
        if control == "model":
            learnt = apart(progress, _train, Library(settings).recordings.find(proposal.recording))
            model, advice = made_by(learnt["model"], "setup"), learnt["advice"]
        applied = door.change("setup", settings=changes, model=model, must_work=True)
        applied = applied if applied.in_use else Applied(False, "Start the hand with: emghand run")
        return SetUp(applied, _usage(door.settings, control, style) + _wrist_usage(door.settings), advice)


def _changes(settings: Settings, proposal: Proposal, style: StyleName, control: Control) -> dict[tuple[str, ...], Any]:
    sites = proposal.two_sites if control == "two_sites" and proposal.two_sites else proposal.one_site
    changes = stream_changes(proposal.board, settings)
    changes |= sites.as_changes()
    changes |= {("control", "style"): style, MODE: "pattern" if control == "model" else "direct"}
    if styles.STYLES[style].by_degrees or settings.control.latch_until != settings.control.direct.open_gesture:
        changes["control", "latch_until"] = None  # only the gesture that opens has been measured
    if styles.STYLES[style].by_degrees:
        # A closure that follows one muscle cannot also wait to see whether it is giving a double pulse.
        can_switch = styles.STYLES[style].stays or control != "one_site"
        changes["control", "switch"] = _switches(settings, control) if can_switch else []
        changes["control", "grips"] = settings.control.grips or _first_grips(settings)
    if control == "model":
        changes["control", "open_gesture"] = settings.control.direct.open_gesture
    return changes


def _gestures(settings: Settings) -> tuple[str, str]:
    return settings.control.direct.close_gesture, settings.control.direct.open_gesture


def _measure(settings: Settings, board: Detected, show: Show) -> tuple[Recording, Floats]:
    """The gestures, and then the ordinary activity that is to be ignored."""

    def between(start: float, end: float) -> Show:
        return lambda prompt: show(replace(prompt, done=start + (end - start) * prompt.done))

    close, opening = _gestures(settings)
    require_poses([close], settings)
    asks = {close: "Make a fist, as firmly as you would hold a cup."}
    if len(board.channels) > 1:
        asks[opening] = "Spread your fingers, and bend your wrist back."
        asks |= dict(zip(settings.control.wrist_gestures, TURNS, strict=False))
    serial = {key[1]: value for key, value in stream_changes(board, settings).items() if key[0] == "serial"}
    settings = settings.model_copy(update={"serial": settings.serial.model_copy(update=serial)})
    with connected(board.address or board.port, board.baud or 0) as port, closing(PortFeed(settings, port)) as feed:
        first = feed.read(REOPEN_S, lambda: show(Prompt(REST, "Relax your arm.", 0, FINDING)))
        shape = feed.shape([first, *feed.listen(0.5)], board.signal)
        following = Following(leader := Leader(feed, shape), between(FINDING, MEASURING), FAINTEST * min(board.rises))
        recording = following.run(asks, ROUNDS, optional=asks.keys() - {close})
        return recording, lesson.watch(leader, between(MEASURING, 1), LESSON_S)


def _joined(recording: Recording, activity: Floats) -> Recording:
    labels = np.concatenate([recording.known_labels, np.full(len(activity), len(recording.gestures), np.int32)])
    samples = np.concatenate([recording.samples, activity])
    return replace(recording, samples=samples, labels=labels, gestures=(*recording.gestures, IGNORE))


def _choices(muscles: Muscles, two: Sites | None, channels: int) -> tuple[list[Control], str]:
    if two is None:
        found = "There is one sensor" if channels == 1 else "No sensor felt the hand open"
        return ["one_site"], f"{found}, so one muscle will do everything."
    if muscles.told_apart(two):
        return ["two_sites", "one_site", "model"], "Closing and opening each have a muscle of their own."
    return ["model", "one_site", "two_sites"], (
        "The two sites cannot be told apart: closing and opening work much the same sensors. A model of the two "
        "gestures may tell them apart. Or move a sensor to the other side of the forearm, and start again."
    )


def _first_grips(settings: Settings) -> list[str]:
    """Settings from an earlier release list their own poses, which lack the daily grips."""
    daily = [name for name in FIRST_GRIPS if name in settings.poses]
    older = [name for name in (settings.control.direct.close_gesture, "okay") if name in settings.poses]
    return daily or list(dict.fromkeys(older))


def _switches(settings: Settings, control: Control) -> list[str]:
    """Those that the wearer has chosen stay, but for one that takes two muscles when there are not two."""
    kept: list[str] = [name for name in settings.control.switch if name != "co_contraction" or control == "two_sites"]
    return kept or ["double_pulse"]


def _train(progress: Callable[[float], None], path: Path) -> dict[str, Any]:
    from emghand.recordings.reading import read_recordings
    from emghand.training.train import train

    (recording,) = read_recordings([path])
    start = len(recording) - recording.gesture_counts().get(IGNORE, 0)
    trained = train([recording.cut(0, start)], None, progress)
    try:
        taught = lesson.teach(progress, trained.model, recording.samples[start:])["model"]
    except InputError as refusal:
        return {"model": trained.model, "advice": [*trained.advice, str(refusal)]}
    return {"model": taught or trained.model, "advice": list(trained.advice)}


def _usage(settings: Settings, control: Control, style: StyleName) -> list[str]:
    if not styles.STYLES[style].by_degrees:
        if settings.control.latch_until:
            again = "Contract again" if control == "one_site" else "Spread your fingers"
            return [f"Make a fist to close the hand. Relax, and it stays. {again} to open it."]
        opening = [] if control == "one_site" else ["Spread your fingers to open it wide."]
        return ["Make a fist to close the hand, and relax to let go.", *opening]
    if not styles.STYLES[style].stays:
        lines = [
            "Contract to close the hand: the harder, the further. Relax to open it, or freeze it to carry something."
        ]
    elif control == "one_site":
        lines = ["Contract to close the hand. Relax, and it stays. The next contraction opens it."]
    else:
        lines = ["Make a fist to close the hand. Relax, and it stays. Spread your fingers to open it."]
    if settings.control.switch and len(grips := settings.control.grips or []) > 1:
        how = SWITCHES[settings.control.switch[0]]
        lines.append(f"To change grip, open the hand, and then {how}. The grips: {', '.join(grips)}.")
    return lines


def _wrist_usage(settings: Settings) -> list[str]:
    control = settings.control
    if control.wrist.servo is None or not (control.needs_model or control.wrist_triggers):
        return []
    if control.needs_model:
        return ["Turn your palm down or up to turn the wrist. The fingers keep what they hold."]
    how = WRIST_SWITCHES[control.wrist_triggers[0]]
    return [f"To turn the wrist, {how}. Your muscles then turn it, until you do that again or rest for a while."]
