"""Reads the scaler of a network trained elsewhere, from JSON in any of its usual spellings."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from emghand.config.document import read_text
from emghand.control.manifest import Scaler
from emghand.dsp.signal import Floats
from emghand.errors import InputError

_PICKLE_SUFFIXES = (".pkl", ".pickle", ".joblib", ".sav", ".save")
_CONVERT = (
    'python -c "import joblib, json, sys; s = joblib.load(sys.argv[1]); '
    "json.dump({k: v.tolist() for k, v in vars(s).items() if hasattr(v, 'tolist')}, open('scaler.json', 'w'))\" FILE"
)
_SYNONYMS = {"means": "mean", "mu": "mean", "stds": "std", "stddev": "std", "sigma": "std", "variance": "var"}

# Each spelling gives (offset, scale). The order settles a file with several, as scikit-learn's attributes are:
# its MinMaxScaler's `min_` and `scale_` are a shift and a gain, not a minimum and a divisor.
_SPELLINGS: dict[tuple[str, str], Callable[[Floats, Floats], tuple[Floats, Floats]]] = {
    ("mean", "scale"): lambda mean, scale: (mean, scale),
    ("mean", "std"): lambda mean, std: (mean, std),
    ("mean", "var"): lambda mean, var: (mean, np.sign(var) * np.sqrt(np.abs(var))),
    ("center", "scale"): lambda centre, scale: (centre, scale),
    ("offset", "scale"): lambda offset, scale: (offset, scale),
    ("min", "max"): lambda low, high: (low, high - low),
    ("min", "scale"): lambda shift, gain: (-shift / gain, 1 / gain),
    ("data_min", "data_max"): lambda low, high: (low, high - low),
}


def read_scaler(path: Path) -> Scaler:
    fields = _fields(path)
    keys = next((keys for keys in _SPELLINGS if set(keys) <= set(fields)), None)
    if keys is None:
        raise InputError(
            f"{path} has {', '.join(list(fields)[:8]) or 'no keys'}, but a scaler needs two lists: "
            "mean and scale, mean and std, or min and max. Rename its keys."
        )
    first, second = (_numbers(fields[key], key, path) for key in keys)
    if len(first) != len(second):
        raise InputError(
            f"{path} has {len(first)} values of {keys[0]} but {len(second)} of {keys[1]}. Export it again."
        )
    with np.errstate(all="ignore"):
        offset, scale = _SPELLINGS[keys](first, second)
        scale = np.where(scale == 0, 1, scale)  # as scikit-learn treats a constant feature
        offset, scale = _with_options(offset, scale, keys, fields, path)
    if len(bad := np.flatnonzero(~(np.isfinite(offset) & np.isfinite(scale) & (scale > 0)))):
        raise InputError(
            f"{path}: value {bad[0] + 1} of {keys[1]} gives a spread that is not positive. Export it again."
        )
    return Scaler(offset=offset.tolist(), scale=scale.tolist())


def _with_options(
    offset: Floats, scale: Floats, keys: tuple[str, str], fields: dict[str, Any], path: Path
) -> tuple[Floats, Floats]:
    if keys[1].endswith("max") and "feature_range" in fields:
        limits = _numbers(fields["feature_range"], "feature_range", path)
        scale = scale / (limits[-1] - limits[0])
        return offset - limits[0] * scale, scale
    return (0 * offset if fields.get("with_mean") is False else offset), scale


def _fields(path: Path) -> dict[str, Any]:
    _refuse_pickle(path)

    def plain(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        names = [key.strip().lower().rstrip("_") for key, _ in pairs]
        fields: dict[str, Any] = {}
        for name, (key, value) in zip(names, pairs, strict=True):
            if fields.setdefault(_SYNONYMS.get(name, name), value) != value:
                raise InputError(f"{path} gives '{key}' twice. Keep one of them.")
        return {name: value for name, value in fields.items() if value is not None}

    try:
        data = json.loads(read_text(path), object_pairs_hook=plain)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}:{error.lineno}: not valid JSON ({error.msg}). Write it with json.dump.") from error
    except (RecursionError, ValueError) as error:
        raise InputError(f"{path} is not the JSON of a scaler. Is it the right file?") from error
    if not isinstance(data, dict):
        raise InputError(f'{path} should hold an object such as {{"mean": [...], "scale": [...]}}. Rewrite it so.')
    return data["scaler"] if isinstance(data.get("scaler"), dict) else data


def _refuse_pickle(path: Path) -> None:
    try:
        with path.open("rb") as file:
            start = file.read(64)
    except OSError:
        return  # reading it as text will say why
    if start[:1] == b"\x80" or (path.suffix.lower() in _PICKLE_SUFFIXES and b"{" not in start[:8]):
        raise InputError(
            f"{path} is a pickle. Loading one runs any code in it, so emghand never does.\n"
            f"If you trust it, convert it to JSON where it was made: {_CONVERT}\n"
            "Or fit the scaler again from the training recording, with --fit-scaler REC."
        )


def _numbers(value: Any, key: str, path: Path) -> Floats:
    try:
        numbers: Floats = np.atleast_1d(np.squeeze(np.array(value, np.float64)))
    except (ValueError, TypeError, OverflowError):
        numbers = np.empty(0)
    if numbers.ndim != 1 or not len(numbers) or not np.isfinite(numbers).all():
        raise InputError(f"{path}: {key} should be a list of finite numbers, one for each feature. Export it again.")
    return numbers
