"""Settings for turning signal into a gesture."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from emghand.config.section import Section


class VoteSettings(Section):
    length: int = Field(12, ge=1, le=300)
    min_confidence: float = Field(0.8, ge=0, le=1)
    take: int = Field(4, ge=1, le=300)
    release: int = Field(4, ge=1, le=300)
    swap: int = Field(12, ge=1, le=300)

    @model_validator(mode="after")
    def _winnable(self) -> Self:
        if max(self.take, self.release, self.swap) > self.length:
            raise ValueError("take, release and swap cannot exceed length, the number of votes that are kept")
        return self


class ControlSettings(Section):
    model: Path = Path("hand.model")
    rest_threshold: Literal["auto"] | Annotated[float, Field(ge=0)] = "auto"
    vote: VoteSettings = Field(default_factory=VoteSettings)
