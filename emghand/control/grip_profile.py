"""What each grip looked like in training: the measure for effort and for drift."""

from typing import Annotated

from pydantic import Field, ValidationError

from emghand.control.manifest import Part
from emghand.control.model import Model, unusable


class Profile(Part):
    floor: float = Field(gt=0)
    offset: float = Field(0, ge=0)  # the level with no muscle at work
    grips: dict[str, list[Annotated[float, Field(ge=0)]]] = Field(min_length=1)  # each channel's typical level


def read_profile(model: Model) -> Profile | None:
    """None for a model that was imported, or made from a recipe."""
    manifest = model.manifest
    if "profile" not in manifest.training:
        return None
    try:
        profile = Profile.model_validate(manifest.training["profile"])
    except ValidationError as error:
        raise unusable(model.name, f"its training profile is damaged ({error.errors()[0]['msg']})") from error
    widths = {len(levels) for levels in profile.grips.values()}
    if widths != {manifest.signal.channels} or not set(profile.grips) <= set(manifest.gestures):
        raise unusable(model.name, "its training profile does not match its channels and gestures")
    return profile
