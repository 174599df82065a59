"""What a model says about itself: everything that must match its training."""

from typing import Annotated, Any, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, JsonValue, model_validator

from emghand.dsp.features import Conditioning, FeatureSpec
from emghand.dsp.filters import Biquad, is_stable
from emghand.dsp.signal import MAX_CHANNELS, MAX_RATE, SignalKind

MODEL_VERSION = 4
MAX_GESTURES = 64  # room for Ninapro's 53
MAX_WINDOW = 50_000  # samples: 2.5 s at the highest rate


class Part(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


class SignalSpec(Part):
    """The stream that a controller expects. `baseline`, `low` and `high` are of its unfiltered training signal."""

    rate: float = Field(ge=1, le=MAX_RATE)
    channels: int = Field(ge=1, le=MAX_CHANNELS)
    kind: SignalKind
    baseline: list[float] | None = None  # each channel's median at rest
    low: float | None = None
    high: float | None = None
    names: list[str] | None = None  # of the channels, if the training's recordings gave any. Since version 3

    @model_validator(mode="after")
    def _one_baseline_a_channel(self) -> Self:
        if self.baseline is not None and len(self.baseline) != self.channels:
            raise ValueError("baseline needs one value for each channel")
        if self.names is not None and len(self.names) != self.channels:
            raise ValueError("names needs one for each channel")
        return self


class Scaler(Part):
    """The classifier sees (features - offset) / scale."""

    offset: list[float]
    scale: list[Annotated[float, Field(gt=0)]]


class Rejection(Part):
    """Goes with a second network, which tells the grips from every other movement."""

    taught: bool  # it has seen the wearer's own other movements, and not only made-up ones
    resting: list[Annotated[float, Field(ge=0)]]  # each channel's typical level at rest
    shifts: dict[str, float] | None = None  # by grip: what is added to the log odds of "no grip". Since version 3
    whole_vote: float | None = Field(None, gt=-100, lt=0, strict=True)  # the log odds that earn one. Since version 4


class Without(Part):
    """How the spare networks carry on when one channel is lost."""

    columns: list[Annotated[int, Field(ge=0)]]  # of the scaled row: those that the loss spoils, and that are set to 0
    offset: float = Field(ge=0)  # the level with no muscle at work
    rest_threshold: float = Field(ge=0)
    unsafe: list[str]  # the grips that the other channels cannot tell apart


class Manifest(Part):
    format: Literal["emghand-model"] = "emghand-model"
    version: int = Field(MODEL_VERSION, ge=1, le=MODEL_VERSION)
    signal: SignalSpec
    filters: list[Biquad] = Field(max_length=32)
    window: int = Field(ge=1, le=MAX_WINDOW)  # samples
    step: int = Field(ge=1, le=MAX_WINDOW)
    conditioning: Conditioning | None = None  # applied to each window before its features
    features: list[FeatureSpec] = Field(min_length=1, max_length=64)
    scaler: Scaler
    classifier: Literal["tflite", "onnx"] = "tflite"
    logits: bool = False  # the classifier ends without a softmax, so one is applied to its outputs
    gestures: list[str] = Field(min_length=1, max_length=MAX_GESTURES)  # the classifier's outputs, in order
    rest_threshold: float = Field(ge=0)
    event_history: int | None = Field(None, ge=2, le=10_000)  # steps in the rolling threshold of an event model
    rejection: Rejection | None = None  # since version 2
    spare: list[Without] | None = None  # one for each channel. Since version 3
    training: dict[str, JsonValue] = Field(default_factory=dict)  # notes from its training; it runs without any

    @property
    def trusted_names(self) -> list[str] | None:
        """Before version 4, a refit that found two leads swapped also swapped their names, which no sketch does."""
        refit = self.training.get("refit")
        return None if self.version < 4 and isinstance(refit, dict) and refit.get("order") else self.signal.names

    def as_newest(self) -> "Manifest":
        signal = self.signal.model_copy(update={"names": self.trusted_names})
        return self.model_copy(update={"version": MODEL_VERSION, "signal": signal})

    @model_validator(mode="before")
    @classmethod
    def _from_version_3(cls, data: Any) -> Any:
        """It kept `whole_vote` among the notes."""
        notes, rejection = (data.get(key) if isinstance(data, dict) else None for key in ("training", "rejection"))
        if not (isinstance(notes, dict) and isinstance(rejection, dict) and "whole_vote" in notes):
            return data
        others = {name: note for name, note in notes.items() if name != "whole_vote"}
        return data | {"rejection": rejection | {"whole_vote": notes["whole_vote"]}, "training": others}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not all(map(is_stable, self.filters)):
            raise ValueError("a filter is unstable")
        if self.conditioning and len(self.conditioning.scale) != self.signal.channels:
            raise ValueError("conditioning needs one value for each channel")
        if self.rejection and len(self.rejection.resting) != self.signal.channels:
            raise ValueError("rejection.resting needs one value for each channel")
        if len(set(self.gestures)) != len(self.gestures):
            raise ValueError("a gesture is named twice")
        if self.spare is not None and len(self.spare) != self.signal.channels:
            raise ValueError("spare needs one entry for each channel")
        for one in self.spare or ():
            if max(one.columns, default=0) >= len(self.scaler.scale) or not set(one.unsafe) <= set(self.gestures):
                raise ValueError("spare names a column or a grip that the model does not have")
        return self
