"""Reads and writes recipe files, and lists those that ship with emghand."""

from importlib import resources
from pathlib import Path

import yaml

from emghand.config.document import Document, parse_document, read_document
from emghand.config.validation import refusal, validate
from emghand.errors import InputError
from emghand.study.method.recipe import RECIPE_VERSION, Recipe
from emghand.text import nearest

_FOLDER = resources.files("emghand.study") / "recipes"
PRESETS = tuple(sorted(file.name.removesuffix(".yaml") for file in _FOLDER.iterdir() if file.name.endswith(".yaml")))


def load_recipe(name: str) -> Recipe:
    """A preset by its name, or a file by its path."""
    path = Path(name)
    if name not in PRESETS and (path.suffix or len(path.parts) > 1 or path.is_file()):
        return _checked(read_document(path), path.stem)
    return _checked(parse_document(preset_text(name), name), name)


def recipe_text(recipe: Recipe) -> str:
    """A file that `load_recipe` reads back as the same method."""
    data = recipe.model_dump(mode="json", exclude_none=True, exclude={"name", "grid", "published"})
    return yaml.safe_dump(data, sort_keys=False, default_flow_style=None, allow_unicode=True)


def _checked(document: Document, name: str) -> Recipe:
    version = str(document.data.get("version"))
    if version.isdecimal() and float(version) > RECIPE_VERSION:
        raise refusal(document, {("version",): "this recipe is for a newer emghand. Upgrade emghand"})
    document.data.setdefault("name", name)
    return validate(Recipe, document)


def preset_text(name: str) -> str:
    if name not in PRESETS:
        raise InputError(
            f"There is no recipe '{name}'; the nearest is '{nearest(name, PRESETS)}'. "
            f"Choose from: {', '.join(PRESETS)}."
        )
    return (_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")
