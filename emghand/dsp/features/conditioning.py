"""What a window goes through between the filters and its features."""

from typing import Annotated, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, model_validator

from emghand.dsp.signal import Floats


class Conditioning(BaseModel):
    """Rectify, then give each channel (x - offset) / scale."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    rectify: bool = False
    offset: tuple[float, ...]
    scale: tuple[Annotated[float, Field(gt=0)], ...]

    @model_validator(mode="after")
    def _paired(self) -> Self:
        if len(self.offset) != len(self.scale):
            raise ValueError("offset and scale need the same length")
        return self

    def __call__(self, windows: Floats) -> Floats:
        values = np.abs(windows) if self.rectify else windows
        scaled: Floats = (values - np.array(self.offset)[:, None]) / np.array(self.scale)[:, None]
        return scaled
