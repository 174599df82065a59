"""The `emghand` command: finds subcommands, and turns errors into messages and exit statuses."""

import importlib
import io
import logging
import os
import pkgutil
import sys

import click

from emghand.cli import commands
from emghand.cli.idle_flags import refuse_empty_values
from emghand.errors import EmghandError
from emghand.host import require_linux
from emghand.text import printable

# These work on files alone, and so on Windows and macOS too.
ANYWHERE = (
    "inspect",
    "convert",
    "features",
    "train",
    "refit",
    "import-model",
    "evaluate",
    "replay",
    "compare",
    "recipes",
    "config",
)


class Commands(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return sorted(module.name.replace("_", "-") for module in pkgutil.iter_modules(commands.__path__))

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in self.list_commands(ctx):
            return None
        command: click.Command = importlib.import_module(f"{commands.__name__}.{cmd_name.replace('-', '_')}").command
        return command

    def resolve_command(
        self, ctx: click.Context, args: list[str]
    ) -> tuple[str | None, click.Command | None, list[str]]:
        if args[0] not in ("stop", "release"):  # nothing may stand in the way of those
            refuse_empty_values(args)
        if args[0] in self.list_commands(ctx) and args[0] not in ANYWHERE and not {"-h", "--help"} & {*args}:
            require_linux(f"`emghand {args[0]}`")
        return super().resolve_command(ctx, args)


@click.group(cls=Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="emghand")
def emghand() -> None:
    """Control a myoelectric hand. It is not a certified medical device.

    With no hardware, start with `emghand demo`.
    """


class PlainFormatter(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        level = "" if record.levelno <= logging.INFO else f"{record.levelname.lower()}: "
        return level + "\n    ".join(map(printable, record.message.split("\n")))


def main() -> None:
    # Our matrices are small: BLAS threads would only spin, on cores that the hand needs.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the locale cannot spell is no reason to fail
    handler = logging.StreamHandler()
    handler.setFormatter(PlainFormatter())
    logging.basicConfig(level=logging.WARNING, handlers=[handler])
    logging.getLogger("emghand").setLevel(logging.INFO)
    try:
        emghand(prog_name="emghand")
    except EmghandError as error:
        for line in str(error).split("\n"):
            click.echo(f"error: {printable(line)}", err=True)
        sys.exit(error.exit_status)
    except MemoryError:
        sys.exit("error: There is not enough memory for this. Use fewer or shorter recordings, or a larger computer.")
