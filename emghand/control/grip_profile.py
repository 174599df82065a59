"""What each grip looked like in training: the measure for effort and for drift."""

from typing import Annotated

from pydantic import Field, ValidationError

from emghand.control.manifest import Part, SignalSpec
from emghand.control.model import Model, unusable
from emghand.dsp.quality import USUAL_SCALES

PEAK_OVER_TYPICAL = {"envelope": 1.3, "raw": 4.0}  # a raw peak is about 3 standard deviations, or 4 mean levels
INCREDIBLE = 5  # times that peak. Running on into one more digit multiplies a number by ten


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


def credible_signal(signal: SignalSpec, profile: Profile | None) -> SignalSpec:
    """A stored model's `high` may be two numbers that ran together, and would then blunt every sensor check."""
    if profile is None or signal.high is None or signal.kind == "force":
        return signal
    peak = max(map(max, profile.grips.values())) * PEAK_OVER_TYPICAL[signal.kind]
    peak += max(signal.baseline or [0]) if signal.kind == "raw" else 0
    incredible = signal.high > max(INCREDIBLE * peak, USUAL_SCALES[0])
    return signal.model_copy(update={"high": peak}) if incredible else signal
