"""What the machine allows. Working with files needs any Python, and running a hand needs Linux."""

import importlib
import sys

from emghand.errors import EmghandError


def is_linux() -> bool:
    try:
        return sys.platform == "linux" and all(map(importlib.import_module, ("fcntl", "termios")))
    except ImportError:
        return False


def require_linux(what: str) -> None:
    if not is_linux():
        raise EmghandError(
            f"{what} needs Linux, such as the hand's Raspberry Pi. Commands that only use files work here."
        )
