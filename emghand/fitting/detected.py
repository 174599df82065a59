"""A board that has been found, and what it changes in the settings."""

import contextlib
from dataclasses import dataclass, field
from typing import Any, get_args

from emghand.config.control import DirectSettings
from emghand.config.service_settings import WireProtocol
from emghand.config.settings import Settings
from emghand.control.model import load_model
from emghand.dsp.signal import SignalKind
from emghand.errors import EmghandError, InputError

WORKABLE = 2.0  # a threshold within this factor of the measured one lies between rest and a firm contraction


@dataclass(frozen=True)
class Detected:
    port: str
    baud: int | None  # a radio has none
    protocol: str
    sample_rate: float  # as sent
    columns: int
    channels: list[int]  # those that carry a muscle, from 1
    signal: SignalKind
    adc_max: float
    working_rate: float  # as the controller gets it
    names: list[str]  # of the channels, where the sketch prints them
    threshold: float  # for direct control on the first channel
    notes: list[str]
    thresholds: list[float] = field(default_factory=list)  # the same, for each of the channels
    rises: list[float] = field(default_factory=list)  # how far each rose in a firm contraction
    among_others: bool = False  # whether there were several ports to choose from
    address: str | None = None  # of a radio, as a port. It is what is saved, since a neighbour's may share the name

    @property
    def described(self) -> str:
        return f"{self.port}, at {self.baud} baud" if self.baud else f"{self.port}, at {self.address}"


def stream_changes(found: Detected, settings: Settings) -> dict[tuple[str, ...], Any]:
    """How the board talks. Direct control has no model to describe the stream, so it is told too."""
    named = settings.serial.port != "auto" and found.port == settings.serial.port
    serial: dict[str, Any] = {"port": found.address or found.port} if named or found.among_others else {}
    protocol = found.protocol if found.protocol in get_args(WireProtocol) else "auto"  # a radio says what it is
    serial |= {"baud": found.baud or "auto", "protocol": protocol, "channels": found.channels, "adc_max": found.adc_max}
    serial["sample_rate"] = None if protocol in ("auto", "framed", "cyton") else found.working_rate
    direct = {"sample_rate": found.working_rate, "channels": len(found.channels), "signal": found.signal}
    changes: dict[tuple[str, ...], Any] = {("serial", key): value for key, value in serial.items()}
    return changes | {("control", "direct", key): value for key, value in direct.items()}


def board_changes(found: Detected, settings: Settings) -> dict[tuple[str, ...], Any]:
    """The same, with each of direct control's sites kept on its sensor, and a threshold for any that has none."""
    old, sites = settings.control.direct, _sites(found, settings)
    direct: dict[str, Any] = {f"{site}_channel": n for site, n in sites.items() if n != getattr(old, f"{site}_channel")}
    spare = 2 if sites["close"] == 1 else 1  # so that naming it in open_channel is all that a second sensor needs
    thresholds = found.thresholds or [found.threshold]
    for site, channel in sites.items():
        if (row := (channel or spare) - 1) < len(thresholds) and not _is_tuned(site, thresholds[row], found, settings):
            direct[f"{site}_threshold"] = thresholds[row]
            direct |= {f"{site}_full": None} if getattr(old, f"{site}_full") else {}
    return stream_changes(found, settings) | {("control", "direct", key): value for key, value in direct.items()}


def require_same_sensors(found: Detected, settings: Settings) -> None:
    """A loose sensor shows no muscle, and leaving its column out would give its job to the next."""
    advice = "Check every sensor, and try again. To fit the hand to the sensors as they are, run `emghand setup`."
    columns, shown = _columns_in_use(found, settings), ", ".join(map(str, found.channels))
    if settings.control.needs_model:
        with contextlib.suppress(InputError):  # with no model that loads, there is nothing to break
            count = load_model(settings.control.model).manifest.signal.channels
            if len(found.channels) != count or (columns and len(columns) == count and columns != found.channels):
                used = f"columns {', '.join(map(str, columns))}" if columns else f"{count} sensors"
                raise EmghandError(
                    f"The model uses {used}, and a muscle shows in {shown}, so nothing is saved. {advice}"
                )
        return
    direct = settings.control.direct
    for job, channel in (("closes", direct.close_channel), ("opens", direct.open_channel)):
        if channel and channel <= len(columns) and columns[channel - 1] not in found.channels:
            column = (settings.serial.channels or columns)[channel - 1]
            raise EmghandError(
                f"Column {column}, which {job} the hand, showed no muscle, so nothing is saved. {advice}"
            )


def _columns_in_use(found: Detected, settings: Settings) -> list[int]:
    """For each of the hand's channels, its column. Empty unless the settings are for this same board."""
    serial, control = settings.serial, settings.control
    if serial.channels is not None:
        named = dict(zip(found.names, found.channels, strict=False))  # a name that showed no muscle is column 0
        columns = [one if isinstance(one, int) else named.get(one, 0) for one in serial.channels]
        return columns * (serial.protocol in ("auto", found.protocol) and max(columns) <= found.columns)
    chosen = not control.needs_model and control.direct.open_channel and control.direct.channels == found.columns
    return list(range(1, found.columns + 1)) if chosen else []


def _sites(found: Detected, settings: Settings) -> dict[str, int | None]:
    old, columns = settings.control.direct, _columns_in_use(found, settings) or found.channels
    try:
        closing = found.channels.index(columns[old.close_channel - 1]) + 1
        return {"close": closing, "open": old.open_channel and found.channels.index(columns[old.open_channel - 1]) + 1}
    except (IndexError, ValueError):
        return {"close": 1, "open": None}


def _is_tuned(site: str, measured: float, found: Detected, settings: Settings) -> bool:
    """One that was tuned stays, unless it was tuned for another kind of signal, or on another scale."""
    old, known = settings.control.direct, settings.serial.channels is not None
    if known and (old.signal, settings.serial.adc_max) != (found.signal, found.adc_max):
        return False
    if (threshold := getattr(old, f"{site}_threshold")) != getattr(DirectSettings(), f"{site}_threshold"):
        return True
    in_use = not settings.control.needs_model and getattr(old, f"{site}_channel") is not None
    return in_use and (known or 1 / WORKABLE <= threshold / measured <= WORKABLE)
