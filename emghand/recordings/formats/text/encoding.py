"""Tells text from binary, finds its encoding, and takes out what is no part of it."""

import codecs
import re

from emghand.recordings.limits import Unreadable
from emghand.recordings.vocabulary import is_rest, role_of

UTF8 = "utf-8-sig"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_CODE_PAGES = ("cp1252", "cp1251", "cp1250", "gbk", "cp932", "cp949")
_NOT_TEXT = re.compile(r"[\x00-\x08\x0e-\x1a\x1c-\x1f\ufffd]")
_STRAY_BYTE = re.compile(r"[\udc80-\udcff]")
# Terminal colours, padding, byte-order marks of joined files, and the fence around text copied from a web page.
_NOISE = re.compile(r"\x1b\[[0-9;]*[A-Za-z]|[\x00\x1a\ufeff]|^```\w*", re.MULTILINE)


def find_encoding(head: bytes) -> str | None:
    """None if the bytes are not text."""
    marked = [name for mark, name in _MARKS.items() if head.startswith(mark)][:1]
    wide = ["utf-16-le", "utf-16-be"] if b"\0" in head else []
    for encoding in marked + wide:
        if _is_text(head.decode(encoding, "replace")):
            return encoding
    if not _is_text(head.decode("latin-1")):
        return None
    return _code_page(head) or UTF8


def checked_encoding(name: str) -> str:
    try:
        b"0000".decode(name, "ignore")
    except (LookupError, ValueError) as error:
        raise Unreadable(f"--encoding {name} is not known. Try utf-8, cp1252, cp1251 or gbk.") from error
    return name


def mend_stray_bytes(text: str) -> str:
    """Read the bytes that were not UTF-8 as Windows' western code page."""
    return _STRAY_BYTE.sub(lambda byte: bytes([ord(byte[0]) & 0xFF]).decode("cp1252", "replace"), text)


def without_noise(text: str) -> str:
    return _NOISE.sub("", text) if any(mark in text for mark in "\x1b\x00\x1a\ufeff`") else text


def decode_whole(data: bytes, encoding: str, title: str) -> tuple[str, list[str]]:
    """The text of a file that is read in one piece, and a warning if some of it had to be guessed."""
    text = without_noise(data.decode(encoding, "surrogateescape" if encoding == UTF8 else "replace"))
    if text.isascii() or not (stray := re.search(r"[\udc80-\udcff][\w\udc80-\udcff]*", text)):
        return text, []
    return mend_stray_bytes(text), [guessed_code_page(title, mend_stray_bytes(stray[0]))]


def guessed_code_page(title: str, example: str) -> str:
    return f"{title} is not UTF-8, and was read as cp1252: '{example[:40]}'. If that is wrong, give --encoding."


def _is_text(text: str) -> bool:
    # A board that is starting up prints noise, and a power cut leaves NULs at the end.
    text = text.rstrip("\0")
    later = text[len(text) // 2 :]
    in_ascii = len(later.encode("ascii", "ignore"))
    # An eighth of random bytes are control codes. Rows with labels in any script still have a quarter in ASCII.
    return len(_NOT_TEXT.findall(later)) <= 0.05 * len(later) and in_ascii >= 0.25 * len(later) and bool(text)


def _code_page(head: bytes) -> str | None:
    """A code page cannot be told from its bytes, but it can from a word that we know."""
    if not _STRAY_BYTE.search(head.decode("utf-8", "surrogateescape")[:-3]):
        return None
    for page in _CODE_PAGES:
        found = set(re.findall(r"[^\W\d_]{2,}", head.decode(page, "replace")))
        if any(not word.isascii() and (is_rest(word) or role_of(word)) for word in found):
            return page
    return None
