"""Lines as a sketch prints them: the same words and marks each time, around changing values.

The live link and the file reader both understand lines through this.
"""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

CLOCK = r"\d{1,2}:\d\d(?::\d\d(?:[.:]\d+)?|\.\d+)"
DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"
SLOTS = {
    "clock": rf"(?:{DATE}[T ])?{CLOCK}(?:,\d{{3}}(?= ))?",
    "number": r"[-+]?\d++(?:\.\d++)?(?:[eE][-+]?\d++)?",
    "word": r"[^\W\d][\w-]*+",
}
MAX_LINES_A_SAMPLE = 32  # 16 channels, and as many other values
USUAL = 0.8  # of the commonest line's count. A line that is rarer than this is a log message, and no channel

# A number or word before a colon or equals sign is part of a name, as in `Sensor 1: 512`.
_VALUE = re.compile(
    rf"(?P<clock>{SLOTS['clock']})"
    rf"|(?<![\w.])(?P<number>{SLOTS['number']})(?!\s*[:=])"
    rf"|(?:(?<=[:=])|(?<=[:=] ))(?P<word>{SLOTS['word']})(?!\s*[:=])"
    rf"|(?<=[,;\s])(?P<last>{SLOTS['word']})(?=[\"'\])>]*$|\\[rn])"
    rf"|(?:^|(?<=[,;\"'\[(])|(?<=[,;>] ))(?P<cell>{SLOTS['word']})(?=[,;])"
)
_NAME = re.compile(r"([^\W\d][\w ()\[\]/.-]*?)\s*[:=]\s*$")
_BARE_NAME = re.compile(r"(?:^|[,;>|]|\t)\s*([^\W\d][\w ]*?)\s*$")  # as in `Left 512`
# Teleplot allows a time before the value, and a unit and flags after it.
_TELEPLOT = re.compile(rf"^(>[^:\n]+:)(?:[\d.]+:)?({SLOTS['number']})(?:§[^|\n]*)?(?:\|[^\n]*)?$", re.MULTILINE)


class Shape(NamedTuple):
    texts: tuple[str, ...]  # the fixed ones: before, between and after the slots
    slots: tuple[str, ...]  # each a key of SLOTS

    @property
    def names(self) -> list[str]:
        """For each slot, the name that is printed before it with a colon or an equals sign, or nothing."""
        return [match[1] if (match := _NAME.search(text.replace('"', "")[-80:])) else "" for text in self.texts[:-1]]

    @property
    def loose_names(self) -> list[str]:
        """The same, counting any word just before it."""
        bare = (match[1] if (match := _BARE_NAME.search(text[-80:])) else "" for text in self.texts)
        return [name or word for name, word in zip(self.names, bare, strict=False)]


def plain_teleplot(text: str) -> str:
    """Its lines as just `>name:value`."""
    return _TELEPLOT.sub(r"\1\2", text)


def parse(line: str) -> tuple[Shape, list[str]]:
    """The line's shape, and what is in each slot."""
    line, texts, slots, cells, at = line.strip(), [], [], [], 0
    for match in _VALUE.finditer(line):
        texts.append(" ".join(line[at : match.start()].split()) or " " * (match.start() > at))
        slots.append(str(match.lastgroup) if match.lastgroup in SLOTS else "word")
        cells.append(match[0])
        at = match.end()
    texts.append(line[at:].strip() or line[at:])
    return Shape(tuple(texts), tuple(slots)), cells


def find_cycle(shapes: Sequence[Shape], least: int = 2) -> list[Shape]:
    """The lines that make one sample, given consecutive ones. Empty unless each has been seen `least` times.

    A log starts anywhere in a sample, so the cycle starts at the first name in the alphabet. Then every log and
    every connection gives a sketch's channels in the same order.
    """
    plotted = [shape for shape in shapes if shape.texts[0].startswith(">") and any(shape.names)]
    shapes = plotted if len(plotted) >= least else shapes  # beside Teleplot's lines, all others are log text
    counts = Counter(shape for shape in shapes if "number" in shape.slots)
    most = max(counts.values(), default=0)
    cycle = [shape for shape, count in counts.items() if count >= max(2, min(USUAL * most, most - 1))]
    if (
        most < least
        or not cycle
        or len(cycle) > MAX_LINES_A_SAMPLE
        or 3 * sum(counts[shape] for shape in cycle) < len(shapes)
    ):
        return []
    if sum(any(shape.loose_names) or bool(re.search(r"\d", shape.texts[0])) for shape in cycle) < len(cycle):
        return [counts.most_common(1)[0][0]]
    first = cycle.index(min(cycle))
    return cycle[first:] + cycle[:first]


def numbered_turns(numbers: Sequence[float]) -> list[int]:
    """If these go round and round, as the 1, 2, 3 of sensors that take a line each do, then that round."""
    if not numbers or min(numbers) not in (0, 1) or not 0 < max(numbers) - min(numbers) < MAX_LINES_A_SAMPLE // 2:
        return []
    low, count = int(min(numbers)), int(max(numbers) - min(numbers)) + 1
    steps = [(later - earlier) % count == 1 for earlier, later in pairwise(numbers)]
    # One step in twenty may be a lost line.
    return list(range(low, low + count)) if len(steps) >= 2 * count and sum(steps) >= 0.95 * len(steps) else []
