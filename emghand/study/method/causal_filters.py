"""The filters that a recipe can name. All are causal, so that a score on file holds on the hand."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated

from pydantic import Field
from scipy.signal import butter

from emghand.dsp import filters
from emghand.dsp.filters import Biquad
from emghand.errors import InputError
from emghand.study.method.recipe_steps import Parts, Positive, Step

Order = Annotated[int, Field(ge=1, le=8)]
MAX_SECTIONS = 32  # as many as a model's manifest takes
LOWEST_HZ = 0.01  # a filter any lower would not settle within a recording


@dataclass
class Design:
    rate: float
    sections: list[Biquad] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def reaches(self, hz: float, what: str) -> bool:
        """Whether the signal can hold `hz`. If not, there is nothing for the filter to remove."""
        if hz >= self.rate / 2:
            self.notes.append(f"The {hz:g} Hz {what} is left out: sampling at {self.rate:g} Hz holds nothing so high.")
        return hz < self.rate / 2

    def add_butterworth(self, order: int, hz: float | list[float], kind: str) -> None:
        self.sections += [tuple(row) for row in butter(order, hz, kind, fs=self.rate, output="sos").tolist()]


def design_filters(steps: Sequence[Step], rate: float) -> Design:
    design = Design(rate)
    for step in steps:
        step.build(FILTERS, design)
    if len(design.sections) > MAX_SECTIONS or not all(map(filters.is_stable, design.sections)):
        raise InputError(f"These filters are unstable or pass {MAX_SECTIONS} sections. Lower their orders.")
    return design


Hertz = Annotated[Positive, Field(ge=LOWEST_HZ)]


def remove_mean(design: Design, hz: Hertz = 1.0) -> None:
    """A live signal's mean is not known beforehand, so a gentle high-pass takes it off."""
    high_pass(design, hz, 1)


def high_pass(design: Design, hz: Hertz, order: Order = 4) -> None:
    if hz >= design.rate / 2:
        raise InputError(
            f"Its band starts at {hz:g} Hz, and sampling at {design.rate:g} Hz holds nothing from "
            f"{design.rate / 2:g} Hz up. Record faster, or lower the band in a copy of the recipe."
        )
    design.add_butterworth(order, hz, "highpass")


def low_pass(design: Design, hz: Hertz, order: Order = 4) -> None:
    if design.reaches(hz, "low-pass"):
        design.add_butterworth(order, hz, "lowpass")


def band_pass(design: Design, low_hz: Hertz, high_hz: Hertz, order: Order = 4) -> None:
    if low_hz >= high_hz:
        raise InputError(f"A band from {low_hz:g} to {high_hz:g} Hz is empty. Put low_hz below high_hz.")
    if design.reaches(high_hz, "top of the band"):
        design.add_butterworth(order, [low_hz, high_hz], "bandpass")
    else:
        high_pass(design, low_hz, order)


def notch(design: Design, hz: Hertz = 50.0) -> None:
    if design.reaches(hz, "notch"):
        design.sections.append(filters.notch(hz, design.rate))


FILTERS: Parts = {part.__name__: part for part in (remove_mean, high_pass, low_pass, band_pass, notch)}
