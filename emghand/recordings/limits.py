"""How large a recording may be, and the error for one that cannot be read."""

from emghand.errors import InputError

MAX_BYTES = 2**30  # after unpacking
MAX_WORKBOOK_BYTES = 2**28  # unpacked. A workbook is read far more slowly than text
MAX_JSON_BYTES = 2**26  # JSON is parsed whole, into about ten times its size
MAX_JSON_DEPTH = 16  # a recording inside a person inside a data set needs under half of this
MAX_ROWS = 20_000_000  # over five hours at 1 kHz
MAX_COLUMNS = 512  # twice a large grid of electrodes
MAX_TRIALS = 10_000  # side by side in one file
MAX_VALUES = 100_000_000  # 800 MB as floats, which a Pi 4's memory can hold
MAX_LINE = 65_536  # characters: over 100 for each column
MAX_LABEL_FILE_BYTES = 2**18  # thousands of prompts
MAX_FILES = 10_000  # a folder with more is probably the wrong folder
MAX_GESTURES = 256  # a column with more different values is a measurement
# Recorded signal packs about 5 to 1. Only a file that is both large and absurdly packed is taken for a bomb.
MAX_PACKING = 200
ANY_PACKING_BYTES = 2**25


class Unreadable(InputError):
    """A cause and a next step. `read_recording` puts the file's name in front."""


class NoSamples(Unreadable):
    """Among other files, such a one is passed over."""


def too_large(limit: str) -> Unreadable:
    return Unreadable(f"it is over the limit of {limit}. Check that it is the right file, or split it.")


def check_size(unpacked: int, packed: int, limit: int = MAX_BYTES) -> None:
    if unpacked > limit:
        raise too_large(f"{limit >> 20} MiB" + (" when unpacked" if unpacked != packed else ""))
    if unpacked > max(ANY_PACKING_BYTES, MAX_PACKING * packed):
        raise Unreadable(
            f"it unpacks past the limit of {MAX_PACKING} times its size, as a compression bomb does. "
            "If you trust it, unpack it or save it without compression."
        )


def check_shape(rows: int, columns: int = 1, layout: str | None = None) -> None:
    if rows > MAX_ROWS:
        raise too_large(f"{MAX_ROWS:,} rows")
    if columns > (most := MAX_TRIALS if layout == "trials" else MAX_COLUMNS):
        advice = "Save a row for each sample. If each column is a trial, give --layout trials."
        raise Unreadable(f"it has {columns} columns, over the limit of {most:,}. {advice}")
    if rows * columns > MAX_VALUES:
        raise too_large(f"{MAX_VALUES:,} values")
