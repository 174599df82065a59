"""Changes values in the settings file, and leaves its comments and order as the user wrote them."""

import io
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from emghand.config.document import as_typed, parse_document
from emghand.config.loading import PATH_KEYS, USUAL_PLACES, SettingsSource, settings_from, template
from emghand.errors import InputError
from emghand.files import write_text
from emghand.ipc.running import daemons_source

Changes = Mapping[tuple[str, ...], float | str | bool | list[int] | list[str] | list[dict[str, int]] | None]

NO_FILE = "The daemon has no settings file. Run `emghand config init`, and start the daemon again."


def with_a_file(source: SettingsSource) -> SettingsSource:
    """There must be a file to save into, so write the defaults if there is none."""
    if source.path or daemons_source(source):
        return source
    write_text(USUAL_PLACES[0], template(), overwrite=False)
    return SettingsSource(USUAL_PLACES[0].absolute(), source.overrides)


def edited(text: str, changes: Changes, path: Path) -> str:
    settings = settings_from(parse_document(text, str(path)))
    expected, written = settings.model_dump(), parse_document(text, str(path)).data
    # Once written, these sections replace the shipped ones whole.
    unwritten = {key[0] for key in changes if key[0] in ("servos", "poses") and not written.get(key[0])}
    shipped = settings.model_dump(include=unwritten, exclude_none=True)
    new_text = with_values(text, {(section,): values for section, values in shipped.items()} | dict(changes), path)
    for key, value in changes.items():
        _put(expected, key, Path(value) if key in PATH_KEYS and isinstance(value, str) else value)
    got, has_poses = settings_from(parse_document(new_text, str(path))).model_dump(), "poses" in {*written, *unwritten}
    if any(got[section] != expected[section] for section in expected if section != "poses" or has_poses):
        raise InputError(f"That change would alter other values in {path}, through a YAML alias. Make it by hand.")
    return new_text


def with_values(text: str, changes: Mapping[tuple[str, ...], object], path: Path) -> str:
    """The same, with no check."""
    yaml = YAML()
    yaml.preserve_quotes, yaml.width = True, 4096
    yaml.representer.add_representer(type(None), lambda r, _: r.represent_scalar("tag:yaml.org,2002:null", "null"))
    try:
        loaded = yaml.load(as_typed(text).replace("\t", "  "))
    except YAMLError as error:
        raise InputError(f"Cannot edit {path} ({error}). Make the change by hand.") from error
    tree = CommentedMap() if loaded is None else loaded
    for key, value in changes.items():
        _put(tree, key, value)
    yaml.dump(tree, result := io.StringIO())
    return (text.rstrip("\n") + "\n" if loaded is None else "") + result.getvalue()


def _put(tree: Any, key: tuple[str, ...], value: object) -> None:
    # The round-trip reader types its keys, so a gesture named 1 is a number there.
    name = next((name for name in tree if str(name) == key[0]), key[0])
    if len(key) == 1:
        tree[name] = _plain(value)
        return
    if tree.get(name) is None:
        tree[name] = _one_line({})
    _put(tree[name], key[1:], value)


def _one_line(values: Mapping[str, object]) -> CommentedMap:
    line = CommentedMap({name: _plain(value) for name, value in values.items()})
    line.fa.set_flow_style()
    return line


def _plain(value: object) -> object:
    if isinstance(value, dict):  # a section, with a line for each of its parts
        return CommentedMap({name: _one_line(values) for name, values in value.items()})
    if isinstance(value, list):
        (line := CommentedSeq(_one_line(one) if isinstance(one, dict) else one for one in value)).fa.set_flow_style()
        return line
    return int(value) if isinstance(value, float) and value.is_integer() else value
