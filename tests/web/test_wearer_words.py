import re

import pytest

from emghand.daemon.faults import MESSAGES
from emghand.web.wearer_words import Words, condition, for_fault, in_words


@pytest.mark.parametrize("code", MESSAGES)
def test_no_fault_or_warning_gives_the_wearer_a_key_or_a_command(code):
    message = re.sub(r"{.*?}", "2", MESSAGES[code])
    assert not re.search(r"`|[a-z]\.[a-z]|[a-z]_[a-z]|emghand|--", for_fault(code, message).text)


@pytest.mark.parametrize(
    ("message", "text", "button"),
    [
        ("The hand is stopped. Run `emghand resume` first.", "The hand is stopped.", "resume"),
        ("It is worse. Run `emghand doctor`. Or rest.", "It is worse. Or rest.", "doctor"),
        ("It would drop, as safety.max_hold_s is less.", "It would drop, as the max hold s setting is less.", None),
        ("serial.baud cannot change. Set serial.port.", "The baud setting cannot change.", None),
        ("Cannot read hand.model in /etc/hand.d now.", "Cannot read hand.model in /etc/hand.d now.", None),
    ],
)
def test_advice_for_a_terminal_becomes_a_button_and_is_kept_for_the_builder(message, text, button):
    assert in_words(message) == Words(text, button, "" if text == message else message)


def test_each_warning_and_a_refit_that_is_due_have_their_own_button():
    status = {"state": "running", "paused": False, "fault": None, "fault_code": None, "advice": "refit advised"}
    told = condition(status | {"warnings": [{"code": "rest_high", "message": MESSAGES["rest_high"]}]})
    assert (told.headline, told.tone) == ("Working", "warn")
    assert [notice.button for notice in told.notices] == ["resume", "refit"]
