"""Wraps a .tflite network that was trained elsewhere, with the recipe that made its inputs."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from emghand.control.factory import controller_for
from emghand.control.manifest import MAX_GESTURES, Manifest, Scaler
from emghand.control.model import MAX_BYTES, Model
from emghand.control.tflite import TfliteNetwork
from emghand.dsp.features import Extractor
from emghand.errors import InputError
from emghand.recordings.options import ReadOptions
from emghand.recordings.recording import Recording
from emghand.study.importing.scaler_file import read_scaler
from emghand.study.importing.signal_setup import Front, as_published, from_recordings
from emghand.study.method.can_run import causal_form, why_not_live
from emghand.study.method.causal_filters import design_filters
from emghand.study.method.recipe import Recipe
from emghand.study.method.scaling import fit_scaler
from emghand.study.models.decision_speed import check_speed
from emghand.study.models.fit_recipe import quietly
from emghand.study.models.recipe_to_model import live_timing
from emghand.study.models.train_recipe import vote_advice
from emghand.text import REST


def import_model(
    path: Path,
    recipe: Recipe,
    gestures: Sequence[str],
    reading: ReadOptions,
    scaler: Path | None = None,
    recordings: Sequence[Recording] = (),
) -> tuple[Model, list[str]]:
    content, network = _open(path)
    gestures = _checked_gestures(gestures, network, path)
    _check_recipe(recipe, gestures)
    with quietly():
        front = from_recordings(recipe, recordings, gestures) if recordings else as_published(recipe, reading)
    width = _check_inputs(network, path, recipe, front)
    if scaler:
        front = replace(front, scaler=_checked_scaler(scaler, width, path))
    manifest = Manifest(
        signal=front.signal,
        filters=design_filters(recipe.filters.get(front.signal.kind, []), front.signal.rate).sections,
        **live_timing(recipe, front.signal.rate),
        conditioning=front.conditioning,
        features=front.features,
        scaler=front.scaler or fit_scaler("none", np.zeros((1, width))),
        logits=not _gives_probabilities(network, path),
        gestures=gestures,
        rest_threshold=front.rest_threshold,
        training={"imported": path.name, "recipe": recipe.model_dump(mode="json", exclude={"grid", "stand_in"})},
    )
    model = Model(manifest, content, name=str(path))
    controller_for(model)
    speed = check_speed(model, np.random.default_rng(0).normal(size=(1000, front.signal.channels)))
    return model, [*front.notes, *_cautions(manifest, front, recipe), speed, *vote_advice(recipe)]


def _open(path: Path) -> tuple[bytes, TfliteNetwork]:
    try:
        with path.open("rb") as file:
            content = file.read(MAX_BYTES + 1)
        if content[4:8] != b"TFL3":
            raise ValueError("it is not a .tflite file")
        if len(content) > MAX_BYTES:
            raise ValueError(f"it is over the limit of {MAX_BYTES >> 20} MiB")
        return content, TfliteNetwork(content)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from error
    except ValueError as error:
        raise InputError(f"Cannot import {path}: {error}. Convert the network to a float32 .tflite again.") from error


def _checked_gestures(typed: Sequence[str], network: TfliteNetwork, path: Path) -> list[str]:
    names = [REST if name.strip().lower() == REST else name.strip() for name in typed]
    if not all(names) or len(set(names)) < len(names) or len(names) > MAX_GESTURES:
        raise InputError(f"--gestures needs up to {MAX_GESTURES} different names, such as fist,okay,paper.")
    if len(names) != network.outputs:
        raise InputError(
            f"{path} has {network.outputs} outputs, but --gestures names {len(names)} ({', '.join(names)}). "
            "Name one gesture for each output, in order; name rest only if it is one of them."
        )
    if len(names) < 2:
        raise InputError(f"{path} has one output, and so nothing to choose between. Give it one for each gesture.")
    return names


def _check_recipe(recipe: Recipe, gestures: Sequence[str]) -> None:
    if recipe.projections:
        raise InputError(
            f"Recipe {recipe.name} has projections, and those of the training cannot be recovered. "
            "Build them into the network, and take them out of a copy of the recipe."
        )
    if reason := why_not_live(recipe):
        raise InputError(f"Recipe {recipe.name} cannot run live: {reason}")
    if causal_form(recipe).rest == "class" and REST not in gestures:
        raise InputError(
            f"Recipe {recipe.name} leaves rest to the network, but --gestures has no rest. "
            "Name that output, or set `rest: threshold` in a copy of the recipe."
        )


def _check_inputs(network: TfliteNetwork, path: Path, recipe: Recipe, front: Front) -> int:
    signal = front.signal
    width = sum(
        Extractor(front.features, signal.rate).widths(signal.channels, live_timing(recipe, signal.rate)["window"])
    )
    if network.inputs != width:
        raise InputError(
            f"{path} has {network.inputs} inputs, but recipe {recipe.name} gives {width} features for the "
            f"{signal.channels} channels of {front.source}. Use the recipe that it was trained with, "
            "and --fit-scaler with a recording from the same sensors."
        )
    return width


def _checked_scaler(path: Path, width: int, network: Path) -> Scaler:
    scaler = read_scaler(path)
    if len(scaler.scale) != width:
        raise InputError(
            f"The scaler {path} has {len(scaler.scale)} values, but {network} has {width} inputs. "
            "Use the scaler that it was trained with."
        )
    return scaler


def _gives_probabilities(network: TfliteNetwork, path: Path) -> bool:
    try:
        scores = np.array([network(row) for row in np.random.default_rng(0).normal(size=(16, network.inputs))])
    except RuntimeError as error:
        raise InputError(f"Cannot run {path} ({error}). Convert it again with built-in operators only.") from error
    return bool(scores.min() >= 0 and scores.max() <= 1.001)


def _cautions(manifest: Manifest, front: Front, recipe: Recipe) -> list[str]:
    cautions = {
        "With no scaler, features reach the network unscaled. That is right only if it scales them itself.": (
            front.scaler is None and recipe.scaler != "none"
        ),
        "The network's outputs are not probabilities, so a softmax is applied to them.": manifest.logits,
        "The gestures are taken in the order given. Check it: a label encoder sorts them alphabetically.": (
            manifest.gestures != sorted(manifest.gestures)
        ),
    }
    return [text for text, applies in cautions.items() if applies]
