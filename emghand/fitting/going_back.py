"""Lists the fittings that the hand has had, and returns to any of them."""

import contextlib
import io
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from emghand.config.document import parse_document, read_text
from emghand.config.loading import PATH_KEYS, SettingsSource
from emghand.config.settings import Settings
from emghand.control.model import load_model
from emghand.errors import InputError
from emghand.fitting.data_folder import Library
from emghand.fitting.door import Applied, Door, history_of, open_door
from emghand.fitting.saved_models import MODE, describe_model, how_it_was_made, use_model_file
from emghand.fitting.settings_editor import edited
from emghand.history.fittings import Entry, Fitting, History
from emghand.history.kept_settings import last_accepted, usable_settings


@dataclass(frozen=True)
class Listed:
    name: str  # what `use` takes
    made: str  # in ISO 8601 and local time. It is only as right as the Pi's clock was
    how: str
    gestures: list[str]  # of its model; empty if it has none, or that does not load
    in_use: bool
    previous: bool  # `go_back` would try this one first
    unused: bool  # a model that was made on the page, and never yet put to use
    next: bool = False  # `go_forward` would take this one
    usable: bool = True


def listing(source: SettingsSource) -> list[Listed]:
    """The fitting in use, then the others from the newest back, then the models that were never used."""
    settings = usable_settings(source)
    history, model = history_of(source, settings), settings.control.model
    in_place = history.is_current(Fitting.read(source.path, model))
    previous, following = next(_earlier(history, in_place), None), history.find([None, *history.index.left][-1])
    rows = []
    for entry in sorted(history.index.entries, key=lambda entry: (entry is not history.current, -entry.number)):
        file = history.files_of(entry)[1]
        about = describe_model(file if file is None or file.exists() or entry.copy_name else model)
        usable = entry.works and (not entry.model or about.digest == entry.model) and not (entry.model and about.broken)
        how = about.how if entry.model and (about.broken or not entry.how) else entry.how or "the first settings"
        in_use = entry is history.current and in_place
        rows.append(
            Listed(
                entry.name,
                entry.made,
                how,
                about.gestures,
                in_use,
                entry is previous,
                False,
                entry is following,
                usable,
            )
        )
    worn = {entry.model for entry in history.index.entries}
    shelf = Library(settings).models
    idle = [model] * (model.is_file() and not settings.control.needs_model)
    unworn = [path for path in map(shelf.folder.joinpath, shelf.names()) if describe_model(path).digest not in worn]
    return rows + [_bare_model(path, unused=path in unworn) for path in (*idle, *unworn)]


def use(source: SettingsSource, name: str) -> Applied:
    """Return to the fitting of that name in `listing`, or use the model of that name with today's settings."""
    with open_door(source, "going back") as door:
        history, settings = door.history(), door.settings
        entry = next((entry for entry in history.index.entries if entry.name == name), None)
        if entry is None:
            is_own = name == settings.control.model.name
            return use_model_file(door, settings.control.model if is_own else Library(settings).models.find(name))
        new = _as_it_would_be(door, history, entry)
        history.add(new, how := f"returned to {entry.name}")
        return _put(door, history, entry, new, how)


def go_back(source: SettingsSource) -> Applied:
    """Use the fitting that the present one replaced. Each time goes further back, past any that cannot be used."""
    with open_door(source, "going back") as door:
        return step_back(door)


def step_back(door: Door) -> Applied:
    history, passed = door.history(), list[str]()
    present = Fitting.read(door.source.path, door.settings.control.model)
    for entry in _earlier(history, history.is_current(present)):
        try:
            new = _as_it_would_be(door, history, entry)
        except InputError:
            passed.append(entry.name)
            continue
        if new != present:
            history.move_to(entry, new, back=True)
            done = _put(door, history, entry, new, "went back")
            return replace(done, text=done.text + f" Passed over, as unusable: {', '.join(passed)}." * bool(passed))
    raise InputError(
        "There is no earlier fitting to go back to." + f" {', '.join(passed)} cannot be used." * bool(passed)
    )


def go_forward(source: SettingsSource) -> Applied:
    """Undo the last going back."""
    with open_door(source, "going forward") as door:
        history = door.history()
        if (entry := history.find([None, *history.index.left][-1])) is None:
            raise InputError("There is no going back to undo: it was not the last change to the fitting.")
        history.move_to(entry, new := _as_it_would_be(door, history, entry), back=False)
        return _put(door, history, entry, new, "undid going back", "Forward to")


def in_this_place(door: Door, settings_file: bytes) -> bytes:
    """These settings, with this machine's own places for the model, the socket and the data.

    With no settings here yet, a place is kept only if it lies inside the new folder.
    """
    path = door.source.path
    assert path is not None
    door.settings_of(Fitting(settings_file, None))  # an edit would make an empty file look sound
    text = read_text(io.BytesIO(settings_file), path)
    theirs, ours = _places(text, path), _places_here(door)
    if ours is None:
        ours = {key: place if _is_inside(place) else None for key, place in theirs.items()}
    changes: dict[tuple[str, ...], str | None] = {key: ours[key] for key in PATH_KEYS if ours[key] != theirs[key]}
    if ("control", "model") in changes:
        changes["control", "model"] = changes["control", "model"] or "hand.model"
    return edited(text, changes, path).encode() if changes else settings_file


def _earlier(history: History, in_place: bool) -> Iterator[Entry]:
    """Where the files are not the current entry's, as when they are damaged, going back starts with that entry."""
    wanted = (entry for entry in history.line() if entry.works or not _has_worked(history))
    return (entry for entry in wanted if not (in_place and entry is history.current))


def _has_worked(history: History) -> bool:
    """Until it has, as while the servos are calibrated before there is a model, any fitting may be returned to."""
    return any(entry.works for entry in history.index.entries)


def _as_it_would_be(door: Door, history: History, entry: Entry) -> Fitting:
    """Raises InputError unless the hand could run on it."""
    (text, model), path = history.fitting_of(entry), door.source.path
    if path and text is None:  # a bare model goes with today's settings
        text = Fitting.read(path, None).settings
        if not door.source.load().control.needs_model:
            text = edited(read_text(path), {MODE: "pattern"}, path).encode()
    elif path and text is not None:
        text = in_this_place(door, text)
    new = Fitting(text if path else None, model)
    door.require_working(new, entry.name) if _has_worked(history) else door.settings_of(new)
    return new


def _put(door: Door, history: History, entry: Entry, new: Fitting, how: str, verb: str = "Back on") -> Applied:
    """Put it in place, and say where that went and what it changed."""
    old, old_model = door.settings, Fitting.read(None, door.settings.control.model).model
    parts = [*["the model"] * (new.model != old_model), *_differences(old, door.settings_of(new))]
    made = entry.how or "the first settings"
    if not entry.how and entry.works and door.settings_of(new).control.needs_model:
        made = how_it_was_made(load_model(entry.name, new.model).manifest)
    where = f"{verb} the fitting of {datetime.fromisoformat(entry.made):%d %B at %H:%M} ({made})."
    done = door.put(new, history, how, must_work=_has_worked(history), confirmed=True)
    return replace(done, text=" ".join([where, *[f"That changed {' and '.join(parts)}."] * bool(parts), done.text]))


def _differences(old: Settings, new: Settings) -> Iterator[str]:
    if (old.control.direct, old.control.rest_threshold) != (new.control.direct, new.control.rest_threshold):
        yield "the thresholds"
    if old.servos != new.servos:
        yield "the servos' limits"
    if old.poses != new.poses:
        yield "the poses"
    named = {"servos": True, "poses": True, "control": {"direct", "rest_threshold"}}
    if old.model_dump(exclude=named) != new.model_dump(exclude=named):  # type: ignore[arg-type]
        yield "some other settings" if old.control.mode == new.control.mode else "the kind of control"


def _places(text: str, path: Path) -> dict[tuple[str, ...], str | None]:
    data = parse_document(text, str(path)).data
    sections: dict[str, Any] = {
        section: data[section] if isinstance(data.get(section), dict) else {} for section, _ in PATH_KEYS
    }
    places: dict[tuple[str, ...], str | None] = {
        (section, key): sections[section].get(key) for section, key in PATH_KEYS
    }
    return places | {("control", "model"): places["control", "model"] or "hand.model"}


def _places_here(door: Door) -> dict[tuple[str, ...], str | None] | None:
    path = door.source.path
    for file in filter(None, (path, last_accepted(path))):
        with contextlib.suppress(InputError):
            door.source.load(file)
            return _places(read_text(file), file)
    return None


def _is_inside(place: object) -> bool:
    return isinstance(place, str) and not place.startswith(("/", "~")) and ".." not in Path(place).parts


def _bare_model(path: Path, *, unused: bool) -> Listed:
    about = describe_model(path)
    made = datetime.fromtimestamp(path.stat().st_mtime).astimezone().isoformat(timespec="seconds")
    return Listed(path.name, made, about.how, about.gestures, False, False, unused, usable=not about.broken)
