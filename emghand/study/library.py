"""Reads and writes recipe files."""

from pathlib import Path

import yaml

from emghand.config.document import Document, parse_document, read_document
from emghand.config.validation import refusal, validate
from emghand.study.presets import PRESETS, preset_text
from emghand.study.recipe import RECIPE_VERSION, Recipe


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
