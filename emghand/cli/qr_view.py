"""Draws a QR code in the terminal."""

import io
import sys
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    from segno import QRCode


def print_qr(code: "QRCode") -> None:
    if "utf" not in sys.stdout.encoding.lower():
        code.terminal(sys.stdout)
        return
    code.terminal(picture := io.StringIO(), compact=True)
    # White on black whatever the terminal's own colours, since not every camera reads a reversed code.
    click.echo("\n".join(click.style(row, "bright_white", "black") for row in picture.getvalue().splitlines()))
