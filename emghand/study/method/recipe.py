"""What a recipe file can say."""

import math
from functools import partial
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, field_validator, model_validator

from emghand.config.section import Section
from emghand.control.evidence import STEP_S
from emghand.dsp.features import FEATURES
from emghand.dsp.signal import MAX_CHANNELS, MAX_RATE, SignalKind
from emghand.study.method.causal_filters import FILTERS
from emghand.study.method.classifiers import CLASSIFIERS
from emghand.study.method.projections import PROJECTIONS
from emghand.study.method.recipe_steps import Step, as_list, checked
from emghand.text import nearest

RECIPE_VERSION = 1
MAX_SEARCH = 200  # settings. Each is fitted several times in every fold
PARTS = {**FEATURES, **PROJECTIONS, **CLASSIFIERS}

Listed = BeforeValidator(as_list)
Filter = Annotated[Step, AfterValidator(partial(checked, parts=FILTERS, what="filter"))]
Feature = Annotated[Step, AfterValidator(partial(checked, parts=FEATURES, what="feature"))]
Projection = Annotated[Step, AfterValidator(partial(checked, parts=PROJECTIONS, what="projection"))]
Classifier = Annotated[Step, AfterValidator(partial(checked, parts=CLASSIFIERS, what="classifier"))]
Features = Annotated[list[Feature], Field(min_length=1, max_length=64), Listed]
Projections = Annotated[list[Projection], Field(max_length=8), Listed]
Milliseconds = Annotated[float, Field(ge=0, le=60_000)]
Normalisation = Literal["none", "peak", "unit", "double"]
Segmentation = Literal["windows", "envelope", "peaks", "teager"]


class Published(Section):
    """The study's own set-up. `import-model` falls back on it when it has no recording."""

    result: str = ""
    rate: float | None = Field(None, ge=1, le=MAX_RATE)
    channels: int | None = Field(None, ge=1, le=MAX_CHANNELS)
    rest_threshold: float | None = Field(None, ge=0)
    vote: int | None = Field(None, ge=1, le=300)


class Envelope(Section):
    low_hz: float = Field(20, ge=0.01)
    high_hz: float = Field(450, ge=0.01)
    smooth_hz: float = Field(0.5, ge=0.01)
    rolling_s: float = Field(10, ge=0.1, le=120)
    shortest_ms: Milliseconds = 300


class Grid(Section):
    """Alternatives for the recipe's keys of the same names. `compare --grid` tries every combination."""

    features: Annotated[list[Features], Listed] = Field(default_factory=list)
    classifier: Annotated[list[Classifier], Listed] = Field(default_factory=list)
    window_ms: Annotated[list[Milliseconds], Listed] = Field(default_factory=list)
    normalise: list[Normalisation] = Field(default_factory=list)
    projections: list[Projections] = Field(default_factory=list)
    segments: Annotated[list[Segmentation], Listed] = Field(default_factory=list)


class Recipe(Section):
    version: int = Field(RECIPE_VERSION, ge=1, le=RECIPE_VERSION)
    name: str = Field(min_length=1, max_length=200)
    summary: str = ""
    published: Published = Field(default_factory=Published)
    signals: Annotated[list[SignalKind], Field(min_length=1), Listed] = ["envelope", "raw", "force"]  # noqa: RUF012
    filters: dict[SignalKind, Annotated[list[Filter], Listed]] = Field(default_factory=dict)
    rectify: bool = False
    normalise: Normalisation = "none"
    segments: Segmentation = "windows"
    envelope: Envelope = Field(default_factory=Envelope)
    window_ms: Milliseconds = 300
    overlap: float = Field(0, ge=0, lt=1)
    step_ms: float | None = Field(None, gt=0, le=60_000)
    live_step_ms: float = Field(1000 * STEP_S, gt=0, le=1000)
    rest: Literal["threshold", "class"] = "class"
    features: Features
    scaler: Literal["standard", "minmax", "none"] = "standard"
    projections: Projections = Field(default_factory=list)
    classifier: Classifier
    stand_in: Classifier | None = None  # used, and said to be, when the classifier's extra is not installed
    search: dict[str, Annotated[list[Any], Field(min_length=1), Listed]] = Field(default_factory=dict)
    grid: Grid = Field(default_factory=Grid)

    @field_validator("published", "envelope", "grid", "filters", "search", mode="before")
    @classmethod
    def _empty_section(cls, value: Any) -> Any:
        return {} if value is None else value  # its lines are all commented out

    @field_validator("search")
    @classmethod
    def _typed_search(cls, search: dict[str, list[Any]]) -> dict[str, list[Any]]:
        return {key: [_searched_value(key, value) for value in values] for key, values in search.items()}

    @model_validator(mode="after")
    def _bounded_search(self) -> Self:
        if math.prod(map(len, self.search.values())) > MAX_SEARCH:
            raise ValueError(f"`search` has over {MAX_SEARCH} combinations. List fewer values")
        return self

    def but(self, **changes: Any) -> "Recipe":
        return self.model_copy(update=changes)

    @property
    def steps(self) -> list[Step]:
        return [*self.features, *self.projections, self.classifier]

    def window(self, rate: float) -> int:
        return max(1, round(self.window_ms * rate / 1000))

    def step(self, rate: float) -> int:
        return max(1, round((self.step_ms or self.window_ms * (1 - self.overlap)) * rate / 1000))

    def settled(self, chosen: dict[str, Any]) -> "Recipe":
        """The recipe with each `part.parameter` in `chosen` set, and nothing left to search."""

        def put(step: Step) -> Step:
            prefix = f"{step.name}."
            return step.but(**{key.removeprefix(prefix): v for key, v in chosen.items() if key.startswith(prefix)})

        return self.but(
            features=list(map(put, self.features)),
            projections=list(map(put, self.projections)),
            classifier=put(self.classifier),
            search={},
        )


def _searched_value(key: str, value: Any) -> Any:
    name, dot, parameter = key.partition(".")
    if not dot or name not in PARTS:
        raise ValueError(
            f"'{key}' should be part.parameter, such as knn.k. The nearest part is '{nearest(name, PARTS)}'"
        )
    return checked(Step.model_validate({"name": name, parameter: value}), PARTS, "part").params.get(parameter)
