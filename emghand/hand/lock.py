"""Lets only one emghand process drive a hand."""

import fcntl
import os
import struct
from collections.abc import Iterator
from contextlib import contextmanager

from emghand.config.hand import HandSettings
from emghand.errors import EmghandError
from emghand.hand.bus import bus_device
from emghand.hand.emulator import registers_path


@contextmanager
def claim_hand(settings: HandSettings) -> Iterator[None]:
    """Lock one byte of the bus's file, at the chip's address. The kernel lets go however we end."""
    path = bus_device(settings) if settings.driver == "pca9685" else settings.log and registers_path(settings.log)
    if path is None or not path.exists():
        yield
        return
    with path.open("r+b", buffering=0) as file:
        try:
            # An open-file lock, because a plain one is lost when the driver closes its own descriptor.
            fcntl.fcntl(
                file, fcntl.F_OFD_SETLK, struct.pack("hhqqi4x", fcntl.F_WRLCK, os.SEEK_SET, settings.address, 1, 0)
            )
        except (BlockingIOError, PermissionError) as error:
            raise EmghandError(
                "Another emghand is already driving this hand. Stop it first (`sudo systemctl stop emghand`)."
            ) from error
        yield
