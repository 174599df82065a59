"""What the doctor reports."""

from dataclasses import dataclass
from typing import Literal


@dataclass(frozen=True)
class Finding:
    part: str
    verdict: Literal["ok", "warn", "FAIL"]
    text: str  # for anything but ok, it ends with the remedy
    code: str = ""


def ok(part: str, text: str) -> Finding:
    return Finding(part, "ok", text)


def warn(part: str, code: str, text: str) -> Finding:
    return Finding(part, "warn", text, code)


def fail(part: str, code: str, text: str) -> Finding:
    return Finding(part, "FAIL", text, code)
