"""Arrays of numbers in NumPy's and MATLAB's files. Nothing in the file is ever run."""

import io
import math
import struct
import zipfile
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.columns import listed
from sdr_rbct.files.table import MAX_BYTES, Cells
from sdr_rbct.files.text import read_bytes
from sdr_rbct.reporting.errors import InputError, quote
from sdr_rbct.reporting.logs import log

_AS_V7 = "save it again with save('name.mat', 'variable', '-v7')"
_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15
_MAT_OBJECT_CLASS = 17


def read_array(
    path: Path, max_values: int, min_rank: int, name: str | None = None, or_else: str = ""
) -> NDArray[Any] | None:
    """The file's one array, as a matrix in which a vector is a column; None for a text file.

    `name` chooses among a .mat file's variables, and `or_else` tells the user how to give it.
    """
    if path.suffix.lower() not in (".npy", ".mat"):
        return None
    raw = read_bytes(path, MAX_BYTES)
    with _reading(path, raw):
        if raw.startswith(b"\x93NUMPY"):
            values = _load_npy(raw, max_values, min_rank)
        elif _is_mat(raw):
            values = _load_mat(raw, max_values, min_rank, name, or_else)
        elif path.suffix.lower() == ".mat" and b"\0\0\0" in raw[:20]:
            raise InputError(f"is in an old or unknown format; {_AS_V7}")
        else:
            return None
    values = values.squeeze()
    return values.reshape(len(values), -1)


def read_vectors(path: Path, max_length: int) -> dict[str, NDArray[Any]]:
    """The real vectors that a .mat file holds, by name."""
    if not _is_mat(raw := read_bytes(path, MAX_BYTES)):
        return {}
    from scipy.io import loadmat, whosmat

    with _reading(path, raw):
        plain = _without_objects(raw)
        names = [
            name
            for name, shape, kind in whosmat(io.BytesIO(plain))
            if kind.startswith(_NUMERIC_CLASSES) and not name.startswith("__")
            if _rank(shape) == 1 and math.prod(shape) <= max_length
        ]
        held = loadmat(io.BytesIO(plain), variable_names=names) if names else {}
    if len(plain) < len(raw):
        log.warning("%s has MATLAB strings, tables or datetimes, which are not read", path.name)
    return {name: held[name].ravel().astype(float) for name in names if np.isrealobj(held[name])}


def read_named_arrays(
    path: Path, names: Collection[str], max_values: int
) -> dict[str, NDArray[Any]]:
    """Those of the named arrays that an .npz or .mat file holds."""
    raw = read_bytes(path, MAX_BYTES)
    with _reading(path, raw):
        if raw.startswith(b"PK"):
            return _load_named_npz(raw, names, max_values)
        if _is_mat(raw):
            return _load_named_mat(raw, names, max_values)
        raise InputError(f"is neither from numpy.savez nor from MATLAB; in MATLAB, {_AS_V7}")


@contextmanager
def _reading(path: Path, raw: bytes) -> Iterator[None]:
    if raw.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path}: is an HDF5 file, as MATLAB's -v7.3 writes; {_AS_V7}")
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise InputError(f"{path}: is damaged or cut short: {quote(str(error))}") from None


def _is_mat(raw: bytes) -> bool:
    return raw[_MAT_HEADER_BYTES - 4 : _MAT_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI")


def as_cells(matrix: NDArray[Any]) -> Cells:
    """As if it were a text table without a header."""
    titles = [f"column {n + 1}" for n in range(matrix.shape[1])]
    return Cells(titles, False, matrix.astype(complex), [*range(1, len(matrix) + 1)], {}, [])


def _rank(shape: tuple[int, ...]) -> int:
    return sum(length > 1 for length in shape)


def _check_shape(shape: tuple[int, ...], max_values: int, min_rank: int) -> None:
    if not min_rank <= _rank(shape) <= 2 or min(shape) < 1:
        wanted = "a matrix" if min_rank == 2 else "a vector"
        raise InputError(f"holds an array of shape {shape}, but {wanted} is needed")
    _check_size(shape, max_values)


def _check_size(shape: tuple[int, ...], max_values: int, what: str = "an array") -> None:
    if math.prod(shape) > max_values:
        raise InputError(f"holds {what} of shape {shape}, past the limit of {max_values} values")


def _npy_shape(file: IO[bytes], where: str = "") -> tuple[int, ...]:
    npy = np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "iufc":
        kind = "Python objects, which could run code" if dtype.hasobject else quote(str(dtype))
        raise InputError(f"holds {kind}{where}; save a plain array of numbers")
    return shape


def _load_npy(raw: bytes, max_values: int, min_rank: int) -> NDArray[Any]:
    _check_shape(_npy_shape(io.BytesIO(raw)), max_values, min_rank)
    return np.asarray(np.load(io.BytesIO(raw), allow_pickle=False))


def _load_named_npz(raw: bytes, names: Collection[str], max_values: int) -> dict[str, NDArray[Any]]:
    archive = zipfile.ZipFile(io.BytesIO(raw))
    held = [name for name in names if f"{name}.npy" in archive.namelist()]
    for name in held:
        shape = _npy_shape(archive.open(f"{name}.npy"), f" in {quote(name)}")
        _check_size(shape, max_values, quote(name))
    return {
        name: np.lib.format.read_array(archive.open(f"{name}.npy"), allow_pickle=False)
        for name in held
    }


def _load_named_mat(raw: bytes, names: Collection[str], max_values: int) -> dict[str, NDArray[Any]]:
    from scipy.io import loadmat, whosmat

    raw = _without_objects(raw)
    held = {name: (shape, kind) for name, shape, kind in whosmat(io.BytesIO(raw)) if name in names}
    for name, (shape, kind) in held.items():
        if not kind.startswith(_NUMERIC_CLASSES):
            raise InputError(f"holds a {kind} in {quote(name)}; save a plain array of numbers")
        _check_size(shape, max_values, quote(name))
    arrays = loadmat(io.BytesIO(raw), variable_names=list(held)) if held else {}
    return {name: arrays[name] for name in held}


def _load_mat(
    raw: bytes, max_values: int, min_rank: int, name: str | None, or_else: str
) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat

    whole, raw = raw, _without_objects(raw)
    variables = whosmat(io.BytesIO(raw))
    shapes = {name: shape for name, shape, kind in variables if kind.startswith(_NUMERIC_CLASSES)}
    shapes.pop("__function_workspace__", None)  # SciPy's name for MATLAB objects' data
    if len(raw) < len(whole) and not any(_rank(one) >= min_rank for one in shapes.values()):
        raise InputError(
            "holds a MATLAB table, string or other object, which only MATLAB can read; "
            "save a plain array of numbers, or use writetable"
        )
    if name and name not in shapes:
        raise InputError(f"has no array {quote(name)}; it has {listed([*shapes]) or 'none'}")
    if not shapes:
        held = listed([f"{name} ({kind})" for name, _, kind in variables]) or "nothing"
        raise InputError(f"holds {held}; save a plain array of numbers")
    names = [name] if name else [one for one in shapes if _rank(shapes[one]) >= min_rank]
    if len(names) > 1:
        raise InputError(
            f"has several variables that could be meant, {listed(names)}; save one{or_else}"
        )
    name = max(names or shapes, key=lambda name: math.prod(shapes[name]))
    _check_shape(shapes[name], max_values, min_rank)
    return np.asarray(loadmat(io.BytesIO(raw), variable_names=[name])[name])


def _without_objects(raw: bytes) -> bytes:
    """The file without its strings, tables and datetimes, at which SciPy fails.

    Its unpacked size is checked too: SciPy unpacks a variable however large it turns out to be.
    """
    tag = struct.Struct("<II" if raw[_MAT_HEADER_BYTES - 1] == ord("M") else ">II")
    start, room, kept = _MAT_HEADER_BYTES, MAX_BYTES, [raw[:_MAT_HEADER_BYTES]]
    while start + tag.size <= len(raw):
        kind, length = tag.unpack_from(raw, start)
        if not length:
            raise ValueError("a variable has no length")
        variable = stored = raw[start : start + tag.size + length]
        start += tag.size + length
        if kind == _MAT_COMPRESSED:
            variable = zlib.decompressobj().decompress(stored[tag.size :], room + 1)
            room -= len(variable)
        if room < 0:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
        flags, _ = tag.unpack_from(variable, 2 * tag.size)
        if flags & 0xFF != _MAT_OBJECT_CLASS:
            kept.append(stored)
    return b"".join([*kept, raw[start:]])
