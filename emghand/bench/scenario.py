"""Scenario files: a signal, timed faults, and what must follow. docs/bench.md describes them."""

from importlib import resources
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from emghand.bench.sensor_board import INJECTABLE
from emghand.bench.wearer import GRIPS
from emghand.config.document import read_document
from emghand.config.section import Section
from emghand.config.service_settings import WireProtocol
from emghand.config.validation import validate
from emghand.dsp.signal import MAX_CHANNELS
from emghand.errors import InputError
from emghand.text import IGNORE, REST, nearest

RIG_FAULTS = ("unplugged", "port_held", "bus_error", "frozen", "disk_full", "corrupt_model")
BODY_FAULTS = ("object", "supply_off", "battery_used", "monitor_lost")
Action = Literal[
    "board_reset", "brown_out", "hang", "exception", "kill", "terminate", "second_daemon",
    "stop", "resume", "reload", "release", "sweep",
]  # fmt: skip
SHIPPED = Path(str(resources.files("emghand.bench") / "scenarios"))


class Signal(Section):
    """The synthetic wearer, unless there is a recording."""

    kind: Literal["envelope", "raw"] = "envelope"
    rate: float | None = Field(None, ge=20, le=4000)  # 1000, or the recording's own
    channels: int = Field(3, ge=1, le=MAX_CHANNELS)
    seed: int = Field(2, ge=0)
    recording: Path | None = None
    model: Path | None = None  # if absent, one is trained on repetitions that are not played


class Check(Section):
    state: Literal["starting", "running", "fault", "stopped"] | None = None
    fault: str | None = None
    gesture: str | None = None
    pose: str | None = None
    angles_under: float | None = Field(None, gt=0)
    pulses: Literal["on", "off"] | None = None
    deadman: bool | None = None
    exit: int | None = None
    log: str | None = None
    warning: str | None = None
    no_warning: str | None = None
    gripping: bool | None = None  # this and the next three need a body
    effort_over: float | None = Field(None, ge=0)
    effort_under: float | None = Field(None, gt=0)
    rush_at_most: int | None = Field(None, ge=0)
    rate_within: float | None = Field(None, gt=0)  # a share of the stated rate
    at_least: dict[str, float] = Field(default_factory=dict)  # counters
    at_most: dict[str, float] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.model_dump(exclude_defaults=True):
            raise ValueError("this checks nothing. Give a state, a pose or the like")
        return self


class Step(Section):
    """The parts of a step happen in this order."""

    at: float | None = Field(None, ge=0, le=86_400)  # seconds since the signal began
    wait: float = Field(0, ge=0, le=86_400)
    make: str | None = None
    inject: str | None = None
    channel: int = Field(1, ge=1, le=MAX_CHANNELS)
    amount: float | None = Field(None, gt=0, le=100_000)
    clear: str | None = None
    do: Action | None = None
    expect: Check | None = None
    within: float = Field(3, gt=0, le=3600)
    keep: Check | None = None
    lasting: float = Field(1, gt=0, le=86_400)


class Scenario(Section):
    version: int = Field(1, ge=1, le=1)
    name: str
    signal: Signal = Field(default_factory=Signal)
    protocol: WireProtocol = "framed"
    settings: dict[str, str | None] = Field(default_factory=dict)  # as for --set
    body: int | None = Field(None, ge=0)  # the seed of a simulated body
    before: list[str] = Field(default_factory=list)  # faults that are there at boot
    steps: list[Step] = Field(min_length=1)

    @model_validator(mode="after")
    def _playable(self) -> Self:
        known = [*INJECTABLE, *RIG_FAULTS, *BODY_FAULTS]
        for name in [*self.before, *(name for step in self.steps for name in (step.inject, step.clear) if name)]:
            if name not in known:
                raise ValueError(f"there is no fault '{name}'. The nearest is '{nearest(name, known)}'")
            if name in BODY_FAULTS and self.body is None:
                raise ValueError(f"'{name}' needs a simulated body. Add `body: 1`")
        for step in self.steps:
            if step.make and (self.signal.recording or step.make not in (REST, IGNORE, *GRIPS)):
                raise ValueError(f"`make` needs the synthetic wearer, and one of: {REST}, {IGNORE}, {', '.join(GRIPS)}")
        if self.protocol == "cyton" and (self.signal.kind, self.signal.rate) != ("raw", 250):
            raise ValueError("a Cyton needs `signal: {kind: raw, rate: 250}`")
        if not any(step.expect or step.keep for step in self.steps):
            raise ValueError("no step has `expect` or `keep`, so it could never fail")
        return self


def find_scenarios(names: list[str]) -> list[Path]:
    """Files, folders of them, or the names of shipped scenarios. With no names, all that are shipped."""
    paths = []
    for name in names or [str(SHIPPED)]:
        path = Path(name) if Path(name).exists() else SHIPPED / f"{name}.yaml"
        found = sorted(path.glob("*.y*ml")) if path.is_dir() else [path] * path.exists()
        if not found:
            closest = nearest(name, (path.stem for path in SHIPPED.glob("*.yaml")))
            raise InputError(f"There is no scenario {name}. Of those that ship, the nearest is {closest}.")
        paths += found
    return paths


def load_scenario(path: Path) -> Scenario:
    scenario = validate(Scenario, read_document(path))
    files = {"recording": scenario.signal.recording, "model": scenario.signal.model}
    signal = scenario.signal.model_copy(update={key: path.parent / file for key, file in files.items() if file})
    return scenario.model_copy(update={"signal": signal})
