"""How a guided task talks to the wearer, whatever shows it."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from emghand.dsp.quality import NEAR_RAIL, full_scale, sustained_peak
from emghand.dsp.signal import Floats
from emghand.fitting.live_samples import Shape


@dataclass(frozen=True)
class Prompt:
    gesture: str  # what to do now
    text: str
    seconds_left: float
    done: float  # the share of the whole task
    upcoming: str | None = None
    note: str = ""
    levels: list[float] = field(default_factory=list)  # each channel, from 0 to 1
    # In the target test alone: the grip that the hand is in, how far it is closed, and the closures that count.
    grip: str | None = None
    closure: float | None = None
    target: tuple[float, float] | None = None


# It may raise to cancel the task. A true answer asks for the last repetition again.
Show = Callable[[Prompt], object]


def activity(samples: Floats, shape: Shape) -> Floats:
    """Each channel's strength, in the ADC's units."""
    strength: Floats = samples.std(axis=0) if shape.kind == "raw" else samples.mean(axis=0)
    return strength


def levels(samples: Floats, shape: Shape) -> list[float]:
    full = shape.working_range / 5 if shape.kind == "raw" else shape.working_range  # raw peaks at 5 times its mean
    shares: list[float] = np.clip(activity(samples, shape) / full, 0, 1).round(3).tolist()
    return shares


def clipped_share(samples: Floats, shape: Shape) -> Floats:
    """How much of the time each channel is on a rail. Zero is a rail only for raw EMG that never goes below it."""
    samples = np.abs(samples) if shape.signed else samples
    top = samples >= NEAR_RAIL * full_scale(shape.adc_max, sustained_peak(samples.T))
    share: Floats = (top | ((samples == 0) & (shape.kind == "raw" and samples.min() >= 0))).mean(axis=0)
    return share
