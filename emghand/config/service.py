"""Settings for the serial link and the service."""

from pathlib import Path
from typing import Literal

from pydantic import Field

from emghand.config.section import Section


class SerialSettings(Section):
    port: str = Field("auto", min_length=1)
    baud: int = Field(500_000, ge=300, le=4_000_000)
    protocol: Literal["auto", "framed", "text"] = "auto"
    sample_rate: float | None = Field(None, ge=1, le=20_000)
    adc_max: float = Field(1023, gt=0)


class DaemonSettings(Section):
    socket: Path | None = None
