"""Tables on stdout and progress on stderr."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import click

from emghand.text import printable


def print_table(rows: Sequence[Sequence[object]], *, left: int = 1) -> None:
    """The first `left` columns are text, and the rest are aligned as numbers."""
    cells = [[printable(str(cell)) for cell in row] for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        padded = (cell.ljust(widths[n]) if n < left else cell.rjust(widths[n]) for n, cell in enumerate(row))
        click.echo("  ".join(padded).rstrip())


def figure(value: float | None, digits: int = 0) -> str:
    return "-" if value is None else f"{value:.{digits}f}"


def score_line(summary: dict[str, Any]) -> str:
    line = (
        f"{summary['attempts']} attempts: {figure(summary['clean'])} % clean, "
        f"{figure(summary['wrong'], 2)} wrong grips each, median delay {figure(summary['delay_ms'])} ms, "
        f"accuracy {figure(summary['accuracy'], 1)} %"
    )
    if summary["movements"]:
        line += f"; a grip in {figure(summary['unwanted'])} % of {summary['movements']} movements to ignore"
    return line


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the share that is done. Off a terminal, only the label shows."""
    if not sys.stderr.isatty():
        click.echo(label, err=True)
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), auto_refresh=False, redirect_stdout=False) as shown:
        task = shown.add_task(label, total=1)
        yield lambda done: shown.update(task, completed=done, refresh=True)


def bar(share: float, width: int = 30) -> str:
    filled = round(min(max(share, 0), 1) * width)
    return "█" * filled + "·" * (width - filled)
