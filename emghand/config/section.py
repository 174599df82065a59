"""What every section of the settings has in common."""

import re
import unicodedata
from collections.abc import Iterator
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel, ConfigDict, field_validator

NOTHING = ("none", "null")


class Section(BaseModel):
    """Values arrive as the YAML's own text, and each field's type decides what that text means."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _read_as_meant(cls, value: Any, info: Any) -> Any:
        if not isinstance(value, str):
            return value
        field = cls.model_fields[info.field_name]
        allowed = list(_alternatives(field.annotation))
        word = unicodedata.normalize("NFKC", value).strip().lower()
        if word.rstrip(".") in [*allowed, *(["auto"] if field.default == "auto" else [])]:
            return word.rstrip(".")
        if type(None) in allowed and word in NOTHING:
            return None
        return _as_number(word, value) if str not in allowed and (int in allowed or float in allowed) else value


def _alternatives(kind: Any) -> Iterator[Any]:
    """The types and keywords that a field takes."""
    if get_origin(kind) is Literal:
        yield from get_args(kind)
    elif get_args(kind) and get_origin(kind) not in (list, tuple, dict):
        for part in get_args(kind):
            yield from _alternatives(part)
    else:
        yield kind


def _as_number(word: str, written: str) -> float | str:
    try:
        if re.match("[-+]?0x", word):
            return int(word, 16)
        return int(word) if word.isdecimal() else float(word.replace("\u2212", "-"))
    except ValueError:
        return written
