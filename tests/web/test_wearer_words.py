"""The words on the wearer's screen: a table of every state of the daemon, the servo bus and the last stop."""

import itertools
import re

import pytest

from emghand.daemon.faults import MESSAGES
from emghand.ipc.stopping import StopMark
from emghand.web.condition import ACTIONS, condition
from emghand.web.last_stop import KnownStop, LastStop
from emghand.web.wearer_words import Words, for_fault, in_words

JARGON = r"`|[a-z]\.[a-z]|[a-z]_[a-z]|emghand|--|/\w|(?i:(channel|column|sensor) \d|daemon|yaml)"
RUNNING = {"state": "running", "paused": False, "fault": None, "fault_code": None, "advice": None, "warnings": []}
RUNNING |= {"pulses": True, "holding": True, "frozen": False, "servo_board": "ok"}
LETTING_GO = [{"code": "letting_go", "message": MESSAGES["letting_go"]}]
DAEMONS = {
    "down": None,
    "starting": RUNNING | {"state": "starting", "pulses": False, "holding": False},
    "running": RUNNING,
    "frozen": RUNNING | {"frozen": True},
    "paused": RUNNING | {"paused": True, "pulses": False, "holding": False},
    "unfitted": RUNNING | {"state": "fault", "fault": "None.", "fault_code": "no_model", "holding": False},
    "fault": RUNNING | {"state": "fault", "fault": MESSAGES["silent"], "fault_code": "silent", "warnings": LETTING_GO},
    "bus down": RUNNING
    | {"state": "fault", "fault": "?", "fault_code": "servo_bus", "servo_board": "Remote I/O error"},
    "stopped open": RUNNING | {"state": "stopped", "pulses": False, "holding": False},
    "stopped closed": RUNNING | {"state": "stopped", "pulses": False},
    "stopped, bus down": RUNNING | {"state": "stopped", "servo_board": "Remote I/O error"},
}
STOPS = {
    "none": KnownStop(),
    "elsewhere": KnownStop(marked=True),
    "worked": KnownStop(marked=True, confirmed=True),
    "failed": KnownStop(marked=True, failure="The pulses may be on."),
    "unmarked": KnownStop(failure="Cannot mark /run/x."),
}
CUT, OFF, AGAIN = "Cut the power: may still be pulling", "Stopped: off until you resume", "Stopped: may start again"
# By the daemon's state: what is said after each of STOPS.
TABLE = {
    "down": [*["Not running: If the motors still pull"] * 2, OFF, CUT, CUT],
    "starting": [*["Starting: Relax"] * 3, CUT, CUT],
    "running": [*["Working: "] * 3, CUT, CUT],
    "frozen": [*["Frozen: "] * 3, CUT, CUT],
    "paused": [*["Being fitted: busy"] * 3, CUT, CUT],
    "unfitted": [*["Not set up: does not know"] * 3, CUT, CUT],
    "fault": [*["Not working: Put down what you hold"] * 3, CUT, CUT],
    "bus down": [*["Not working: motors do not answer"] * 3, CUT, CUT],
    "stopped open": [AGAIN, OFF, OFF, OFF, AGAIN],
    "stopped closed": ["Stopped: Resuming opens the hand"] * 5,
    "stopped, bus down": [CUT] * 5,
}


@pytest.mark.parametrize(("daemon", "stop"), list(itertools.product(DAEMONS, STOPS)))
def test_the_screen_says_what_is_known_and_no_more(daemon, stop):
    told = condition(status := DAEMONS[daemon], STOPS[stop])
    headline, words = TABLE[daemon][list(STOPS).index(stop)].split(": ")
    text = " ".join(notice.text for notice in told.notices)
    assert told.headline == headline and words in text and not re.search(JARGON, text)
    known_off = (status["state"], status["pulses"]) == ("stopped", False) if status else stop == "worked"
    assert told.off == ("motors are off" in text) == known_off
    assert (told.resume == "Resume and open") == (daemon == "stopped closed")
    assert set(told.why_not) <= set(ACTIONS) and (headline != "Cut the power" or not told.notices[0].button)


def test_a_stop_is_believed_only_while_it_has_never_been_lifted(tmp_path):
    last, mark = LastStop(tmp_path / "socket"), StopMark(tmp_path / "socket")
    mark.set()
    last.note()
    assert last.known(None).confirmed
    (tmp_path / "socket.stopped").rename(tmp_path / "lifted")
    mark.set()
    assert last.known(None) == KnownStop(marked=True)


def test_a_failed_stop_is_said_until_the_hand_has_been_stopped_and_resumed(tmp_path):
    (last := LastStop(tmp_path / "socket")).note("It failed.")
    states = ["running", "down", "stopped open", "running"]
    assert [last.known(DAEMONS[state]).failure for state in states] == [*["It failed."] * 3, ""]


@pytest.mark.parametrize("code", MESSAGES)
def test_no_fault_or_warning_gives_the_wearer_a_key_a_command_or_a_number(code):
    assert not re.search(JARGON, for_fault(code, re.sub(r"{.*?}", "2", MESSAGES[code])).text)


@pytest.mark.parametrize(
    ("message", "text", "button"),
    [
        ("The hand is stopped. Run `emghand resume` first.", "The hand is stopped.", "resume"),
        ("It is worse. Run `emghand doctor`. Or rest.", "It is worse. Or rest.", "doctor"),
        ("It would drop, as safety.max_hold_s is less.", "It would drop, as the max hold s setting is less.", None),
        ("serial.baud cannot change. Set serial.port.", "The baud setting cannot change.", None),
        ("It clipped on channel 2. See /var/log/a.", "It clipped on a sensor.", None),
        (
            "No daemon is running on /run/a.sock. Start it with `emghand run`.",
            "The hand's program is not running.",
            None,
        ),
        ("/dev/ttyACM0: it is silent.", "The hand cannot read its sensor board. Check its cable.", None),
        (
            "/etc/emghand/emghand.yaml:3: not valid YAML (found a tab). Check indents.",
            "One of the hand's saved files cannot be used. This needs whoever built the hand.",
            None,
        ),
    ],
)
def test_what_needs_a_terminal_is_reworded_and_is_kept_for_the_builder(message, text, button):
    assert in_words(message) == Words(text, button, message)


def test_each_warning_and_a_refit_that_is_due_have_their_own_button():
    warnings = [{"code": "rest_high", "message": MESSAGES["rest_high"]}]
    told = condition(RUNNING | {"advice": "refit advised", "warnings": warnings}, KnownStop())
    assert (told.headline, told.tone) == ("Working", "warn")
    assert [notice.button for notice in told.notices] == ["resume", "refit"]
