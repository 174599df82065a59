"""Normalisation of the channels before the features, and scaling of the features after."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from emghand.control.manifest import Scaler
from emghand.dsp.features import Conditioning, FeatureSpec
from emghand.dsp.signal import Floats
from emghand.study.method.recipe_steps import Step

if TYPE_CHECKING:  # at run time it would cost the feature table an import of scikit-learn
    from emghand.study.method.recipe import Recipe

Limits = tuple[float, float]

RANGES: dict[str, Limits] = {"peak": (-1.0, 1.0), "unit": (0.0, 1.0), "double": (-2.0, 2.0)}


def fit_conditioning(recipe: "Recipe", samples: Callable[[], Floats]) -> tuple[Conditioning | None, Limits]:
    """What the recipe does to each channel, and the range that this puts the training samples in."""
    if recipe.normalise == "none" and not recipe.rectify and not any(map(lacks_range, recipe.features)):
        return None, RANGES["peak"]
    values = np.abs(samples()) if recipe.rectify else samples()
    if recipe.normalise != "none":
        return normalisation(values, recipe.normalise, recipe.rectify), RANGES[recipe.normalise]
    peak, channels = float(np.abs(values).max()) or 1.0, len(values)
    return Conditioning(rectify=recipe.rectify, offset=(0.0,) * channels, scale=(1.0,) * channels), (-peak, peak)


def normalisation(values: Floats, method: str, rectify: bool = False) -> Conditioning:
    if method == "unit":
        offset, scale = values.min(axis=1), np.ptp(values, axis=1)
    else:
        offset, scale = np.zeros(len(values)), np.abs(values).max(axis=1) / RANGES[method][1]
    return Conditioning(rectify=rectify, offset=offset.tolist(), scale=np.where(scale > 0, scale, 1).tolist())


def lacks_range(step: Step) -> bool:
    return step.name == "hist" and not {"low", "high"} <= set(step.params)


def feature_specs(steps: Sequence[Step], limits: Limits = RANGES["peak"]) -> list[FeatureSpec]:
    """The features as a model stores them. A histogram with no range of its own spans `limits`."""
    span = {"low": limits[0], "high": limits[1]}
    return [FeatureSpec(name=s.name, params=span | s.params if lacks_range(s) else s.params) for s in steps]


def fit_scaler(method: str, rows: Floats) -> Scaler:
    if method == "none":
        return Scaler(offset=[0.0] * rows.shape[1], scale=[1.0] * rows.shape[1])
    offset, scale = (rows.min(axis=0), np.ptp(rows, axis=0)) if method == "minmax" else (rows.mean(0), rows.std(0))
    # A constant column's spread is rounding error, which must not be blown up to unit size.
    return Scaler(offset=offset.tolist(), scale=np.where(scale > 1e-12 * np.abs(offset), scale, 1).tolist())


def scaled(rows: Floats, scaler: Scaler) -> Floats:
    result: Floats = (rows - np.array(scaler.offset)) / np.array(scaler.scale)
    return result
