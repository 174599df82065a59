"""Cuts a stream of text into blocks of numbered lines."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from emghand.printed_lines import plain_teleplot
from emghand.recordings.formats.file_bytes import CHUNK
from emghand.recordings.formats.text.encoding import without_noise
from emghand.recordings.limits import MAX_LINE, Unreadable, check_shape

# A quote that is still open after this many lines is damage, not a cell with line breaks in it.
_MAX_QUOTED_LINES = 40


@dataclass(frozen=True)
class Block:
    lines: list[str]  # none is empty
    numbers: NDArray[np.int32]

    def __getitem__(self, part: slice) -> "Block":
        return Block(self.lines[part], self.numbers[part])


class Lines:
    """Iterates once over the blocks. Afterwards, `ended` says whether the last line had its line end."""

    def __init__(self, chunks: Iterable[str]) -> None:
        self._chunks = chunks
        self._count = 0
        self.ended = True

    def __iter__(self) -> Iterator[Block]:
        text = ""
        for chunk in self._chunks:
            if len(text) >= CHUNK:
                cut = _last_boundary(text)
                yield self._block(text[:cut])
                text = text[cut:]
            text += chunk
        self.ended = text.rstrip("\0\x1a ")[-1:] in "\r\n"
        yield self._block(text)

    def _block(self, text: str) -> Block:
        text = without_noise(text)
        if "\r" in text:
            # Python's csv module writes \r\r\n on Windows.
            text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
        if text.startswith(">") or "\n>" in text[:MAX_LINE]:
            text = plain_teleplot(text)
        lines = text.removesuffix("\n").split("\n")
        numbers = np.arange(self._count + 1, self._count + 1 + len(lines), dtype=np.int32)
        self._count += len(lines)
        check_shape(self._count)
        if '"' in text:
            _join_quoted(lines)
        if max(map(len, lines)) > MAX_LINE:
            raise _long_line()
        if "" in lines:
            return Block(list(filter(None, lines)), np.array(list(compress(numbers.tolist(), lines)), np.int32))
        return Block(lines, numbers)


def _last_boundary(text: str) -> int:
    """Just after the last line end that is outside quotes."""
    end = "\n" if "\n" in text[-MAX_LINE:] else "\r"
    last = cut = text.rfind(end) + 1
    if len(text) - last > MAX_LINE:
        raise _long_line()
    quotes = text.count('"', 0, cut)
    for _ in range(_MAX_QUOTED_LINES):
        if cut and quotes % 2 == 0:
            return cut
        earlier = text.rfind(end, 0, max(0, cut - 1)) + 1
        quotes, cut = quotes - text.count('"', earlier, cut), earlier
    return last


def _join_quoted(lines: list[str]) -> None:
    """Move each row that has line breaks inside quotes onto its first line."""
    odd = [index for index, line in enumerate(lines) if line.count('"') % 2]
    at = 0
    while at + 1 < len(odd):
        first, last = odd[at : at + 2]
        if last - first > _MAX_QUOTED_LINES:
            at += 1
        else:
            lines[first : last + 1] = [" ".join(lines[first : last + 1]), *[""] * (last - first)]
            at += 2


def _long_line() -> Unreadable:
    return Unreadable(f"a line is over the limit of {MAX_LINE:,} characters. Save one sample on each line.")
