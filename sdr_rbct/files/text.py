"""Text files as editors really save them."""

import codecs
from pathlib import Path
from typing import Any

from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log

# UTF-32 comes first: its little-endian mark starts with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_KINDS = {
    b"MATLAB 5.0 MAT": "a MATLAB .mat file; export it as text, as writematrix does",
    b"MATLAB 7.3 MAT": "a MATLAB .mat file; export it as text, as writematrix does",
    b"\x93NUMPY": "a NumPy .npy file; export it as text, as numpy.savetxt does",
    b"\x89HDF": "an HDF5 file; export it as text",
    b"PAR1": "a Parquet file; export it as CSV",
    b"PK\x03\x04": "a zip archive, such as .xlsx or .npz; unpack it, or export it as CSV",
    b"\xd0\xcf\x11\xe0": "an Office file, such as .xls; export it as CSV",
    b"\x1f\x8b": "compressed with gzip; unpack it",
    b"%PDF-": "a PDF document",
    b"\x89PNG": "a PNG image",
}
# No-break spaces, stray byte-order marks, zero-width spaces and the DOS end-of-file mark.
_INVISIBLES = str.maketrans("\u00a0\u202f\u2009", "   ", "\ufeff\u200b\x1a")


class HeldFile(type(Path())):  # type: ignore[misc]  # Path itself takes subclasses from Python 3.12
    """A file that another holds, as a recording does. Its readers never go to the disk."""

    content: Any  # a table's text, or a document's dicts and lists


def read_bytes(path: Path, max_bytes: int) -> bytes:
    try:
        if isinstance(path, HeldFile):
            raw: bytes = path.content.encode()
        else:
            with path.open("rb") as file:
                raw = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) > max_bytes:
        raise InputError(f"{path}: is larger than the limit of {max_bytes >> 20} MiB")
    return raw


def read_text(path: Path, max_bytes: int, *, is_log: bool = False) -> str:
    """Read a file in UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends.

    A log may end in the NUL bytes that a power cut leaves. Its unfinished line goes with them.
    """
    raw = read_bytes(path, max_bytes)
    for signature, kind in _OTHER_KINDS.items():
        if raw.startswith(signature):
            raise InputError(f"{path}: is not a text file, but {kind}")
    try:
        text = _decode(raw).replace("\r\n", "\n").replace("\r", "\n")
    except UnicodeError:
        text = "\0"
    written = text.rstrip("\0")
    if written != text and "\n" in written and "\0" not in written:
        problem = "ends in NUL bytes, as after a power cut"
        if not is_log:
            raise InputError(f"{path}: {problem}; check that it is whole, and remove them")
        log.warning("%s %s, so it is read up to its last whole line", path.name, problem)
        text = written.rpartition("\n")[0]
    if "\0" in text:
        raise InputError(f"{path}: is not a text file; save it as UTF-8")
    return text.translate(_INVISIBLES)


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
