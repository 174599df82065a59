"""Checks a YAML document against a typed section, and says where and how it is wrong."""

import difflib
import re
from collections.abc import Iterator
from typing import Any, TypeVar, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from emghand.config.document import Document, Key
from emghand.errors import InputError
from emghand.text import nearest

SectionT = TypeVar("SectionT", bound=BaseModel)
MAX_REPORTED = 10  # more problems than this would scroll the first away
MISSPELT = 0.85  # a key this like a valid one beside it is a slip of the finger, as `channel` is for `channels`
_BARE_HEX = r"[45]\d|6[0-3]|[4-7][a-f]"  # 0x40 to 0x7f without the 0x. From 64 up, digits alone are an address too


def validate(kind: type[SectionT], document: Document) -> SectionT:
    try:
        return kind.model_validate(document.data)
    except ValidationError as error:
        problems: dict[Key, list[str]] = {}
        for detail in error.errors():
            key = _written_key(detail, document.data)
            problems.setdefault(key, []).append(_explain(detail, kind, document.origin(key)))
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


def _explain(detail: ErrorDetails, kind: type[BaseModel], origin: str) -> str:
    if detail["type"] == "extra_forbidden":
        return _explain_unknown(detail, kind, as_flag=origin.startswith("--set"))
    if detail["loc"][-1:] == ("address",) and re.fullmatch(_BARE_HEX, digits := str(detail["input"]).lower()):
        return f"an I2C address is hexadecimal, as i2cdetect shows it. Write it as `address: 0x{digits}`"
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


def _explain_unknown(detail: ErrorDetails, kind: type[BaseModel], *, as_flag: bool) -> str:
    """A key that is misspelt, or is right but in the wrong section."""
    section, written = detail["loc"][:-1], str(detail["loc"][-1])
    beside = _keys_at(kind, section)
    # In a file, `control.mode: direct` is one key with a dot in it.
    meant = (*map(str, section), *written.split("."))
    places = [place for place in _places(kind) if place[-1] == meant[-1]]
    if not places or difflib.get_close_matches(written.lower(), beside, cutoff=MISSPELT):
        closest = nearest(written, beside)
        return f"unknown key. The nearest valid key is '{closest}'" if closest else "unknown key. Remove it"
    most = max(len({*place} & {*meant}) for place in places)
    best, *others = (place for place in places if len({*place} & {*meant}) == most)
    value = detail["input"][:60] if isinstance(detail["input"], str) else "..."
    where = " or ".join(f"`{'.'.join(place[:-1])}`" if place[:-1] else "no section" for place in (best, *others))
    if as_flag:
        return f"this key belongs in {where}. Write --set {'.'.join(best)}={value}"
    lines = "\n".join(f"{'  ' * depth}{name}:" for depth, name in enumerate(best, 2))
    return f"this key belongs in {where}. Put it there, with these indents:\n{lines} {value}"


def _places(kind: Any, above: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
    """Every valid key. NAME stands for one that the user chooses, such as a servo's."""
    kind = _without_none(kind)
    if get_origin(kind) is dict:
        yield from _places(get_args(kind)[-1], (*above, "NAME"))
    for name, field in getattr(kind, "model_fields", {}).items():
        yield (*above, name)
        yield from _places(field.annotation, (*above, name))


def _without_none(kind: Any) -> Any:
    return get_args(kind)[0] if type(None) in get_args(kind) else kind


def _keys_at(kind: Any, key: Key) -> list[str]:
    for part in key:
        fields = getattr(kind, "model_fields", {})
        if part in fields:
            kind = fields[part].annotation
        elif get_origin(kind) in (dict, list):
            kind = get_args(kind)[-1]
        kind = _without_none(kind)
    return list(getattr(kind, "model_fields", {}))
