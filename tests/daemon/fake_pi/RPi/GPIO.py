"""Stands in for RPi.GPIO. Each pin is a file in $PINS that holds its level."""

import os
from pathlib import Path

BCM, IN, OUT, PUD_UP = "bcm", "in", "out", "up"
_directions = {}


def setwarnings(on):
    pass


def setmode(mode):
    assert mode == BCM


def setup(pin, direction, pull_up_down=None, initial=None):
    _directions[pin] = direction
    _write(pin, initial if direction == OUT else int(pull_up_down == PUD_UP))


def output(pin, level):
    assert _directions[pin] == OUT
    _write(pin, level)


def input(pin):
    assert _directions[pin] == IN
    return Path(os.environ["PINS"], str(pin)).read_text() != "0"


def _write(pin, level):
    Path(os.environ["PINS"], str(pin)).write_text(str(level))
