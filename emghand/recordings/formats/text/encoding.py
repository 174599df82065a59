"""Has charset-normalizer name a file's encoding, and takes out what is no part of its text."""

import re
from collections.abc import Iterable
from itertools import islice

from emghand.recordings.limits import Unreadable
from emghand.recordings.vocabulary import is_rest

# What spreadsheets save in, with the likeliest first. A few words are too few to choose among every code page.
_USUAL = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "cp1251", "gbk", "cp932", "cp949"]
_NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f\ufffd]")
# Terminal colours, padding, byte-order marks of joined files, and the fence around text copied from a web page.
_NOISE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00\x1a\ufeff]|^```\w*", re.MULTILINE)


def encoding_of(chunks: Iterable[bytes], stated: str | None = None) -> str:
    """The numbers would drown the few words that show it, so the library is given the words alone."""
    if stated:
        try:
            b"0000".decode(stated, "ignore")
        except (LookupError, ValueError) as error:
            raise Unreadable(f"--encoding {stated} is not known. Try utf-8, cp1252, cp1251 or gbk.") from error
        return stated
    found = islice((chunk for chunk in chunks if b"\0" in chunk or not chunk.isascii()), 2)
    wide = b"\0" in (telling := b"".join(found))[:99]
    if not wide and telling.decode(errors="ignore").encode() == telling:
        return "utf_8"
    from charset_normalizer import from_bytes

    words = [*dict.fromkeys(re.findall(rb'[^\s\d,;:."-]+', telling))][-200:]
    fitting = from_bytes(telling[:4096] if wide else b" ".join(words * 5), cp_isolation=_USUAL)
    best = min(fitting, key=lambda one: (one.chaos > 0.1, _USUAL.index(one.encoding)), default=None)
    return best.encoding if best else "utf_8"


def guess_warnings(texts: Iterable[str], encoding: str, stated: str | None) -> list[str]:
    """A code page is only a guess, unless it spells a word that we know."""
    guessed = not (stated or encoding.startswith("utf"))
    unsure = (
        text
        for text in texts
        if re.search(r"\\x|\ufffd", text) or (guessed and not text.isascii() and not is_rest(text))
    )
    return [
        f"It is not UTF-8, and was read as {encoding}: '{one[:40]}'. If that is wrong, give --encoding."
        for one in islice(unsure, 1)
    ]


def without_noise(text: str) -> str:
    return _NOISE.sub("", text) if any(mark in text for mark in "\x1b\x00\x1a\ufeff`") else text


def is_text(text: str) -> bool:
    # A board that is starting up prints noise, and a power cut leaves NULs at the end.
    later = (text := text.rstrip("\0"))[len(text) // 2 :]
    in_ascii = len(later.encode("ascii", "ignore"))
    # An eighth of random bytes are control codes. Rows with labels in any script still have a quarter in ASCII.
    return len(_NOT_TEXT.findall(later)) <= 0.05 * len(later) and in_ascii >= 0.25 * len(later) and bool(text)
