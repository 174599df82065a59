"""Refuses a flag that would have no effect, since an exit status of 0 would say that it had."""

import re
from collections.abc import Sequence

import click
from click.core import ParameterSource

BOARD = ("serial_port", "serial_baud")
SETTINGS = ("config", "overrides", "model", *BOARD)
MAY_BE_EMPTY = ("--rest-label", "--skip-label")  # an empty cell is a label too


def given(*names: str) -> list[str]:
    """The flags of these parameters that are on the command line."""
    context = click.get_current_context()
    typed = [name for name in names if context.get_parameter_source(name) is ParameterSource.COMMANDLINE]
    return [parameter.opts[0] for parameter in context.command.params if parameter.name in typed]


def refuse(why: str, *names: str) -> None:
    if flags := given(*names):
        raise click.UsageError(f"{', '.join(flags)} would have no effect, because {why}. Leave it out.")


def refuse_empty_values(words: Sequence[str]) -> None:
    """A shell variable that is not set gives one, and it would be taken for a flag that was left out."""
    for before, word in zip(["an argument", *words], words, strict=False):
        flag = word[:-1] if re.fullmatch(r"--[\w-]+=", word) else before if not word.strip() else None
        if flag is not None and flag not in MAY_BE_EMPTY:
            raise click.UsageError(f"The value after {flag} is empty. Give one, or leave it out.")
