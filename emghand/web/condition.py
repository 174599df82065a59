"""Works out all that the screen says of the hand, from its present state alone. It claims only what is known."""

from dataclasses import dataclass, field
from typing import Any, Literal

from emghand.web.last_stop import KnownStop
from emghand.web.wearer_words import Words, for_fault

CUT = "Cut the power"
MAY_PULL = "The motors may still be pulling. Use the hand's power switch."
NO_PROGRAM = "The hand's program is not running."
OUTLOOKS = ("letting_go", "held_frozen", "held_for_button")  # each says what a fault will do to the grip
ACTIONS = ("freeze", "refit", "not-meant", "select")

Status = dict[str, Any]


@dataclass(frozen=True)
class Condition:
    headline: str
    tone: Literal["good", "warn", "bad"]
    notices: tuple[Words, ...] = ()
    why_not: dict[str, str] = field(default_factory=dict)  # by each of ACTIONS that can do nothing now
    off: bool = False  # whether a stop is confirmed by the servo board
    resume: str = "Resume"  # the words on that button


def condition(status: Status | None, stop: KnownStop, trouble: str | None = None) -> Condition:
    """`status` is the daemon's, and `trouble` is why none could be started."""
    if status is None:
        return _with_no_daemon(stop, trouble or "")
    if status["state"] == "stopped":
        return _stopped(status, stop)
    if stop.failure:
        return Condition(CUT, "bad", (Words(f"STOP did not work. {MAY_PULL}", None, stop.failure),), _why_not(status))
    if status["paused"]:
        busy = Words("The hand is busy, and does not follow your muscles now.")
        return Condition("Being fitted", "warn", (busy,), _none_since("The hand is busy"))
    if status["fault_code"] == "no_model":
        return Condition(
            "Not set up", "warn", (for_fault("no_model", status["fault"]),), _none_since("Set it up first")
        )
    if status["fault"]:
        words = for_fault(status["fault_code"], status["fault"])
        outlook = [Words(warning["message"]) for warning in status["warnings"] if warning["code"] in OUTLOOKS]
        cause = Words(words.text, words.button or "resume", words.detail)
        return Condition("Not working", "bad", (*outlook, cause), _why_not(status))
    if status["state"] != "running":
        return Condition("Starting", "warn", (Words("Relax your arm to start."),), _why_not(status))
    notices = [for_fault(warning["code"], warning["message"]) for warning in status["warnings"]]
    if status["advice"]:
        notices.append(Words("Your muscles look different from when the hand learnt them.", "refit"))
    tone: Literal["good", "warn"] = "warn" if notices else "good"
    return Condition("Frozen" if status["frozen"] else "Working", tone, tuple(notices), _why_not(status))


def _with_no_daemon(stop: KnownStop, trouble: str) -> Condition:
    why_not = _none_since("It is not running")
    if stop.failure:
        return Condition(CUT, "bad", (Words(f"STOP did not work. {MAY_PULL}", None, stop.failure),), why_not)
    if stop.confirmed:
        words = Words(f"The motors are off until you resume, which may open the hand. {NO_PROGRAM}", "resume", trouble)
        return Condition("Stopped", "bad", (words,), why_not, off=True)
    words = Words(f"{NO_PROGRAM} If the motors still pull, tap STOP or switch their power off.", None, trouble)
    return Condition("Not running", "bad", (words,), why_not)


def _stopped(status: Status, stop: KnownStop) -> Condition:
    why_not = _none_since("Only after a resume")
    if status["pulses"]:
        return Condition(
            CUT, "bad", (Words(f"The motors do not answer. {MAY_PULL}", None, status["servo_board"]),), why_not
        )
    text = "The motors are off until you resume."
    if not stop.marked:
        text = "The motors are off, but they may start again. To be sure, use the hand's power switch."
    if status["holding"]:
        return Condition(
            "Stopped", "bad", (Words(f"{text} Resuming opens the hand.", "resume"),), why_not, True, "Resume and open"
        )
    return Condition("Stopped", "bad", (Words(text, "resume", stop.failure),), why_not, off=True)


def _none_since(reason: str) -> dict[str, str]:
    return dict.fromkeys(ACTIONS, reason)


def _why_not(status: Status) -> dict[str, str]:
    if status["frozen"]:
        return dict.fromkeys(("refit", "select"), "Unfreeze first")
    if status["holding"]:
        return dict.fromkeys(("refit", "select"), "Open the hand first")
    return {"refit": "Mend the fault first"} if status["fault"] and not status["fault_code"].startswith("rest_") else {}
