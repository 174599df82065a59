"""Expands recipes, and alternatives for their parts, into the candidates of a comparison."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import Any

from emghand.errors import InputError
from emghand.study.method.recipe import Classifier, Features, Grid, Milliseconds, Normalisation, Recipe
from emghand.study.method.recipe_files import PRESETS, load_recipe
from emghand.study.method.recipe_steps import Step, feature_names, parse

DEFAULT = "default"  # the model that `emghand train` makes with no recipe
GRID_BASE, GRID_WINDOW_MS = "feature-pairing", 250  # the recipe that compares parts, and a usual window
MAX_CANDIDATES = 5000  # more would take days

_FLAGS: dict[str, tuple[str, Any]] = {
    "features": ("--features", Features),
    "classifier": ("--classifiers", Classifier),
    "window_ms": ("--window-ms", Milliseconds),
    "normalise": ("--normalise", Normalisation),
}


@dataclass(frozen=True)
class Candidate:
    name: str
    recipe: Recipe | None  # None for the default model
    varied: dict[str, str] = field(default_factory=dict)  # its place on each axis of a grid


def candidates(names: Sequence[str], flags: Mapping[str, str], own_grid: bool = False) -> list[Candidate]:
    """`flags` holds an axis's alternatives as typed. They replace the same axis of a recipe's own grid."""
    if not names and not flags and not own_grid:
        names = (DEFAULT, *PRESETS)
    if DEFAULT in names and (flags or own_grid):
        raise InputError(f"`{DEFAULT}` is not a recipe, so it has no parts to vary. Compare it in a run of its own.")
    recipes = [None if name == DEFAULT else load_recipe(name) for name in dict.fromkeys(names)]
    if not recipes:
        base = load_recipe(GRID_BASE)
        recipes = [base if own_grid else base.but(name="grid", window_ms=GRID_WINDOW_MS)]
    found = []
    for recipe, name in zip(recipes, _distinct_names(recipes, list(dict.fromkeys(names))), strict=True):
        if recipe is None:
            found.append(Candidate(DEFAULT, None))
        else:
            found += _expand(recipe.but(name=name), _axes(recipe, flags, own_grid), prefix=len(recipes) > 1)
    return found


def _distinct_names(recipes: Sequence[Recipe | None], typed: Sequence[str]) -> list[str]:
    """An edited copy keeps its preset's name, so where two share one, each goes by what was typed."""
    names = [recipe.name if recipe else DEFAULT for recipe in recipes]
    return [typed[index] if names.count(name) > 1 else name for index, name in enumerate(names)]


def _axes(recipe: Recipe, flags: Mapping[str, str], own_grid: bool) -> dict[str, list[Any]]:
    axes = {axis: list(getattr(recipe.grid, axis)) if own_grid else [] for axis in Grid.model_fields}
    for axis, text in flags.items():
        flag, kind = _FLAGS[axis]
        items = [feature_names(item) if axis == "features" else item.strip() for item in text.split(",")]
        axes[axis] = [_with_settings(parse(kind, item, flag), recipe) for item in items]
    return {axis: values for axis, values in axes.items() if values}


def _with_settings(value: Any, recipe: Recipe) -> Any:
    """A part named on the command line starts from the settings that the recipe gives it."""
    if isinstance(value, list):
        return [_with_settings(step, recipe) for step in value]
    if not isinstance(value, Step):
        return value
    known = [*recipe.steps, *recipe.grid.classifier, *(step for steps in recipe.grid.features for step in steps)]
    return next((step.but(**value.params) for step in known if step.name == value.name), value)


def _expand(recipe: Recipe, axes: dict[str, list[Any]], prefix: bool) -> list[Candidate]:
    if (count := math.prod(map(len, axes.values()))) > MAX_CANDIDATES:
        raise InputError(f"This grid has {count} candidates, over the limit of {MAX_CANDIDATES}. Vary less at once.")
    labelled = [_labelled(axis, values).items() for axis, values in axes.items()]
    found = []
    for combination in product(*labelled):
        varied = {axis: label for axis, (label, _) in zip(axes, combination, strict=True)}
        name = ", ".join([recipe.name] * (prefix or not axes) + list(varied.values()))
        changes = {axis: value for axis, (_, value) in zip(axes, combination, strict=True)}
        if "classifier" in changes:
            changes["stand_in"] = None  # it stands in for the recipe's own classifier alone
        found.append(Candidate(name, recipe.but(name=name, **changes), varied))
    return found


def _labelled(axis: str, values: list[Any]) -> dict[str, Any]:
    """Short labels, with parameters only where two would otherwise be alike."""
    short = [_label(axis, value, False) for value in values]
    counts = Counter(short)
    return {_label(axis, value, counts[label] > 1): value for label, value in zip(short, values, strict=True)}


def _label(axis: str, value: Any, in_full: bool) -> str:
    if isinstance(value, list):
        return "+".join(_label(axis, step, in_full) for step in value) or "no projection"
    if isinstance(value, Step):
        return value.spelt_out() if in_full else value.name
    return f"{value:g} ms" if axis == "window_ms" else "unnormalised" if value == "none" else str(value)
