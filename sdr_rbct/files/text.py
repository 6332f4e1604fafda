"""Text files as editors really save them."""

import codecs
from pathlib import Path
from typing import Any

from sdr_rbct.reporting.errors import InputError

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# No-break spaces, stray byte-order marks, zero-width spaces and the DOS end-of-file mark.
_INVISIBLES = str.maketrans("\u00a0\u202f\u2009", "   ", "\ufeff\u200b\x1a")


class HeldFile(type(Path())):  # type: ignore[misc]  # Path itself takes subclasses from Python 3.12
    """A file that another holds, as a recording does. Its readers never go to the disk."""

    content: Any  # a table's text, or a document's dicts and lists


def read_text(path: Path, max_bytes: int) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""
    try:
        if isinstance(path, HeldFile):
            raw = path.content.encode()
        else:
            with path.open("rb") as file:
                raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes >> 20} MiB")
    try:
        text = _decode(raw)
    except UnicodeError:
        text = "\0"
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8")
    return text.replace("\r\n", "\n").replace("\r", "\n").translate(_INVISIBLES)


def _decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw[:2]:  # UTF-16 without a mark
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le")
    text = raw.decode("utf-8", errors="replace")
    damaged = text.count("\ufffd")
    if damaged and 2 * damaged >= sum(not character.isascii() for character in text):
        return raw.decode("cp1252", errors="replace")
    return text
