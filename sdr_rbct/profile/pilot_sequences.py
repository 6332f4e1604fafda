"""A pilot's samples, from a standard's name or from a file."""

import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from sdr_rbct.files.arrays import as_cells, read_array
from sdr_rbct.files.columns import Columns
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

MAX_LENGTH = 16384
CELL_PILOT = "nr-ssb"

_RAW_TYPES = {".cf32": "<f4", ".fc32": "<f4", ".cfile": "<f4", ".cs16": "<i2", ".sc16": "<i2"}
# IEEE 802.11ad's delays and weights for its Ga sequences.
_GOLAY = {
    32: ((1, 4, 8, 2, 16), "-+-+-"),
    64: ((2, 1, 4, 8, 16, 32), "++--+-"),
    128: ((1, 8, 2, 4, 16, 32, 64), "----+--"),
}
_LONG_TRAINING = "++--++-+-++++++--++-+-++++0+--++-+-+-----++--+-+-++++"  # subcarriers −26 to 26
_SIGNS = {"+": 1, "-": -1, "0": 0}


def _zadoff_chu(length: int, root: int) -> Complexes:
    if not (0 < root < length <= MAX_LENGTH and math.gcd(length, root) == 1):
        raise InputError(
            f"needs a length of up to {MAX_LENGTH}, then a smaller root with no factor in common"
        )
    n = np.arange(length)
    return np.exp(-1j * np.pi * (root * n * (n + length % 2) % (2 * length)) / length)


def _golay(length: int) -> Complexes:
    if length not in _GOLAY:
        raise InputError("needs a length of 32, 64 or 128")
    a = b = np.eye(1, length, dtype=complex)[0]
    for delay, sign in zip(*_GOLAY[length], strict=True):
        weighted, delayed = _SIGNS[sign] * a, np.roll(b, delay)
        a, b = weighted + delayed, weighted - delayed
    return np.asarray(a[::-1])


def _ofdm_symbol(values: Sequence[complex], lowest_subcarrier: int, size: int) -> Complexes:
    spectrum = np.zeros(size, complex)
    spectrum[lowest_subcarrier + np.arange(len(values))] = values
    return np.asarray(np.fft.ifft(spectrum) * size / np.linalg.norm(spectrum))


def _wifi_ltf() -> Complexes:
    return _ofdm_symbol([_SIGNS[sign] for sign in _LONG_TRAINING], -26, 64)


def _nr_pss(identity: int, size: int) -> Complexes:
    """TS 38.211, 7.4.2.2, with the synchronisation block centred on 0 Hz."""
    if identity > 2 or not 128 <= size <= MAX_LENGTH:
        raise InputError(f"needs an identity of 0 to 2, then an FFT size of 128 to {MAX_LENGTH}")
    bits = [0, 1, 1, 0, 1, 1, 1]
    while len(bits) < 127:
        bits.append(bits[-3] ^ bits[-7])
    return _ofdm_symbol([1 - 2 * bits[(n + 43 * identity) % 127] for n in range(127)], -64, size)


def _lte_pss(identity: int, size: int) -> Complexes:
    """TS 36.211, 6.11.1: a Zadoff–Chu sequence whose middle term, at 0 Hz, is left out."""
    if identity > 2 or not 64 <= size <= MAX_LENGTH:
        raise InputError(f"needs an identity of 0 to 2, then an FFT size of 64 to {MAX_LENGTH}")
    values = _zadoff_chu(63, (25, 29, 34)[identity])
    values[31] = 0
    return _ofdm_symbol(values.tolist(), -31, size)


_FAMILIES: dict[str, Callable[..., Complexes]] = {
    "zadoff-chu-LENGTH-ROOT": _zadoff_chu,
    "golay-LENGTH": _golay,
    "wifi-ltf": _wifi_ltf,
    "nr-pss-IDENTITY-SIZE": _nr_pss,
    "lte-pss-IDENTITY-SIZE": _lte_pss,
}


def plain_name(name: str) -> str:
    return re.sub(r"[\s_\u2013]+", "-", name.strip().lower())


def named_sequence(name: str) -> Complexes:
    words = plain_name(name)
    for form, make in _FAMILIES.items():
        if match := re.fullmatch(re.sub("[A-Z]+", "([0-9]{1,9})", form), words):
            return make(*map(int, match.groups()))
    raise InputError(f"{quote(name)} is unknown; write one of {', '.join(_FAMILIES)}, {CELL_PILOT}")


def read_sequence(path: Path) -> Complexes:
    raw_type = _RAW_TYPES.get(path.suffix.lower())
    samples = _read_raw(path, np.dtype(raw_type).str) if raw_type else _read_table(path)
    if not 1 <= len(samples) <= MAX_LENGTH:
        raise InputError(f"{path}: must hold one period of the pilot, 1 to {MAX_LENGTH} samples")
    if len(gaps := np.flatnonzero(~np.isfinite(samples))):
        raise InputError(f"{path}: sample {gaps[0] + 1} is missing or not finite")
    return samples


def _read_raw(path: Path, part_type: str) -> Complexes:
    sample_bytes = 2 * np.dtype(part_type).itemsize
    try:
        with path.open("rb") as file:
            raw = file.read((MAX_LENGTH + 1) * sample_bytes)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from None
    if len(raw) % sample_bytes:
        raise InputError(f"{path}: is no whole number of samples of {sample_bytes} bytes")
    return np.frombuffer(raw, part_type).astype(float).view(complex)


def _counts(values: Complexes) -> bool:
    return np.array_equal(values, np.arange(len(values)))


def _read_table(path: Path) -> Complexes:
    matrix = read_array(path, 3 * MAX_LENGTH, min_rank=1)  # a count, re and im
    table = Columns(path, cells=None if matrix is None else as_cells(matrix))
    kept = table.left
    if len(kept) > 1 and len(table.lines) > 2 and _counts(kept[0].values):
        kept = kept[1:]  # a count of the samples, under a name that Columns does not know, or none
    if not kept:
        raise table.error("holds no samples")
    values = np.column_stack([one.values for one in kept]).astype(complex)
    is_named = table.has_header and not all(one.title.isdecimal() for one in kept)
    titles = [one.title for one in kept] if is_named else None
    if not table.has_header and _counts(np.array([one.values[0] for one in table.left])):
        log.warning("%s: its first row is taken as a sample; if it is a header, remove it", path)
    rows, columns = values.shape
    if columns == 1 or (rows == 1 and titles is None):
        return values.ravel()
    initials = "".join(title.strip().lower()[:1] for title in titles or ("re", "im"))
    order = {"ri": (0, 1), "iq": (0, 1), "ir": (1, 0), "qi": (1, 0)}.get(initials)
    if columns != 2 or order is None or values.imag.any():
        raise InputError(f"{path}: needs one column of complex samples, or two named re and im")
    return np.asarray(values[:, order[0]] + 1j * values[:, order[1]])


def is_real(sequence: Complexes) -> bool:
    """Whether it is real but for one common phase, so that its conjugate correlates as well."""
    return bool(abs(np.sum(sequence**2)) > 0.99 * np.vdot(sequence, sequence).real)
