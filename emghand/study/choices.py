"""Reads the parts that a user names on the command line."""

from typing import Any

from pydantic import TypeAdapter, ValidationError

from emghand.dsp.features.classic import CLASSIC
from emghand.errors import InputError
from emghand.study.steps import as_list


def parse(kind: Any, value: Any, flag: str) -> Any:
    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        first = error.errors()[0]
        problem = first["msg"].removeprefix("Value error, ").removeprefix("Input ").split(", unable")[0]
        found = "" if first["type"] == "value_error" else f" (found {str(first['input'])[:40]!r})"
        raise InputError(f"{flag}: {problem}{found}.") from None


def feature_names(text: str) -> list[str]:
    """`a,b` or `a+b`, where `classic` stands for the usual nine."""
    return [name for part in as_list(text) for name in ([s.name for s in CLASSIC] if part == "classic" else [part])]
