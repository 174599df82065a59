"""Says what the daemon and the tasks say again, for someone who has no terminal: words, and a button for the next step.

The first wording is kept as `detail`, for the builder's tools.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal

from emghand.config.settings import Settings

Button = Literal["resume", "refit", "setup", "doctor", "record"]

_NO_SIGNAL = "No signal is coming from the sensors. Check the cable to the sensor board."
_UNREADABLE = "The sensor board's signal is not the one that the hand was set up for."
_STUMBLE = "The signal broke off for a moment. Relax your arm, and the hand will carry on."
_FAULTS: dict[str, tuple[str, Button | None]] = {
    **dict.fromkeys(("silent", "port_absent", "port_unplugged"), (_NO_SIGNAL, None)),
    **dict.fromkeys(("garbage", "wrong_stream", "wrong_rate"), (_UNREADABLE, "setup")),
    **dict.fromkeys(("frames_lost", "backlog", "board_reset", "loop_hung"), (_STUMBLE, None)),
    **dict.fromkeys(
        ("too_slow", "wrong_version", "port_denied", "port_busy"),
        ("The hand cannot read its sensor board. This needs whoever built it.", None),
    ),
    "port_lent": ("The hand is looking at its sensor board. It carries on afterwards.", None),
    "no_model": ("The hand does not know your muscles yet.", "setup"),
    "servo_bus": ("The motors do not answer. Check their power switch and their cable.", None),
    "servo_reset": ("The motors' board lost power for a moment. Check its cable, and the battery.", None),
    "servo_noise": ("The motors disturb the sensors, so a new grip comes a little later.", None),
    "supply_off": ("The motors have no power. Switch it on, or check their fuse.", None),
    "monitor_lost": ("The hand cannot watch its motors or its battery, so it grips at full force. Take care.", None),
    "monitor_range": ("The hand cannot measure a grip this strong, so it closes no further. Keep it short.", None),
    "over_power": ("The motors draw too much power, so the hand will not close. Check that no finger is jammed.", None),
    "battery_unknown": ("The battery is not the kind that the hand was set up for, so its charge is unknown.", None),
    "fitting_kept": ("The saved fitting is damaged, so the hand uses the last good one. Go back mends it.", None),
    "held_too_long": ("That grip lasted too long for the motors. Relax your arm to carry on.", None),
}
_OUTLOOKS = ("letting_go", "held_frozen", "held_for_button")  # each says what a fault will do to the grip
_BUTTON_FOR_CODE: dict[str, Button] = dict.fromkeys(("rest_high", "rest_drift", "rest_step"), "resume")
_BUTTON_FOR_COMMAND: dict[str, Button] = {
    "resume": "resume",
    "refit": "refit",
    "setup": "setup",
    "detect": "setup",
    "doctor": "doctor",
    "record": "record",
    "train": "record",
}
_KEY = re.compile(rf"(?<![\w/.-])(?:{'|'.join(Settings.model_fields)})(?:\.(?!model\b|yaml\b)\w+)+|\bcontrol\.model\b")
_COMMAND = re.compile(r"`[^`]*`|(?<=run: )emghand .*|(?<![\w-])--[a-z][\w-]+")
LOST_DAEMON = "The hand's program is not running. If the motors still pull, switch their power off."


@dataclass(frozen=True)
class Words:
    text: str
    button: Button | None = None
    detail: str = ""


@dataclass(frozen=True)
class Condition:
    """How the hand is, at a glance."""

    headline: str
    tone: Literal["good", "warn", "bad"]
    notices: tuple[Words, ...] = ()


def in_words(message: str) -> Words:
    """Advice that needs a terminal is left out, and becomes a button where the page has one for it."""
    cause, *advice = re.split(r"(?<=[.?])\s+(?=[A-Z`])", message.strip())
    kept = [sentence for sentence in advice if not (_KEY.search(sentence) or _COMMAND.search(sentence))]
    cause = _KEY.sub(lambda key: f"the {key[0].rpartition('.')[2].replace('_', ' ')} setting", cause)
    cause = _COMMAND.sub(lambda command: command[0].strip("`").removeprefix("emghand ").lstrip("-"), cause)
    text = " ".join([re.sub(r"^the ", "The ", cause), *kept])
    named = (_BUTTON_FOR_COMMAND.get(name) for name in re.findall(r"emghand ([a-z-]+)", message))
    return Words(text, next(filter(None, named), None), "" if text == message else message)


def for_fault(code: str, message: str) -> Words:
    if code in _FAULTS:
        return Words(*_FAULTS[code], message)
    words = in_words(message)
    text = words.text.replace("Channel ", "Sensor ").replace("channel ", "sensor ").replace("servos", "motors")
    return Words(text, _BUTTON_FOR_CODE.get(code, words.button), words.detail)


def _after_a_stop(status: dict[str, Any]) -> Words:
    if status["pulses"]:
        return Words("The motors may still be on. Switch their power off.", "resume", status["servo_board"])
    return Words("The motors are off until you resume." + " That will open the hand." * status["holding"], "resume")


def condition(status: dict[str, Any] | None, trouble: str | None = None) -> Condition:
    """`status` is the daemon's, and `trouble` is why none could be started."""
    if status is None:
        return Condition("Not running", "bad", (Words(LOST_DAEMON, None, trouble or ""),))
    if status["state"] == "stopped":
        return Condition("Stopped", "bad", (_after_a_stop(status),))
    if status["paused"]:
        return Condition("Being fitted", "warn", (Words("The hand is busy, and does not follow your muscles now."),))
    if status["fault_code"] == "no_model":
        return Condition("Not set up", "warn", (for_fault("no_model", status["fault"]),))
    if status["fault"]:
        words = for_fault(status["fault_code"], status["fault"])
        outlook = [Words(warning["message"]) for warning in status["warnings"] if warning["code"] in _OUTLOOKS]
        return Condition("Not working", "bad", (*outlook, Words(words.text, words.button or "resume", words.detail)))
    if status["state"] != "running":
        return Condition("Starting", "warn", (Words("Relax your arm to start."),))
    notices = [for_fault(warning["code"], warning["message"]) for warning in status["warnings"]]
    if status["advice"]:
        notices.append(Words("Your muscles look different from when the hand learnt them.", "refit"))
    return Condition("Frozen" if status.get("frozen") else "Working", "warn" if notices else "good", tuple(notices))
