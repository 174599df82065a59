"""Reads YAML as people save it, into plain text values that remember their line.

YAML's own typing is not used: it makes a gesture named `on` a boolean, `010` eight and `1e3` a string.
"""

import json
import re
import unicodedata
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, BinaryIO

import yaml

from emghand.errors import InputError

MAX_BYTES = 256 * 1024  # over thirty times the shipped settings
MAX_VALUES = 20_000  # past any real file, and still refused at once
MAX_DEPTH = 12  # our deepest key is at 4

Key = tuple[str | int, ...]

_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_CURLY_QUOTED = r"(?<=[:,\[-] )[\u201c\u201e\u2018]([^\"\n]*?)[\u201c\u201d\u2019](?= *(?:[\n,#\]}]|$))"
_KEY_LINE = r"(?P<indent> *)(?P<text>[\w.-]{1,60}:(?: +(?P<value>[^#\s](?:[^#]{0,60}[^#\s])?))?) *(?:#|$)"


@dataclass
class Document:
    name: str
    data: dict[str, Any] = field(default_factory=dict)
    origins: dict[Key, str] = field(default_factory=dict)

    def origin(self, key: Key) -> str:
        """Where `key` was written, or else the closest section around it."""
        while key and key not in self.origins:
            key = key[:-1]
        return self.origins.get(key, self.name)


def read_text(source: Path | BinaryIO, name: Path | None = None) -> str:
    """The text of a YAML file, in whichever encoding an editor left it. Errors call it `name`, if one is given."""
    path = name or source
    try:
        with source.open("rb") if isinstance(source, Path) else source as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check its name and permissions.") from error
    if len(data) > MAX_BYTES:
        raise InputError(f"{path} is over the limit of {MAX_BYTES // 1024} KiB. Is it the right file?")
    # PyYAML would refuse a comment in a legacy code page. YAML's encodings are JSON's, and are told apart alike.
    text = re.sub(r"\r+\n?", "\n", data.decode(json.detect_encoding(data), errors="replace"))
    for number, line in enumerate(text.split("\n"), 1):
        # A legacy code page is harmless in a comment, but in a name it cannot be guessed.
        if "\ufffd" in re.split(r"(?:^|\s)#", line)[0]:
            raise InputError(f"{path}:{number}: this line is not valid UTF-8. Save the file as UTF-8.")
    return text.rstrip("\x1a\0")


def read_document(path: Path) -> Document:
    return parse_document(read_text(path), str(path))


def parse_document(text: str, name: str) -> Document:
    document = Document(name)
    try:
        text = _without_tabs(as_typed(text), name)
        _refuse_deep_nesting(text, name)
        root = yaml.compose(text, _LOADER)
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{name}:{mark.line + 1}" if mark else name
        problem = getattr(error, "problem", None) or str(error).splitlines()[0]
        if "another document" in problem:
            raise InputError(f"{where}: `---` starts a second document here. Remove that line.") from error
        if mark and (slip := _indent_slip(text, mark.line)):
            raise InputError(f"{name}:{slip}") from error
        raise InputError(f"{where}: not valid YAML ({problem}). Check indents, colons and quotes.") from error
    data = None if root is None else _convert(root, (), document)
    if data is not None and not isinstance(data, dict):
        raise InputError(f"{name}:1: expected lines of `key: value`. Is it the right file?")
    document.data = data or {}
    return document


def _indent_slip(text: str, failed_at: int) -> str | None:
    """YAML stops at the line after one that has lost its indent, or at one that is out of line with its neighbours."""
    lines = enumerate(text.split("\n")[: failed_at + 1], 1)
    keyed = [(number, found) for number, line in lines if (found := re.match(_KEY_LINE, line))]
    if len(keyed) < 2 or keyed[-1][0] != failed_at + 1:
        return None
    (number, line), (next_number, after) = keyed[-2:]
    if not line["value"] or len(line["indent"]) == len(after["indent"]):
        return None
    # The first is at fault if its neighbours are level with each other, or if it starts its section at an odd depth.
    above = keyed[-3][1] if len(keyed) > 2 else line
    odd_start = not above["value"] and len(line["indent"]) - len(above["indent"]) not in (2, 4)
    if above["indent"] != after["indent"] and not odd_start:
        (number, line), (next_number, after) = keyed[-1], keyed[-2]
    return (
        f"{number}: `{line['text']}` has the wrong indent. Line it up with line {next_number}, "
        f"which starts with {len(after['indent'])} spaces:\n{after['indent']}{line['text']}"
    )


def as_typed(text: str) -> str:
    """Undo what a web page, a chat or a word processor does to text that is copied from it."""
    text = re.sub("[\u200b\ufeff]", "", re.sub("[\u00a0\u202f\u3000]", " ", text))
    text = re.sub(r"^```\w* *$", "", text, flags=re.MULTILINE)
    return re.sub(_CURLY_QUOTED, r'"\1"', text)


def _refuse_deep_nesting(text: str, name: str) -> None:
    # The parser streams, but the composer recurses and can overflow the C stack.
    depth = 0
    for event in yaml.parse(text, _LOADER):
        depth += isinstance(event, yaml.CollectionStartEvent) - isinstance(event, yaml.CollectionEndEvent)
        if depth > MAX_DEPTH:
            raise InputError(f"{name}: nested over {MAX_DEPTH} levels deep. Is it the right file?")


def _without_tabs(text: str, name: str) -> str:
    """Tabs as the only indent are clear. Mixed with spaces, their width would decide the meaning."""
    lines = text.split("\n")
    indents = {
        number: line[: len(line) - len(line.lstrip(" \t"))]
        for number, line in enumerate(lines, 1)
        if line.strip() and not line.lstrip().startswith("#")
    }
    tabbed = [number for number, indent in indents.items() if "\t" in indent]
    if tabbed and any(" " in indent for indent in indents.values()):
        raise InputError(f"{name}:{tabbed[0]}: indents mix tabs and spaces. Use spaces throughout.")
    return text.replace("\t", "  ")


def _convert(node: yaml.Node, key: Key, document: Document) -> Any:
    if len(document.origins) > MAX_VALUES or len(key) > MAX_DEPTH:
        raise InputError(f"{document.name}: its aliases expand without end. Write the values out.")
    if isinstance(node, yaml.MappingNode):
        return _convert_mapping(node, key, document)
    if isinstance(node, yaml.SequenceNode):
        for index, item in enumerate(node.value):
            document.origins[(*key, index)] = _place(item, document)
        return [_convert(item, (*key, index), document) for index, item in enumerate(node.value)]
    return None if node.tag.endswith(":null") else node.value


def _convert_mapping(node: yaml.MappingNode, key: Key, document: Document) -> dict[str, Any]:
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for name_node, value_node in node.value:
        place, name = _place(name_node, document), name_node.value
        if not isinstance(name, str):
            raise InputError(f"{place}: a key must be a plain name.")
        name = unicodedata.normalize("NFC", name)
        if name in own:
            first = document.origins[(*key, name)]
            raise InputError(f"{place}: duplicate key '{name}', first given at {first}. Keep one of them.")
        document.origins[(*key, name)] = place
        value = _convert(value_node, (*key, name), document)
        sources = value if isinstance(value, list) else [value]
        if name_node.tag.endswith(":merge") and all(isinstance(source, dict) for source in sources):
            for source in reversed(sources):
                merged |= source
        else:
            own[name] = value
    return merged | own


def _place(node: yaml.Node, document: Document) -> str:
    return f"{document.name}:{node.start_mark.line + 1}"
