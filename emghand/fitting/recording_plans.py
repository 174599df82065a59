"""What to ask the wearer for, and for how long."""

from collections.abc import Sequence
from dataclasses import dataclass

from emghand.config.settings import Settings, require_poses
from emghand.control.factory import load_controller
from emghand.errors import EmghandError, InputError
from emghand.text import IGNORE, REST

PROTOCOLS = ("quick", "refit", "positions", "myoware-ann")
USUAL_GRIPS = ("fist", "paper", "okay")
POSITIONS = ("with your forearm on the table", "with your arm hanging down", "with your arm reaching forward")
# Training holds out the last, so that one repeats the others.
MOVEMENTS = (
    "turn your wrist, bend your elbow and reach",
    "walk, and swing your arms",
    "type, write, or tidy the table",
    "go about your business",
)


@dataclass(frozen=True)
class Cue:
    """Rest, then one grip. A break before it is not recorded."""

    gesture: str
    rest_s: float
    grip_s: float
    break_s: float = 0
    advice: str = ""
    movement: str = ""  # what to do, if this is a movement to ignore and no grip


def choose_grips(settings: Settings, named: Sequence[str] = ()) -> list[str]:
    """Those named. Otherwise the current model's or the usual three, and the wrist's gestures."""
    if not named:
        try:
            named = load_controller(settings.control).gestures
        except EmghandError:
            named = [grip for grip in USUAL_GRIPS if grip in settings.poses] or list(settings.poses)
        named = [*named, *settings.control.wrist_gestures]
    grips = [grip for grip in dict.fromkeys(named) if grip != REST]
    if not grips:
        raise InputError("Choose at least one grip besides rest.")
    require_poses(grips, settings)
    return grips


def plan(
    protocol: str,
    grips: Sequence[str],
    rounds: int | None = None,
    rest_s: float | None = None,
    grip_s: float | None = None,
    ignore: str | None = IGNORE,
    turning: Sequence[str] = (),
) -> list[Cue]:
    """`rounds`, `rest_s` and `grip_s` replace the protocol's own. With no `ignore` label, only grips are asked for.

    `turning` are the gestures that turn the hand's wrist, which must not also be taught as a movement to ignore.
    """
    if protocol == "quick":
        # The position changes with each round, in the rest before its first grip. So the last round, which training
        # holds out for its score, is never the only one in its position, unless there are just three.
        made = [
            Cue(grip, rest_s or 3, grip_s or 3, advice=f"Do these {POSITIONS[n % len(POSITIONS)]}.")
            for n in range(rounds or max(3, 20 // len(grips)))
            for grip in grips
        ]
        movements = [text.replace("turn your wrist, ", "") if {*turning} & {*grips} else text for text in MOVEMENTS]
        return made + [Cue(ignore, rest_s or 1, 3 * (grip_s or 3), movement=text) for text in movements if ignore]
    if protocol == "refit":
        each_s = min(5, max(2.5, 13 / len(grips)))
        return [Cue(grip, rest_s or each_s, grip_s or each_s) for _ in range(rounds or 1) for grip in grips]
    if protocol == "positions":
        return [
            Cue(grip, rest_s or 3, grip_s or 3, 0 if n else 2 * (rest_s or 3), f"Do these {position}.")
            for position in POSITIONS
            for n, grip in enumerate(list(grips) * (rounds or 2))
        ]
    if protocol == "myoware-ann":
        # Each grip in turn: rounds of five, 10 s between rounds and 3 minutes between grips.
        return [
            Cue(grip, rest_s or 5, grip_s or 5, 0 if n % 5 or not n + g else 10 if n else 180)
            for g, grip in enumerate(grips)
            for n in range(5 * (rounds or 4))
        ]
    raise InputError(f"There is no protocol '{protocol}'. Choose from: {', '.join(PROTOCOLS)}.")


def duration_s(cues: Sequence[Cue]) -> float:
    return sum(cue.break_s + cue.rest_s + cue.grip_s for cue in cues) + cues[-1].rest_s
