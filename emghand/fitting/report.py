"""One text file to send when asking for help."""

import importlib.metadata
import json
import platform
from collections.abc import Iterator

import yaml

from emghand.config.loading import SettingsSource
from emghand.errors import EmghandError
from emghand.fitting.doctor.examine import examine
from emghand.fitting.going_back import listing
from emghand.fitting.prompt import Show
from emghand.history.events import read_events
from emghand.history.kept_settings import usable_settings
from emghand.ipc.client import ask
from emghand.ipc.paths import data_dir, socket_path
from emghand.ipc.stopping import salvage_settings
from emghand.text import printable

HOLDS = (
    "It holds the versions of the software, the settings without their comments, the doctor's findings, the hand's "
    "status, the list of fittings and the recent events. Those show file names, and when the hand was used. It holds "
    "no recording, model, pairing or token."
)
PACKAGES = ("emghand", "numpy", "pydantic", "pyserial", "ai-edge-litert", "adafruit-circuitpython-servokit", "aiohttp")
EVENTS, FITTINGS, LISTEN_S = 100, 15, 2.0


def make_report(source: SettingsSource, show: Show) -> str:
    """A part that cannot be had says why, since a report is wanted just when things are broken."""
    daemon = salvage_settings(source).daemon
    parts = {
        "Versions": _versions(),
        "Settings": _settings(source),
        "Doctor": (f"{f.verdict:4}  {f.part}: {f.text}" for f in examine(source, show, LISTEN_S, flex=False)),
        "Status": _status(source),
        "Fittings": _fittings(source),
        "Events": (event.model_dump_json(exclude_none=True) for event in read_events(data_dir(daemon), EVENTS)),
    }
    sections = [f"## {title}\n\n{_text_of(lines)}\n" for title, lines in parts.items()]
    return "\n".join([f"# emghand report, version 1\n\n{HOLDS}\n", *sections])


def _text_of(lines: Iterator[str]) -> str:
    found: list[str] = []
    try:
        found.extend(lines)
    except EmghandError as error:
        found.append(f"This could not be had: {error}")
    return "\n".join(f"    {printable(line)}" for text in found for line in text.splitlines()) or "    None."


def _versions() -> Iterator[str]:
    yield f"Python {platform.python_version()} on {platform.system()} {platform.release()}, {platform.machine()}"
    for name in PACKAGES:
        yield f"{name} {next((one.version for one in importlib.metadata.distributions(name=name)), 'is not installed')}"


def _settings(source: SettingsSource) -> Iterator[str]:
    yield yaml.safe_dump(usable_settings(source).model_dump(mode="json"), sort_keys=False, default_flow_style=None)


def _status(source: SettingsSource) -> Iterator[str]:
    status = ask(socket_path(salvage_settings(source).daemon), "status", patience_s=2)
    yield from (f"{key}: {json.dumps(value)}" for key, value in status.items())


def _fittings(source: SettingsSource) -> Iterator[str]:
    for row in listing(source)[:FITTINGS]:
        yield f"{row.name}  {row.made}  {row.how}" + "  (in use)" * row.in_use
