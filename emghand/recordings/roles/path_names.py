"""Reads the gesture, repetition and person from the names of files and folders."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

from emghand.recordings.roles.label_columns import tidy
from emghand.recordings.vocabulary import PERSON, REPETITION, is_gesture, is_rest, words, written_words
from emghand.text import REST

_FILLER = {"emg", "semg", "data", "raw", "recording", "rec", "log", "signal", "sample", "samples", "hand", "gesture"}
_FILLER |= {"session", "day", "train", "training", "test", "testing", "copy", "t", "v", "hz"}
_CLASS_TAGS = {"c", "g", "class", "label", "gesture", "movement", "motion"}
_LEVELS = 3  # the file, its folder and the one above


@dataclass(frozen=True)
class Named:
    gesture: str | None = None
    repetition: int | None = None
    person: str | None = None


@dataclass
class _Part:
    """One file or folder name, sorted into what each piece of it may mean."""

    words: list[str] = field(default_factory=list)
    numbers: list[str] = field(default_factory=list)
    tagged: dict[str, str] = field(default_factory=dict)
    has_filler: bool = False


def read_names(paths: Sequence[Path], rest_label: str | None) -> list[Named]:
    """Names are read together, since what differs between them shows which part is the gesture."""
    if not paths:
        return []
    parsed = [_parts(path) for path in paths]
    rest = tidy(rest_label) if rest_label else None
    for level in range(_LEVELS):
        if found := _gestures_beside_rest([parts[level] for parts in parsed], rest):
            gestures, extras = found
            people = _varying(extras) or _varying([parts[level + 1].words for parts in parsed])
            return [
                _named(parts, gesture, people[n] if people else None)
                for n, (parts, gesture) in enumerate(zip(parsed, gestures, strict=True))
            ]
    gestures = [_gesture_alone(parts, rest) for parts in parsed]
    for level in range(2):
        names = ["_".join(parts[level].words) for parts in parsed]
        # Beside fist.csv, wave.csv is a gesture too.
        if any(name == gesture != REST for name, gesture in zip(names, gestures, strict=True)):
            gestures = [gesture or name or None for name, gesture in zip(names, gestures, strict=True)]
    return [_named(parts, gesture, None) for parts, gesture in zip(parsed, gestures, strict=True)]


def _parts(path: Path) -> list[_Part]:
    path = Path(os.path.abspath(path))  # noqa: PTH100 (a link's own name is the one that was chosen)
    stem = re.sub(
        r"(\.(csv|tsv|txt|log|dat|mat|json|xlsx?|np[yz]))*(\.(?!gz$)[^.]*)?(\.gz)?$", "", path.name, flags=re.I
    )
    return [_parse(name) for name in [stem, *path.parts[-2::-1], *[""] * _LEVELS][: _LEVELS + 1]]


def _parse(name: str) -> _Part:
    part, pieces = _Part(), re.sub(r"\bno ", "no", " ".join(written_words(name))).split()
    at = 0
    while at < len(pieces):
        piece, after = pieces[at], "".join(pieces[at + 1 : at + 2])
        # Four digits or more are a year or a time.
        tag = _tag(piece, at) if after.isdecimal() and len(after) < 4 else None
        if tag:
            part.tagged[tag] = str(int(after))
        elif piece == "grip" and after.isdecimal() and f"grip{after}" in name.lower():
            part.words.append(piece + after)
            tag = piece
        elif piece.isdecimal():
            part.numbers.append(str(int(piece)))
        elif piece in _FILLER:
            part.has_filler = True
            tag = piece if after.isdecimal() and piece in ("session", "day", "v") else None
        else:
            part.words.append(piece)
        at += 2 if tag else 1
    if any(map(is_gesture, part.words)):
        part.tagged.pop("gesture", None)  # its name says more than its number
    return part


def _tag(word: str, place: int) -> str | None:
    """What the number after `word` counts. A bare S is a subject only at the start; later it is often a session."""
    key = "".join(words(word))
    if key in PERSON or key == "sub" or (key in ("s", "p") and place == 0):
        return "person"
    if key in REPETITION or key == "r":
        return "repetition"
    return "gesture" if key in _CLASS_TAGS else None


def _rest_words(pieces: list[str], rest: str | None) -> list[str]:
    spellings = {"".join(written_words(rest)), "".join(_parse(rest).words)} if rest else set()
    if not {"non", "not"} & set(pieces):
        for length in (3, 2, 1):
            for start in range(len(pieces) - length + 1):
                phrase = pieces[start : start + length]
                if is_rest(" ".join(phrase)) or "".join(phrase) in spellings:
                    return phrase
    return []


def _gestures_beside_rest(parts: list[_Part], rest: str | None) -> tuple[list[str | None], list[list[str]]] | None:
    """The gestures, and the other words of each name. Whatever stands beside `rest` is no gesture."""
    names = [[part.tagged["gesture"]] if "gesture" in part.tagged else part.words or part.numbers[:1] for part in parts]
    resting = [_rest_words(name, rest) for name in names]
    if not any(resting):
        return None
    beside = {word for name, own in zip(names, resting, strict=True) if own for word in name if word not in own}
    if any(map(is_gesture, beside)):
        return None  # as in rest_then_fist, which holds both
    gestures = [
        REST if own else "_".join(word for word in name if word not in beside) or None
        for name, own in zip(names, resting, strict=True)
    ]
    if set(gestures) <= {REST, None}:
        return None
    for part, name in zip(parts, names, strict=True):
        if not part.words and name == part.numbers[:1]:
            del part.numbers[:1]
    return gestures, [[word for word in name if word in beside] for name in names]


def _varying(names: list[list[str]]) -> list[str]:
    joined = ["_".join(name) for name in names]
    return joined if len(set(joined)) > 1 and all(joined) else []


def _gesture_alone(parts: list[_Part], rest: str | None) -> str | None:
    """With no rest to compare with, a name must be nothing but a gesture that we know, or a numbered one."""
    for level, part in enumerate(parts[:2]):
        name = part.tagged.get("gesture") or "_".join(part.words)
        if level and (part.has_filler or part.numbers):
            break
        if name and (is_rest(name) or name == rest):
            return REST
        if "gesture" in part.tagged or is_gesture(name.rstrip("0123456789")):
            return name
    return None


def _named(parts: list[_Part], gesture: str | None, person: str | None) -> Named:
    # A folder with other words in its name may be anything on the way to the data.
    telling = [parts[0], *(part for part in parts[1:_LEVELS] if not part.words or is_gesture("_".join(part.words)))]
    tagged = {tag: value for part in reversed(telling) for tag, value in part.tagged.items()}
    # More than one number is probably a date.
    bare = parts[0].numbers[0] if gesture and len(parts[0].numbers) == 1 else None
    repetition = tagged.get("repetition", bare)
    return Named(gesture, int(repetition) if repetition and len(repetition) < 6 else None, tagged.get("person", person))
