"""The model file: a zip of a JSON manifest, a classifier and any data kept for later. Never a pickle."""

import io
import json
import re
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from emghand.control.manifest import MODEL_VERSION, Manifest
from emghand.errors import InputError
from emghand.files import atomic_write, keep_backup

MANIFEST = "manifest.json"
MAX_BYTES = 64 * 2**20  # room for a large forest, and little enough for a Pi to unpack
MAX_MANIFEST_BYTES = 4 * 2**20  # room for a scaler of tens of thousands of features
MAX_MEMBERS = 32  # we write at most 15
_PLAIN_NAME = re.compile(r"\w[\w.-]*")
_ZIP_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, ValueError, OverflowError)


@dataclass(frozen=True)
class Model:
    manifest: Manifest
    classifier: bytes
    attachments: Mapping[str, bytes] = field(default_factory=dict)
    name: str = "the model"


def save_model(model: Model, path: Path | str) -> None:
    with atomic_write(Path(path)) as file:
        file.write(pack_model(model))


def pack_model(model: Model) -> bytes:
    manifest = model.manifest
    if manifest.version < MODEL_VERSION and manifest.rejection and manifest.rejection.whole_vote is not None:
        manifest = manifest.as_newest()
    members = {
        MANIFEST: manifest.model_dump_json(indent=1, exclude=_unused_fields(manifest)).encode(),
        _classifier_name(model.manifest): model.classifier,
        **model.attachments,
    }
    if problem := _find_problem([(name, len(data)) for name, data in members.items()]):
        raise InputError(f"This model could not be loaded again: {problem}. Train a smaller one.")
    with zipfile.ZipFile(packed := io.BytesIO(), "w") as archive:
        for name, data in members.items():
            # A ZipInfo carries a fixed date, so the same training gives the same bytes.
            archive.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    return packed.getvalue()


def replace_model(model: Model, path: Path) -> Path | None:
    """Save it, and return the backup of the file that was there, if one was."""
    kept = keep_backup(path)
    save_model(model, path)
    return kept


def load_model(path: Path | str, content: bytes | None = None) -> Model:
    """With `content`, the file is not read, and `path` only names it."""
    members = _unpack(Path(path), content)
    if MANIFEST not in members:
        raise unusable(path, f"it has no {MANIFEST}")
    manifest = _parse_manifest(members.pop(MANIFEST), Path(path))
    name = _classifier_name(manifest)
    if name not in members:
        raise unusable(path, f"it has no {name}")
    return Model(manifest, members.pop(name), members, str(path))


def unusable(name: Path | str, cause: str) -> InputError:
    return InputError(f"Cannot use {name} as a model: {cause}. Copy it again, or run `emghand train`.")


def _unused_fields(manifest: Manifest) -> dict[str, Any]:
    """Those of later versions are left out where they are empty, so that an old model stays one of its version."""
    unused: dict[str, Any] = {name: True for name in ("rejection", "spare") if getattr(manifest, name) is None}
    if manifest.signal.names is None:
        unused["signal"] = {"names"}
    if manifest.rejection:
        unused["rejection"] = {name for name in ("shifts", "whole_vote") if getattr(manifest.rejection, name) is None}
    return unused


def _classifier_name(manifest: Manifest) -> str:
    return f"model.{manifest.classifier}"


def _unpack(path: Path, content: bytes | None) -> dict[str, bytes]:
    try:
        if (path.stat().st_size if content is None else len(content)) > MAX_BYTES:
            raise unusable(path, f"it is over the limit of {MAX_BYTES >> 20} MiB")
        if content is None and not path.is_file():
            raise unusable(path, "it is a folder, device or pipe")
        with zipfile.ZipFile(path if content is None else io.BytesIO(content)) as archive:
            _check_members(archive.infolist(), path)
            # Reading by the stated size stops a member that lies about it.
            return {info.filename: archive.open(info).read(info.file_size + 1) for info in archive.infolist()}
    except FileNotFoundError as error:
        raise InputError(f"There is no model at {path}. Make one with `emghand train`.") from error
    except OSError as error:
        raise unusable(path, error.strerror or "it is damaged") from error
    except _ZIP_DAMAGE as error:
        if path.suffix == ".tflite":
            raise InputError(f"{path} is a bare network. Wrap it with `emghand import-model`.") from error
        if path.suffix in (".pkl", ".pickle", ".joblib"):
            raise unusable(path, "it is a pickle, which is never loaded because it can run code") from error
        raise unusable(path, f"it is truncated, damaged or not a zip ({error})") from error


def _check_members(members: list[zipfile.ZipInfo], path: Path) -> None:
    if problem := _find_problem([(info.orig_filename, info.file_size) for info in members]):
        raise unusable(path, problem)
    for info in members:
        if info.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise unusable(path, f"{info.filename} is compressed with something other than deflate")


def _find_problem(members: list[tuple[str, int]]) -> str | None:
    """The rules for names and unpacked sizes, which saving and loading share."""
    if len(members) > MAX_MEMBERS or sum(size for _, size in members) > MAX_BYTES:
        return f"it unpacks past the limit of {MAX_BYTES >> 20} MiB in {MAX_MEMBERS} files"
    if len(dict(members)) < len(members):
        return "it holds two files of one name"
    for name, size in members:
        if not _PLAIN_NAME.fullmatch(name):
            return f"it holds the path {name!r}, and only plain names are allowed"
        if name == MANIFEST and size > MAX_MANIFEST_BYTES:
            return f"its manifest is over the limit of {MAX_MANIFEST_BYTES >> 20} MiB"
    return None


def _parse_manifest(text: bytes, path: Path) -> Manifest:
    try:
        data = json.loads(text)
        version = data.get("version") if isinstance(data, dict) else None
        if isinstance(version, int) and version > MODEL_VERSION:
            raise InputError(
                f"{path} is from a newer emghand (model version {version}; this one reads up to "
                f"{MODEL_VERSION}). Upgrade emghand."
            )
        return Manifest.model_validate(data)
    except ValidationError as error:
        first = error.errors()[0]
        where = f"manifest {'.'.join(map(str, first['loc']))}".strip()
        raise unusable(path, f"{where}: {first['msg'].removeprefix('Value error, ')}") from error
    except (ValueError, RecursionError) as error:
        raise unusable(path, "its manifest is not valid JSON") from error
