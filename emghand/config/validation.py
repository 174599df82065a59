"""Checks a YAML document against a typed section, and says where and how it is wrong."""

import re
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from emghand.config.document import Document, Key
from emghand.errors import InputError
from emghand.text import nearest

SectionT = TypeVar("SectionT", bound=BaseModel)
MAX_REPORTED = 10  # more problems than this would scroll the first away


def validate(kind: type[SectionT], document: Document) -> SectionT:
    try:
        return kind.model_validate(document.data)
    except ValidationError as error:
        problems: dict[Key, list[str]] = {}
        for detail in error.errors():
            key = _written_key(detail, document.data)
            problems.setdefault(key, []).append(_explain(detail, kind))
        raise refusal(document, {key: ", or ".join(texts) for key, texts in problems.items()}) from None


def refusal(document: Document, problems: dict[Key, str]) -> InputError:
    lines = [
        f"{document.origin(key)}: {'.'.join(map(str, key)) or 'the file'}: {problem}"
        for key, problem in problems.items()
    ]
    return InputError("\n".join(lines[:MAX_REPORTED]))


def _written_key(detail: ErrorDetails, data: Any) -> Key:
    """The error's location without the names that pydantic adds for the arms of a union."""
    if detail["type"] == "missing":
        return detail["loc"]
    key: list[str | int] = []
    for part in detail["loc"]:
        present = part in (range(len(data)) if isinstance(data, list) else data if isinstance(data, dict) else ())
        if present:
            data = data[part]
            key.append(part)
    return tuple(key)


def _explain(detail: ErrorDetails, kind: type[BaseModel]) -> str:
    if detail["type"] == "extra_forbidden":
        closest = nearest(str(detail["loc"][-1]), _keys_at(kind, detail["loc"][:-1]))
        return f"unknown key. The nearest valid key is '{closest}'" if closest else "unknown key. Remove it"
    if detail["type"] == "missing":
        return "this key is required. Add it"
    if detail["type"] == "value_error":
        return detail["msg"].removeprefix("Value error, ")
    written = detail["input"] if isinstance(detail["input"], str) else ""
    if detail["type"] in ("model_type", "dict_type") and re.search(r"\w(:\S| ?=)", written):
        return f"write each line as `key: value`, with a colon and then a space (found {written[:60]!r})"
    if detail["type"].endswith("_parsing") and re.fullmatch(r"-?\d+(,\d+)+", written):
        return f"should have a point for decimals, and no commas (found {written[:60]!r})"
    if detail["type"] in ("model_type", "dict_type"):
        return "should be a section: put its `key: value` lines below it, indented"
    given = "nothing" if detail["input"] is None else repr(detail["input"])[:60].removesuffix(".0")
    return f"{detail['msg'].removeprefix('Input ').split(', unable')[0]} (found {given})"


def _keys_at(kind: Any, key: Key) -> list[str]:
    for part in key:
        fields = getattr(kind, "model_fields", {})
        if part in fields:
            kind = fields[part].annotation
        elif get_origin(kind) in (dict, list):
            kind = get_args(kind)[-1]
        if type(None) in get_args(kind):
            kind = get_args(kind)[0]
    return list(getattr(kind, "model_fields", {}))
