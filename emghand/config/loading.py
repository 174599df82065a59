"""Finds the settings file, lays `--set` over it and checks the result."""

import copy
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from typing import Any, BinaryIO

from emghand.config.control import ControlSettings
from emghand.config.document import Document, Key, parse_document, read_document, read_text
from emghand.config.hand import DAILY_GRIPS, MOST_ON_PINS, REFERENCE_POSES, REFERENCE_SERVOS
from emghand.config.section import NOTHING
from emghand.config.settings import CONFIG_VERSION, Settings
from emghand.config.validation import refusal, validate
from emghand.errors import InputError
from emghand.text import REST, nearest

USUAL_PLACES = (Path("emghand.yaml"), Path("/etc/emghand/emghand.yaml"))
# A relative path in a file means "beside this file", wherever the command is run from.
PATH_KEYS = (("control", "model"), ("hand", "log"), ("daemon", "socket"), ("daemon", "data_dir"))


@dataclass(frozen=True)
class SettingsSource:
    """Where settings come from, kept so that they can be read again."""

    path: Path | None = None
    overrides: tuple[str, ...] = ()

    def load(self, instead: Path | BinaryIO | None = None) -> Settings:
        """With `instead`, the settings as they would be if the file held that."""
        if self.path is None:
            return settings_from(Document("the defaults"), self.overrides)
        if not (text := read_text(instead or self.path, self.path)).strip("\0 \t\n"):
            raise InputError(
                f"{self.path} is empty, as a power cut or a full disk can leave a file. Run `emghand models --back` "
                "for the last settings that worked, or remove it and run `emghand config init`."
            )
        document = parse_document(text, str(self.path))
        _anchor_paths(document.data, self.path.absolute().parent)
        return settings_from(document, self.overrides)


def find_config() -> Path | None:
    if named := os.environ.get("EMGHAND_CONFIG"):
        return Path(named)
    return next((path for path in USUAL_PLACES if os.access(path, os.F_OK)), None)


def template() -> str:
    """The commented settings file, with every default."""
    return resources.files("emghand.config").joinpath("emghand.yaml").read_text(encoding="utf-8")


def load_settings(path: Path | str | None = None, overrides: Sequence[str] = ()) -> Settings:
    """Settings from a file (the defaults if None), then each `section.key=value` in `overrides`."""
    return SettingsSource(None if path is None else Path(path), tuple(overrides)).load()


def has_section(path: Path, name: str) -> bool:
    return bool(read_document(path).data.get(name))


def settings_from(document: Document, overrides: Sequence[str] = (), *, whole: bool = True) -> Settings:
    """Unless they must be `whole`, the sections need not agree with each other."""
    _refuse_newer(document)
    _refuse_miscased_rest(document)
    has_own_poses = document.data.get("poses") is not None
    _fill_reference_hand(document.data)
    for override in overrides:
        _apply(override, document)
    _drop_missing_servos(document.data)
    _drop_contact_watts(document.data)
    settings = validate(Settings, document)
    settings = _with_daily_poses(settings, (settings.control.grips or ()) if has_own_poses else DAILY_GRIPS)
    if whole and (problems := dict(_clashes(settings, document))):
        raise refusal(document, problems)
    return settings


def _refuse_newer(document: Document) -> None:
    version = str(document.data.get("version"))
    if version.isdecimal() and float(version) > CONFIG_VERSION:
        raise refusal(document, {("version",): "this file is for a newer emghand. Upgrade emghand"})


def _refuse_miscased_rest(document: Document) -> None:
    """`Rest` would be one more gesture, and the hand would rest in the reference pose instead."""
    poses = document.data.get("poses")
    for name in poses if isinstance(poses, dict) else ():
        if name != REST and name.lower() == REST:
            raise refusal(document, {("poses", name): f"write it as '{REST}', in lower case"})


def _anchor_paths(data: dict[str, Any], folder: Path) -> None:
    data["control"] = data.get("control") or {}
    if isinstance(data["control"], dict):
        data["control"].setdefault("model", str(ControlSettings().model))
    for section, key in PATH_KEYS:
        values = data.get(section)
        if isinstance(values, dict) and isinstance(values.get(key), str) and values[key].lower() not in NOTHING:
            values[key] = folder / os.path.expanduser(values[key])  # noqa: PTH111 (Path's version can raise)


def _fill_reference_hand(data: dict[str, Any]) -> None:
    for name in [name for name, value in data.items() if value is None and name in Settings.model_fields]:
        del data[name]  # a section whose lines are all commented out
    servos = data.setdefault("servos", copy.deepcopy(REFERENCE_SERVOS))
    shipped = {
        gesture: {name: angle for name, angle in pose.items() if isinstance(servos, dict) and name in servos}
        for gesture, pose in REFERENCE_POSES.items()
        if gesture.removesuffix("_open") not in DAILY_GRIPS  # these come last, so that none changes a `--set` pose
    }
    poses = data.setdefault("poses", {name: pose for name, pose in shipped.items() if pose})
    if isinstance(poses, dict):
        poses.setdefault(REST, shipped[REST])


def _drop_missing_servos(data: dict[str, Any]) -> None:
    """A hand may lack some of the reference hand's servos, and still keep the poses that came with the file."""
    servos, poses = data.get("servos"), data.get("poses")
    if isinstance(servos, dict) and isinstance(poses, dict):
        for name, pose in poses.items():
            if isinstance(pose, dict):
                poses[name] = {
                    key: angle for key, angle in pose.items() if key in servos or key not in REFERENCE_SERVOS
                }


def _drop_contact_watts(data: dict[str, Any]) -> None:
    """Stored files name it. Its value is no use to `max_watts`: a limit that low would stop a free finger."""
    if isinstance(data.get("power"), dict):
        data["power"].pop("contact_watts", None)


def _with_daily_poses(settings: Settings, grips: Sequence[str]) -> Settings:
    """Each of these grips that has no pose gets the shipped one. One that has a pose keeps its meaning."""
    wanted = [name for name in grips if name not in settings.poses]
    shipped = {
        name: {servo: angle for servo, angle in REFERENCE_POSES[name].items() if servo in settings.servos}
        for grip in wanted
        for name in (grip, f"{grip}_open")
        if name in REFERENCE_POSES and name not in settings.poses
    }
    supplied = {name: pose for name, pose in shipped.items() if pose}
    return settings.model_copy(update={"poses": settings.poses | supplied}) if supplied else settings


def _apply(override: str, document: Document) -> None:
    name, equals, text = override.partition("=")
    key = tuple(name.strip().split("."))
    if not equals or not all(key):
        raise InputError(f"--set {override}: write it as section.key=value, such as serial.baud=115200.")
    section = document.data
    for part in key[:-1]:
        if not isinstance(section.get(part), dict):
            section[part] = {}
        section = section[part]
    origin, value = f"--set {override}", text.strip()
    if value in ("", "null", "~") or value[0] in "[{'\"":
        section[key[-1]] = parse_document(f"value: {value}", origin).data["value"]
    else:
        section[key[-1]] = value
    document.origins = {k: place for k, place in document.origins.items() if k[: len(key)] != key}
    document.origins[key] = origin
    for depth in range(1, len(key)):
        document.origins.setdefault(key[:depth], origin)


def _clashes(settings: Settings, document: Document) -> Iterator[tuple[Key, str]]:
    yield from _wiring_clashes(settings)
    if (wrist := settings.control.wrist.servo) and (wrist not in settings.servos or len(settings.servos) == 1):
        yield ("control", "wrist", "servo"), f"add '{wrist}' under `servos:`, beside the fingers, with a rest angle"
    for name in settings.servos:
        if name not in settings.poses.get(REST, {}):
            yield ("poses", REST), f"has no angle for servo '{name}'. Add one"
    for gesture, pose in settings.poses.items():
        for name, angle in pose.items():
            key = ("poses", gesture, name)
            if name not in settings.servos:
                yield key, f"unknown servo. The nearest valid key is '{nearest(name, settings.servos)}'"
            elif key in document.origins and settings.servos[name].clamp(angle) != angle:
                limits = f"{settings.servos[name].min_angle:g} to {settings.servos[name].max_angle:g}"
                hint = ", and add `travel: 270` if the servo turns that far" * (angle > settings.servos[name].travel)
                yield key, f"{angle:g} is outside this servo's limits, {limits}. Change the pose or the limits{hint}"


def _wiring_clashes(settings: Settings) -> Iterator[tuple[Key, str]]:
    hand, owners = settings.hand, dict[int, str]()
    if (key := hand.wired_by) is None:
        return
    if key == "motors" and hand.port in (None, "auto", settings.serial.port):
        yield ("hand", "port"), "name the servo bus's own adapter, as `ls /dev/serial/by-id` shows it"
    if key == "pin" and len(settings.servos) > MOST_ON_PINS:
        yield ("servos",), f"the board drives at most {MOST_ON_PINS} servos. For more, use a PCA9685"
    if key == "pin" and not settings.serial.is_wired:
        yield ("serial", "port"), "hand.driver is board, which needs the Arduino on a cable. Name its serial port"
    if key == "pin" and settings.serial.protocol not in ("auto", "framed"):
        yield ("serial", "protocol"), "only emghand's own sketch drives servos. Flash it, and set this to auto"
    for name, servo in settings.servos.items():
        if (place := getattr(servo, key)) is None:
            yield ("servos", name, key), f"this key is required, since hand.driver is {hand.driver}. Add it"
        for number in [motor.id for motor in place or ()] if key == "motors" else [place] * (place is not None):
            if number in owners:
                where = "has the id" if key == "motors" else f"is on {key}"
                yield ("servos", name, key), f"{owners[number]} {where} {number} too. Give each its own"
            owners[number] = name
