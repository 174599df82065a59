"""The Motion Test: random prompts, each to be met by 1 s of right decisions within 5 s."""

import contextlib
import random
import statistics
import time
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

from emghand.errors import EmghandError
from emghand.fitting.prompt import Prompt, Show
from emghand.ipc.client import Client
from emghand.text import REST

HOLD_S, LIMIT_S = 1.0, 5.0  # the published test's own
REST_S = 1.5  # long enough for the hand to open and the vote to settle
GIVE_UP_S = 15.0  # an arm that has not relaxed by now will not


@dataclass
class Trial:
    """Times count from the first window that is not at rest, so that the wearer's reaction is left out."""

    gesture: str
    selection_s: float | None = None
    completion_s: float | None = None


def motion_test(client: Client, rounds: int, show: Show, seed: int | None = None) -> dict[str, Any]:
    status = client.ask("stream", if_empty=True)  # its prompts would have the wearer let go
    grips = [gesture for gesture in status["gestures"] if gesture != REST] * rounds
    if not grips:
        raise EmghandError(status["fault"] or "There is no model yet. Make one with `emghand train`.")
    random.Random(seed).shuffle(grips)
    # A hand that has grips to select closes by degrees into one of those, so the reading of the arm is timed.
    trials, timed = [], "guess" if status["grips"] or status["wrist"] else "gesture"
    for number, grip in enumerate(grips):
        _await_rest(client, timed, show, number / len(grips))
        trials.append(_attempt(client, timed, grip, show, number / len(grips)))
    ask_to_open(client, show)
    each = {grip: summarise([trial for trial in trials if trial.gesture == grip]) for grip in sorted(set(grips))}
    return {**summarise(trials), "gestures": each, "trials": [asdict(trial) for trial in trials]}


def ask_to_open(client: Client, show: Show) -> None:
    """So that no test leaves the servos pushing. The result counts whether or not the wearer does."""
    deadline = time.monotonic() + GIVE_UP_S
    with contextlib.suppress(EmghandError):
        for status in (event for event in events(client) if event["type"] == "status"):
            if not status["holding"] or (left_s := deadline - time.monotonic()) < 0:
                break
            show(Prompt(status["opener"] or REST, "That was the last one. Now open the hand.", left_s, 1))
    show(Prompt(REST, "Relax. That was the last one.", 0, 1))


def summarise(trials: list[Trial]) -> dict[str, Any]:
    """The times are means over the completed trials, as the test defines them."""
    completed = [(trial.selection_s or 0, trial.completion_s) for trial in trials if trial.completion_s is not None]
    selection, completion = (
        (round(statistics.mean(t), 2) for t in zip(*completed, strict=True)) if completed else (None, None)
    )
    return {
        "completion_rate": round(100 * len(completed) / len(trials), 1),
        "selection_s": selection,
        "completion_s": completion,
    }


def _await_rest(client: Client, timed: str, show: Show, done: float) -> None:
    calm_since, deadline, note = time.monotonic(), time.monotonic() + GIVE_UP_S, ""
    for event in events(client):
        now = time.monotonic()
        if event["type"] == "status":
            note = event["fault"] or ""
            show(Prompt(REST, "Relax.", max(0, calm_since + REST_S - now), done, note=note))
        if event.get(timed, REST) != REST or event.get("state", "running") != "running":
            calm_since = now
        if now - calm_since >= REST_S:
            return
        if now > deadline:
            raise EmghandError(note or "The hand does not come to rest. Run `emghand doctor`, or refit the model.")


def _attempt(client: Client, timed: str, grip: str, show: Show, done: float) -> Trial:
    trial, right_s = Trial(grip), 0.0
    start = onset = last = None
    show(Prompt(grip, f"Make and hold: {grip}", LIMIT_S, done))
    for event in events(client):
        if event["type"] == "status":
            if event["state"] != "running":
                raise EmghandError(f"The test was cut short. {event['fault'] or 'The hand was paused.'}")
            show(Prompt(grip, f"Make and hold: {grip}", LIMIT_S - ((last or 0) - (start or 0)), done))
            continue
        now = event["time_s"]
        start = now if start is None else start
        if now - start > LIMIT_S:
            break
        if onset is None and (event["guess"] != REST or event[timed] != REST):
            onset = now if last is None else last
        if onset is not None and event[timed] == grip:
            trial.selection_s = round(now - onset, 3) if trial.selection_s is None else trial.selection_s
            right_s += now - (now if last is None else last)
            if right_s >= HOLD_S:
                trial.completion_s = round(now - onset, 3)
                break
        last = now
    return trial


def events(client: Client) -> Iterator[dict[str, Any]]:
    """The live stream's decisions and statuses. A stop ends it."""
    while event := client.event(5):
        if event.get("state") == "stopped":
            raise EmghandError("The hand is stopped. Resume it, then start the test again.")
        if event["type"] != "samples":
            yield event
    raise EmghandError("The daemon has gone quiet. Run `emghand doctor`.")
