"""The newest Motion Test and target test, side by side."""

from collections.abc import Mapping
from typing import Any

import click

from emghand.cli.printing import figure, print_table

ROWS = {
    "completion rate %": ("completion_rate", 0),
    "completion time s": ("completion_s", 2),
    "selection time s": ("selection_s", 2),
    "overshoots": ("overshoots", 2),
}


def print_scores(scores: Mapping[Any, Mapping[str, Any]]) -> None:
    """Nothing, until both have been taken."""
    if len(scores) < 2:
        return
    both = (scores["motion"], scores["target"])
    click.echo()
    print_table(
        [
            ["", "Motion Test", "target test"],
            ["taken", *(score["taken"][:16].replace("T", " ") for score in both)],
            *([name, *(figure(score[key], digits) for score in both)] for name, (key, digits) in ROWS.items()),
        ]
    )
