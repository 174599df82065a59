"""Says what the daemon and the tasks say again, for someone who has no terminal: words, and a button for the next step.

The first wording is kept as `detail`, for the builder's tools.
"""

import re
from dataclasses import dataclass
from typing import Literal

from emghand.config.settings import Settings

Button = Literal["resume", "refit", "lesson", "setup", "doctor", "record"]

_NO_SIGNAL = "No signal is coming from the sensors. Check the cable to the sensor board."
_UNREADABLE = "The sensor board's signal is not the one that the hand was set up for."
_STUMBLE = "The signal broke off for a moment. Relax your arm, and the hand will carry on."
_SWEAT = "Sweat or a slipped sensor has changed the signal. Dry your skin, and seat the sensors."
_BUILDER = "This needs whoever built the hand."
_FAULTS: dict[str, tuple[str, Button | None]] = {
    **dict.fromkeys(("silent", "port_absent", "port_unplugged"), (_NO_SIGNAL, None)),
    **dict.fromkeys(("garbage", "wrong_stream", "wrong_rate"), (_UNREADABLE, "setup")),
    **dict.fromkeys(("frames_lost", "backlog", "board_reset", "loop_hung"), (_STUMBLE, None)),
    **dict.fromkeys(
        ("too_slow", "wrong_version", "port_denied", "port_busy", "radio_denied"),
        ("The hand cannot read its sensor board. This needs whoever built it.", None),
    ),
    "radio_absent": ("The sensor is out of reach. Check that it is switched on, charged and near the hand.", None),
    "radio_off": (f"The hand's Bluetooth is not working. {_BUILDER}", None),
    "no_feeder": ("No signal is coming, because the program that sends it is not running.", None),
    "port_lent": ("The hand is looking at its sensor board. It carries on afterwards.", None),
    "no_model": ("The hand does not know your muscles yet.", "setup"),
    "servo_bus": ("The motors do not answer. Check their power switch and their cable.", None),
    "servo_reset": ("The motors' board lost power for a moment. Check its cable, and the battery.", None),
    **dict.fromkeys(("old_sketch", "servo_unfit"), (f"The motors are not set up rightly. {_BUILDER}", None)),
    "servo_noise": ("The motors disturb the sensors, so a new grip comes a little later.", None),
    "supply_off": ("The motors have no power. Switch it on, or check their fuse.", None),
    "monitor_lost": ("The hand cannot watch its motors or its battery, so it grips at full force. Take care.", None),
    "monitor_range": ("The hand cannot measure a grip this strong, so it closes no further. Keep it short.", None),
    "over_power": ("The motors draw too much power, so the hand will not close. Check that no finger is jammed.", None),
    "battery_unknown": ("The battery is not the kind that the hand was set up for, so its charge is unknown.", None),
    "fitting_kept": ("The saved fitting is damaged, so the hand uses the last good one. Go back mends it.", None),
    **dict.fromkeys(
        ("sensor_railed", "sensor_stuck"), ("A sensor has come loose. Press each one onto your skin.", None)
    ),
    **dict.fromkeys(("sensor_dead", "sensor_quiet"), ("A sensor gives no signal. Check its switch and wire.", None)),
    "sensor_hum": ("The mains is disturbing a sensor. Unplug any charger, and press the sensors down.", None),
    "sensor_clipping": ("A sensor is at its limit. If your arm is relaxed, press the sensors down.", None),
    "sensor_alone": ("One sensor keeps this grip going. If your arm is relaxed, tap STOP and then Resume.", None),
    "sensor_lost": ("A sensor has failed, so the hand makes only some of its grips. Check the wires.", None),
    **dict.fromkeys(("rest_high", "rest_drift", "rest_step"), (_SWEAT, "resume")),
    "rest_taken": (_SWEAT, None),
    "held_too_long": ("That grip lasted too long for the motors. Relax your arm to carry on.", None),
}
_BUTTON_FOR_COMMAND: dict[str, Button] = {
    "resume": "resume",
    "refit": "refit",
    "refit --ignore": "lesson",
    "setup": "setup",
    "detect": "setup",
    "doctor": "doctor",
    "record": "record",
    "train": "record",
}
_KEY = re.compile(rf"(?<![\w/.-])(?:{'|'.join(Settings.model_fields)})(?:\.(?!model\b|yaml\b)\w+)+|\bcontrol\.model\b")
_COMMAND = re.compile(r"`[^`]*`|(?<=run: )emghand .*|(?<![\w-])--[a-z][\w-]+")
_FILE = re.compile(r"(?<![\w/])/[\w.-]+|\.(?:ya?ml|model|json|csv|zip)\b|YAML")
# Causes that mean nothing without a terminal. The first that matches speaks for the whole message.
_CAUSES = (
    (r"^No daemon is running|^The daemon (has ended|does not answer|has gone)", "The hand's program is not running."),
    (
        r"^Cannot (write|make)|^Nothing can be saved",
        f"That could not be saved. The memory card may be full. {_BUILDER}",
    ),
    (r"no column follows", "No sensor felt a muscle. Check the sensors, and grip firmly when you are asked."),
    (r"/dev/|\bbaud\b(?! )|\d baud|serial port|/tty", "The hand cannot read its sensor board. Check its cable."),
    (_FILE.pattern, f"One of the hand's saved files cannot be used. {_BUILDER}"),
)
_TERMS = (
    (r"\b(Channel|Column) \d+", "A sensor"),
    (r"\b(channel|column) \d+", "a sensor"),
    (r"\bdaemon\b", "hand's program"),
    (r", process \d+", ""),
)


@dataclass(frozen=True)
class Words:
    text: str
    button: Button | None = None
    detail: str = ""


def in_words(message: str) -> Words:
    """Advice that needs a terminal is left out, and becomes a button where the page has one for it."""
    cause, *advice = re.split(r"(?<=[.?])\s+(?=[A-Z`])|\n", message.strip())
    if plain := next((words for pattern, words in _CAUSES if re.search(pattern, cause)), None):
        cause, advice = plain, []
    kept = [sentence for sentence in advice if not any(one.search(sentence) for one in (_KEY, _COMMAND, _FILE))]
    cause = _KEY.sub(lambda key: f"the {key[0].rpartition('.')[2].replace('_', ' ')} setting", cause)
    cause = _COMMAND.sub(lambda command: command[0].strip("`").removeprefix("emghand ").lstrip("-"), cause)
    text = " ".join([re.sub(r"^the ", "The ", cause), *kept])
    for pattern, plainer in _TERMS:
        text = re.sub(pattern, plainer, text)
    named = (_BUTTON_FOR_COMMAND.get(name) for name in re.findall(r"emghand ([a-z-]+(?: --ignore)?)", message))
    return Words(text, None if plain else next(filter(None, named), None), "" if text == message else message)


def for_fault(code: str, message: str) -> Words:
    if code in _FAULTS:
        return Words(*_FAULTS[code], message)
    words = in_words(message)
    return Words(words.text.replace("servos", "motors"), words.button, words.detail)
