"""emghand feed"""

import os
import select
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING

import click

from emghand.cli.settings_options import running_hand_options
from emghand.errors import InputError
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.client import Feed
    from emghand.config.loading import SettingsSource

LONGEST_LINE = 4096
PACE_S = 0.02
STALE_S = 10.0  # of samples, that a live program may have printed while this command was starting
TOO_FAST = "These samples came all at once, so they are not live. To play a file at its rate, add --pace."

Rows = list[list[float]]


@click.command()
@click.option("--rate", type=float, metavar="HZ", help="Samples a second. [default: what the hand expects]")
@click.option("--channels", type=int, metavar="N", help="Numbers on each line. [default: as on the first]")
@click.option("--pace", is_flag=True, help="Send the lines at that rate, as when they come from a file.")
@running_hand_options
def command(rate: float | None, channels: int | None, pace: bool, source: "SettingsSource") -> None:
    """Send samples from standard input to a daemon whose serial.port is feed: a line of numbers for each."""
    _feed(source, rate, channels, pace=pace)


def _feed(source: "SettingsSource", rate: float | None, channels: int | None, *, pace: bool) -> None:
    from emghand.client import Feed
    from emghand.ipc.paths import socket_path
    from emghand.ipc.stopping import salvage_settings, tell

    if (rate := tell(source, "status")["expected_rate_hz"] if rate is None else rate) is None:
        raise InputError("The hand has no model yet, so it expects no rate. Give one with --rate HZ.")
    batches = _batches(sys.stdin.fileno())
    if not (first := next(batches, None)):
        raise InputError("Standard input held no samples. Give a line of numbers for each, parted by commas or spaces.")
    with Feed(socket_path(salvage_settings(source).daemon), rate=rate, channels=channels or len(first[0])) as feed:
        _play(feed, first, batches) if pace else _follow(feed, first, batches)


def _follow(feed: "Feed", waiting: Rows, batches: Iterator[Rows]) -> None:
    """What is waiting at the start is stale, and only its last sample is sent."""
    while select.select([sys.stdin], [], [], 0)[0] and len(waiting) <= STALE_S * feed.rate:
        if (more := next(batches, None)) is None:
            raise InputError(TOO_FAST)
        waiting += more
    if len(waiting) > STALE_S * feed.rate:
        raise InputError(TOO_FAST)
    feed.send(waiting[-1:])
    most = max(1, int(feed.burst_s * feed.rate))
    for rows in batches:
        for at in range(0, len(rows), most):  # after a stall, the daemon tells a backlog from a flood
            feed.send(rows[at : at + most])


def _play(feed: "Feed", rows: Rows | None, batches: Iterator[Rows]) -> None:
    due, size = time.monotonic(), max(1, round(PACE_S * feed.rate))
    while rows:
        for at in range(0, len(rows), size):
            due += len(part := rows[at : at + size]) / feed.rate
            time.sleep(max(0.0, due - time.monotonic()))
            feed.send(part)
        rows = next(batches, None)


def _batches(descriptor: int) -> Iterator[Rows]:
    """The samples of each read. A first line of words is a heading, and a last one with no end was cut off."""
    partial, number, width = b"", 0, 0
    while data := os.read(descriptor, 2**16):
        *lines, partial = (partial + data).split(b"\n")
        if len(partial) > LONGEST_LINE:
            raise InputError(f"Line {number + len(lines) + 1} is over the limit of {LONGEST_LINE} bytes.")
        rows: Rows = []
        for line in lines:
            text, number = line.decode("utf-8-sig", "replace"), number + 1
            if row := _numbers(text, number):
                if len(row) != (width := width or len(row)):
                    raise InputError(f"Line {number} has {len(row)} numbers, and the lines before it had {width}.")
                rows.append(row)
        if rows:
            yield rows


def _numbers(line: str, number: int) -> list[float]:
    try:
        row = [float(cell) for cell in line.partition("#")[0].replace(",", " ").replace(";", " ").split()]
    except ValueError:
        if number == 1:
            return []
        raise InputError(f"Line {number} is not numbers alone: {printable(line.strip()[:60])}") from None
    if not all(abs(value) < float("inf") for value in row):
        raise InputError(f"Line {number} holds NaN or infinity. Leave out the samples that are not finite.")
    return row
