"""What the lines above the samples state: OpenSignals' and OpenBCI's headers, or just a rate."""

import json
import re

from emghand.recordings.limits import Unreadable
from emghand.recordings.table import Table

_RATE = re.compile(
    r"(?:\bsampl(?:e|ing)[ _-]?(?:rate|freq\w*)|\bfs|^\W*rate|\babtastrate)\W{0,6}?(?:(k?)hz\W{0,6}?)?"
    r"(\d+(?:[.,]\d+)?(?:e[-+]?\d{1,3})?)[\s,;]*(k?)(ms|us)?",
    re.IGNORECASE,
)


def apply_preamble(table: Table, above: list[str]) -> None:
    if any("# OpenSignals Text File" in line for line in above):
        _opensignals(table, above)
    elif any("%OpenBCI" in line for line in above):
        _openbci(table, above)
    else:
        table.rate = _stated_rate(above)
        table.may_lose_bytes = True


def _stated_rate(above: list[str]) -> float | None:
    """A lab export states one for each signal, and then the EMG's is meant."""
    lines = sorted(above, key=lambda line: "emg" not in re.split(r"(?i)sampl", line)[0].lower())
    match = next(filter(None, map(_RATE.search, lines)), None)
    if not match or match[4]:
        return None
    grouped = re.fullmatch(r"\d{1,2},\d00", match[2]) and not (match[1] or match[3])
    return float(match[2].replace(",", "" if grouped else ".")) * (1000 if match[1] or match[3] else 1) or None


def _opensignals(table: Table, above: list[str]) -> None:
    try:
        described_in = [line for line in above if line.startswith("# {")]
        devices = sorted(json.loads(described_in[0][2:]).values(), key=lambda device: device.get("position", 0))
        table.rate = float(devices[0]["sampling rate"])
        described = [pair for device in devices for pair in _opensignals_columns(device)]
        for column, (name, sensor) in zip(table.columns, described, strict=True):
            column.name, column.role = name, "counter" if name == "nSeq" else "channel" if sensor else "other"
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise Unreadable("its OpenSignals header is damaged or does not fit its columns. Export it again.") from error
    if any("EMG" in sensor for _, sensor in described):
        for column, (name, sensor) in zip(table.columns, described, strict=True):
            if sensor and not re.search("EMG|RAW", sensor):
                column.role = "other"
                table.notes.append(f"{name} is an {sensor} sensor.")
    table.notes.append("It is an OpenSignals file.")


def _opensignals_columns(device: dict[str, list[str]]) -> list[tuple[str, str]]:
    """Each column's name and sensor. The analog inputs come last, after the counter and the digital pins."""
    inputs = len(device.get("label") or device["channels"])
    sensors = [str(sensor).upper() or "RAW" for sensor in device.get("sensor", [])]
    sensors = sensors if len(sensors) == inputs else ["RAW"] * inputs
    return list(zip(map(str, device["column"]), [""] * (len(device["column"]) - inputs) + sensors, strict=True))


def _openbci(table: Table, above: list[str]) -> None:
    table.rate, table.kind = _stated_rate(above), "raw"
    stated = re.search(r"Number of channels = (\d{1,3})", "\n".join(above))
    named = sum(column.name.startswith("EXG") for column in table.columns)
    # The oldest files give no count. Their boards have 4, 8 or 16 channels, then up to 3 of the accelerometer.
    numeric = sum(column.unit != "clock" for column in table.columns) - 1
    count = named or (int(stated[1]) if stated else max((n for n in (4, 8, 16) if n <= numeric), default=numeric))
    if not 0 < count < len(table.columns):
        raise Unreadable(f"its OpenBCI header promises {count} channels, which its rows do not have. Export it again.")
    for number, column in enumerate(table.columns):
        if number <= count:
            column.role = "channel" if number else "counter"
            column.name = column.name if named else f"EXG Channel {number - 1}" if number else "Sample Index"
        elif column.texts is None:
            # The stamps are the host's, and the board's own clock is the better one.
            column.role = None if table.rate is None and "Timestamp" in column.name else "other"
    table.notes.append("It is an OpenBCI GUI file.")
