"""What every section of the settings has in common."""

from typing import Any

from pydantic import BaseModel, ConfigDict, field_validator


class Section(BaseModel):
    """Values arrive as the YAML's own text, and each field's type decides what that text means."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)

    @field_validator("*", mode="before")
    @classmethod
    def _spell_out_integers(cls, value: Any, info: Any) -> Any:
        kind = cls.model_fields[info.field_name].annotation
        if isinstance(value, str) and kind in (int, int | None):
            try:
                return int(value, 16) if value.lower().startswith("0x") else float(value)
            except ValueError:
                return value
        return value
