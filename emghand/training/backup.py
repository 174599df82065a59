"""Keeps a model that is about to be replaced."""

from itertools import count
from pathlib import Path

from emghand.files import atomic_write


def keep_copy(path: Path) -> Path:
    """Copy hand.model to the first free name of hand.1.model, hand.2.model and so on."""
    names = (path.with_name(f"{path.stem}.{number}{path.suffix}") for number in count(1))
    copy = next(name for name in names if not name.exists())
    with atomic_write(copy, overwrite=False) as file:
        file.write(path.read_bytes())
    return copy
