"""The decisions CSV, as both the daemon and `replay` write it."""

import csv
import io
from collections.abc import Iterable

from emghand.control.base import Decision
from emghand.text import to_cell

HEADER = "time_s,gesture,guess,confidence,level\n"


def decision_rows(timed: Iterable[tuple[float, Decision]]) -> str:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(
        (round(time_s, 6), to_cell(d.gesture), to_cell(d.guess), f"{d.confidence:.3f}", f"{d.level:.6g}")
        for time_s, d in timed
    )
    return text.getvalue()
