"""The target test, after the Target Achievement Control test: reach a shown grip and closure, and stay there."""

import random
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from emghand.config.settings import Settings
from emghand.errors import EmghandError, InputError
from emghand.fitting.motion_test import ask_to_open, events
from emghand.fitting.prompt import Prompt, Show
from emghand.ipc.client import Client
from emghand.text import REST

WRIST = "the wrist"  # in place of a grip
CLOSURES = (0.3, 0.5, 0.7)  # clear of both ends, where the hand would stop by itself
TOLERANCE = 0.1  # either side: for a finger that travels 180 degrees, 18
DWELL_S, LIMIT_S = 2.0, 15.0  # to stay in the target, and for the whole trial
OPEN = 0.02  # each trial starts from a hand that is this far closed, or less
READY_S = 1.0  # that it has been open for
GIVE_UP_S = 30.0  # a hand that has not opened by now will not


@dataclass
class Trial:
    grip: str
    closure: float
    completion_s: float | None = None  # from the prompt until the stay that completed it began
    overshoots: int = 0  # times that the hand reached the target and left it, or passed through it


def target_test(client: Client, settings: Settings, rounds: int, show: Show, seed: int | None = None) -> dict[str, Any]:
    """Ask for each grip `rounds` times, and return the figures for all, for each grip and for each trial.

    Each prompt has `grip`, `closure` and `target`, and `show` may raise to cancel.
    """
    status = client.ask("stream", if_empty=True)  # its prompts would have the wearer let go
    if not status["grips"]:
        raise InputError(
            "The target test needs a hand that can stop part of the way. Choose velocity or position in the setup."
        )
    chance, trials = random.Random(seed), []
    turns = settings.control.wrist.servo and (
        not settings.control.needs_model or {*settings.control.wrist_gestures} <= {*status["gestures"]}
    )
    grips = _grips(status, settings) * rounds + [WRIST] * rounds * bool(turns)
    closures = [one for _ in grips for one in chance.sample(CLOSURES, len(CLOSURES))]
    moments = _moments(client, settings)
    for number, (grip, closure) in enumerate(zip(grips, closures, strict=False)):
        if grip == WRIST:  # it stays where the last trial left it, so the targets take turns on either side
            closure = CLOSURES[-(number % 2)]
        else:
            _await_open(moments, settings.control.opener, show, number / len(grips))
        trials.append(attempt(moments, Trial(grip, closure), show, number / len(grips)))
    ask_to_open(client, show)
    each = {grip: summarise([trial for trial in trials if trial.grip == grip]) for grip in dict.fromkeys(grips)}
    return {**summarise(trials), "grips": each, "trials": [asdict(trial) for trial in trials]}


def summarise(trials: Sequence[Trial]) -> dict[str, Any]:
    """The time is a mean over the completed trials, and the overshoots one over all of them."""
    times = [trial.completion_s for trial in trials if trial.completion_s is not None]
    return {
        "completion_rate": round(100 * len(times) / len(trials), 1),
        "completion_s": round(statistics.mean(times), 2) if times else None,
        "overshoots": round(statistics.mean(trial.overshoots for trial in trials), 2),
    }


@dataclass(frozen=True)
class Moment:
    time_s: float  # by the count of samples, so that a busy host changes no figure
    grip: str
    closure: float
    turn: float = 0.0  # of the wrist, as a share of the way between its limits


def attempt(moments: Iterator[Moment], trial: Trial, show: Show, done: float) -> Trial:
    low, high = round(trial.closure - TOLERANCE, 3), round(trial.closure + TOLERANCE, 3)
    text = f"Close {trial.grip} to {100 * trial.closure:.0f} %, and stay there."
    if trial.grip == WRIST:
        text = f"Turn the wrist to {100 * trial.closure:.0f} %, and stay there."
        moments = (Moment(now.time_s, WRIST, now.turn) for now in moments)
    start = entered = None
    side: int | None = None
    for now in moments:
        start = now.time_s if start is None else start
        left_s = LIMIT_S - (now.time_s - start)
        if left_s < 0:
            break
        # Short of the target is -1, and past it 1. In another grip, the hand is on no side of it.
        before, side = side, (now.closure > high) - (now.closure < low) if now.grip == trial.grip else None
        trial.overshoots += before is not None and side not in (before, 0, None)
        entered = None if side != 0 else now.time_s if entered is None else entered
        if entered is not None and now.time_s - entered >= DWELL_S:
            trial.completion_s = round(entered - start, 3)
            break
        note = "" if side is not None else f"The hand is in {now.grip}."
        show(Prompt(trial.grip, text, left_s, done, note=note, grip=now.grip, closure=now.closure, target=(low, high)))
    return trial


def _grips(status: dict[str, Any], settings: Settings) -> list[str]:
    """Those that the wearer can reach unaided: each by its own gesture, or else by one switch on from the last."""
    closing = [
        name
        for name in status["gestures"]
        if name not in (REST, settings.control.opener, *settings.control.wrist_gestures)
    ]
    if not closing:
        raise EmghandError(status["fault"] or "There is no model yet. Make one with `emghand train`.")
    own, switched = (
        [name for name in closing if name in status["grips"] and name not in status["switchable"]],
        status["switchable"],
    )
    first = switched.index(status["selected_grip"]) if status["selected_grip"] in switched else 0
    can_switch = settings.control.switch or settings.gpio.button is not None
    return [*(switched[first:] + switched[:first])[: None if can_switch else 1], *own]


def _await_open(moments: Iterator[Moment], opening: str, show: Show, done: float) -> None:
    start = since = None
    for now in moments:
        start = now.time_s if start is None else start
        since = None if now.closure > OPEN else now.time_s if since is None else since
        if since is not None and now.time_s - since >= READY_S:
            return
        if now.time_s - start > GIVE_UP_S:
            raise EmghandError("The hand does not open. Refit it, then start the test again.")
        gesture, text = (opening, "Open the hand.") if since is None else (REST, "Relax.")
        show(Prompt(gesture, text, 0, done, grip=now.grip, closure=now.closure, target=(0, OPEN)))


def _moments(client: Client, settings: Settings) -> Iterator[Moment]:
    """One for each status while the hand runs. A hand that is starting is waited for, and any other break ends it."""
    time_s, started, deadline = None, False, time.monotonic() + GIVE_UP_S
    for event in events(client):
        if event["type"] == "decision":
            time_s = event["time_s"]
        elif event["state"] == "running" and not event["frozen"]:
            started = True
            if time_s is not None:
                yield Moment(time_s, event["selected_grip"], event["closure"], _turn(event, settings))
        elif started or event["frozen"] or time.monotonic() > deadline:
            why = event["fault"] or ("The hand is frozen." if event["frozen"] else "The hand is not running.")
            raise EmghandError(f"The test was cut short. {why}")


def _turn(status: dict[str, Any], settings: Settings) -> float:
    if (name := status["wrist"]) is None:
        return 0.0
    servo = settings.servos[name]
    return float((status["angles"][name] - servo.min_angle) / (servo.max_angle - servo.min_angle))
