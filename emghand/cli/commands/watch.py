"""emghand watch"""

import contextlib
import math
import sys
import time
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import click

from emghand.cli.printing import bar
from emghand.cli.settings_options import running_hand_options
from emghand.text import printable

if TYPE_CHECKING:
    from emghand.config.loading import SettingsSource

EVERY_S, PIPED_EVERY_S = 0.1, 0.5
WIDTH, MARK = 30, 10  # of a bar, and where its threshold stands


@click.command()
@click.option("--seconds", type=click.FloatRange(0, min_open=True), help="End after this long. [default: at Ctrl-C]")
@running_hand_options
def command(seconds: float | None, source: "SettingsSource") -> None:
    """Show each channel's level against its threshold, the guess and the hand's state, live. It changes nothing."""
    from rich.live import Live
    from rich.text import Text

    with contextlib.suppress(KeyboardInterrupt):
        if not sys.stdout.isatty():
            for lines in _pictures(source, seconds or math.inf, PIPED_EVERY_S):
                click.echo("\n".join([*lines, ""]))
            return
        with Live(auto_refresh=False) as live:
            for lines in _pictures(source, seconds or math.inf, EVERY_S):
                live.update(Text("\n".join([*lines, "", "Ctrl-C ends this. The hand carries on."])), refresh=True)


def _pictures(source: "SettingsSource", seconds: float, every_s: float) -> Iterator[list[str]]:
    """It asks afresh each time, so a slow connection shows the present and never a queue of the past."""
    from emghand.client import Client
    from emghand.ipc.paths import socket_path
    from emghand.ipc.stopping import salvage_settings

    end = time.monotonic() + seconds
    with Client(socket_path(salvage_settings(source).daemon)) as client:
        while True:
            yield picture(client.status())
            if (left := end - time.monotonic()) <= 0:
                return
            time.sleep(min(every_s, left))


def picture(status: dict[str, Any]) -> list[str]:
    flags = [word for word in ("paused", "frozen", "holding") if status[word]] + ["wrist"] * (
        status["steering"] == "wrist"
    )
    lines = [
        f"state      {', '.join([status['state'], *flags])}",
        f"hand       {status['gesture']}, {status['closure']:.0%} closed as commanded",
    ]
    if not (newest := status["newest"]):
        lines.append("guess      none, since no samples are being read")
    else:
        lines.append(f"guess      {newest['guess']}, {newest['confidence']:.0%} sure")
        for number, (level, threshold) in enumerate(zip(newest["levels"], newest["thresholds"], strict=True), 1):
            lines.append(
                _level(f"channel {number}", level, threshold, status["rest_threshold"] or max(newest["levels"]))
            )
        if status["mode"] == "pattern":  # a model's threshold is for the channels together
            lines.append(_level("all", newest["level"], status["rest_threshold"], 1))
    lines += [f"fault      {status['fault']}"] * bool(status["fault"])
    return [printable(line) for line in (*lines, *(f"warning    {one['message']}" for one in status["warnings"]))]


def _level(name: str, level: float, threshold: float | None, usual: float) -> str:
    drawn = bar(level / (threshold or usual or 1) * MARK / WIDTH, WIDTH)
    if not threshold:
        return f"{name:11}{drawn}  {level:.4g}"
    side = "over" if level >= threshold else "under"
    return f"{name:11}{drawn[:MARK]}|{drawn[MARK + 1 :]}  {level:.4g}, {side} its threshold of {threshold:.4g}"
