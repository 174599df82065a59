"""Imports the optional libraries, and says how to install one that is missing."""

import importlib
import importlib.util
import sys
from typing import Any

from emghand.errors import InputError

SERVICE_VENV = "/opt/emghand/venv"
MODULES = {
    "onnx": ("onnxruntime", "skl2onnx"),
    "umap": ("umap",),
    "catboost": ("catboost",),
    "keras": ("keras", "jax"),
}


def has_extra(extra: str) -> bool:
    """Answered without importing it, which for some takes many seconds."""
    return all(importlib.util.find_spec(module) for module in MODULES[extra])


def install_advice(extra: str) -> str:
    pip = f"sudo {SERVICE_VENV}/bin/pip" if sys.prefix == SERVICE_VENV else "pip"
    return f'Install it with `{pip} install ".[{extra}]"` in the emghand checkout.'


def missing_extra(extra: str, purpose: str) -> InputError:
    return InputError(f"{purpose} needs the {extra} extra. {install_advice(extra)}")


def import_extra(module: str, extra: str, purpose: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise missing_extra(extra, purpose) from error
