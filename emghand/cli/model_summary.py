"""What a command says of the model that it has written."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from emghand.text import printable

if TYPE_CHECKING:
    from emghand.control.manifest import Manifest


def print_model(manifest: "Manifest", path: Path) -> None:
    signal = manifest.signal
    click.echo(printable(f"Wrote {path}: {', '.join(manifest.gestures)}"))
    click.echo(f"{signal.channels} {signal.kind} channel{'s' * (signal.channels > 1)} at {signal.rate:g} Hz")
    click.echo(f"Rest threshold {manifest.rest_threshold:.3g}")
