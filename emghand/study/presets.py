"""The recipe files that ship with emghand."""

from importlib import resources

from emghand.errors import InputError
from emghand.text import nearest

_FOLDER = resources.files("emghand.study") / "recipes"
PRESETS = tuple(sorted(file.name.removesuffix(".yaml") for file in _FOLDER.iterdir() if file.name.endswith(".yaml")))


def preset_text(name: str) -> str:
    if name not in PRESETS:
        raise InputError(
            f"There is no recipe '{name}'; the nearest is '{nearest(name, PRESETS)}'. "
            f"Choose from: {', '.join(PRESETS)}."
        )
    return (_FOLDER / f"{name}.yaml").read_text(encoding="utf-8")
