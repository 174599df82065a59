"""Where the public recordings are, for tests and benchmarks. None of them is part of emghand."""

import os
from pathlib import Path

CHECKOUT = Path(__file__).resolve().parents[2]
MADE = CHECKOUT / "data"  # by `make corpus`


def find_data(name: str) -> Path | None:
    """The folder `corpus` or `formats`: in $EMGHAND_DATA if that is set, or else in data/ or ../shared."""
    named = os.environ.get("EMGHAND_DATA")
    places = [Path(named)] if named else [MADE, CHECKOUT.parent / "shared"]
    return next((place / name for place in places if (place / name).is_dir()), None)
