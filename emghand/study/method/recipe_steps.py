"""A named part with its parameters, as a recipe or a flag spells it, checked against the function that builds it."""

import inspect
import re
from collections.abc import Callable, Mapping
from typing import Annotated, Any

from pydantic import ConfigDict, Field, TypeAdapter, ValidationError, model_serializer, model_validator

from emghand.config.section import Section
from emghand.dsp.features.classic import CLASSIC
from emghand.errors import InputError
from emghand.text import nearest

# Each function's first parameter is supplied by the program. The others are the user's to set.
Parts = Mapping[str, Callable[..., Any]]

Count = Annotated[int, Field(ge=1, le=100_000)]
Positive = Annotated[float, Field(gt=0)]
Share = Annotated[float, Field(ge=0, le=1)]


class Step(Section):
    """Written as `knn`, as `knn:k=3:weights=distance`, or as the mapping {name: knn, k: 3}."""

    name: str
    params: dict[str, Any]

    @model_validator(mode="before")
    @classmethod
    def _from_any_spelling(cls, value: Any) -> Any:
        if isinstance(value, str):
            name, *pairs = (part.strip() for part in value.split(":"))
            value = {"name": name, **dict(pair.partition("=")[::2] for pair in pairs)}
        if not isinstance(value, dict) or not isinstance(value.get("name"), str):
            raise ValueError("should be a name, or a mapping such as {name: knn, k: 3}")
        return {"name": value["name"].lower(), "params": {key: item for key, item in value.items() if key != "name"}}

    @model_serializer
    def _as_written(self) -> Any:
        return {"name": self.name, **self.params} if self.params else self.name

    def but(self, **params: Any) -> "Step":
        return self.model_copy(update={"params": self.params | params})

    def build(self, parts: Parts, context: Any) -> Any:
        return parts[self.name](context, **self.params)

    def spelt_out(self) -> str:
        return ":".join([self.name, *(f"{key}={value}" for key, value in self.params.items())])


def checked(step: Step, parts: Parts, what: str) -> Step:
    """The step with typed parameters. Raises ValueError, which a recipe's reader gives a file and line."""
    if step.name not in parts:
        raise ValueError(
            f"there is no {what} '{step.name}'; the nearest is '{nearest(step.name, parts)}'. "
            f"Choose from: {', '.join(sorted(parts))}"
        )
    known = dict(list(inspect.signature(parts[step.name]).parameters.items())[1:])
    if unknown := [key for key in step.params if key not in known]:
        raise ValueError(f"'{step.name}' has no parameter '{unknown[0]}'. It takes: {', '.join(known) or 'none'}")
    if absent := [key for key, one in known.items() if one.default is one.empty and key not in step.params]:
        raise ValueError(f"'{step.name}' needs `{absent[0]}`. Add it")
    return step.but(**{key: _typed(value, known[key], step.name) for key, value in step.params.items()})


def as_list(value: Any) -> Any:
    """Lets a list be written as nothing, as one item, or as `a, b` or `a+b`."""
    if isinstance(value, str):
        return [] if value.strip() == "none" else [part.strip() for part in re.split(r",|\+(?=\s*[a-zA-Z])", value)]
    return [] if value is None else value if isinstance(value, list | tuple) else [value]


def _typed(value: Any, parameter: inspect.Parameter, owner: str) -> Any:
    try:
        return TypeAdapter(parameter.annotation, config=ConfigDict(allow_inf_nan=False)).validate_python(value)
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Input ").split(", unable")[0]
        raise ValueError(f"`{parameter.name}` of '{owner}' {problem} (found {str(value)[:40]!r})") from None


def describe(part: Callable[..., Any]) -> str:
    """Its parameters, with their defaults."""
    parameters = list(inspect.signature(part).parameters.values())[1:]
    return " ".join(one.name if one.default in (one.empty, None) else f"{one.name}={one.default}" for one in parameters)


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
