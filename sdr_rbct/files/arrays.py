"""A table of numbers in a NumPy .npy or MATLAB .mat file. Nothing in the file is ever run."""

import io
import math
import struct
import zlib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.files.columns import listed
from sdr_rbct.files.table import MAX_BYTES, Cells
from sdr_rbct.files.text import read_bytes
from sdr_rbct.reporting.errors import InputError, quote

_AS_V7 = "save it again with save('name.mat', 'variable', '-v7')"
_NUMERIC_CLASSES = ("double", "single", "int", "uint")
_MAT_HEADER_BYTES = 128
_MAT_COMPRESSED = 15


def read_array(path: Path, max_values: int, min_rank: int) -> NDArray[Any] | None:
    """The file's one array, as a matrix in which a vector is a column; None for a text file."""
    if path.suffix.lower() not in (".npy", ".mat"):
        return None
    raw = read_bytes(path, MAX_BYTES)
    if raw.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError(f"{path}: is an HDF5 file, as MATLAB's -v7.3 writes; {_AS_V7}")
    try:
        if raw.startswith(b"\x93NUMPY"):
            values = _load_npy(raw, max_values, min_rank)
        elif raw[_MAT_HEADER_BYTES - 4 : _MAT_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI"):
            values = _load_mat(raw, max_values, min_rank)
        elif path.suffix.lower() == ".mat" and b"\0\0\0" in raw[:20]:
            raise InputError(f"is in an old or unknown format; {_AS_V7}")
        else:
            return None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except Exception as error:  # the libraries raise many kinds on a damaged file
        raise InputError(f"{path}: is damaged or cut short: {quote(str(error))}") from None
    values = values.squeeze()
    return values.reshape(len(values), -1)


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
    if math.prod(shape) > max_values:
        raise InputError(f"holds an array of shape {shape}, past the limit of {max_values} values")


def _load_npy(raw: bytes, max_values: int, min_rank: int) -> NDArray[Any]:
    file, npy = io.BytesIO(raw), np.lib.format
    is_first_version = npy.read_magic(file) == (1, 0)
    read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
    shape, _, dtype = read_header(file)
    if dtype.kind not in "iufc":
        kind = "Python objects, which could run code" if dtype.hasobject else quote(str(dtype))
        raise InputError(f"holds {kind}; save a plain array of numbers")
    _check_shape(shape, max_values, min_rank)
    return np.asarray(np.load(io.BytesIO(raw), allow_pickle=False))


def _load_mat(raw: bytes, max_values: int, min_rank: int) -> NDArray[Any]:
    from scipy.io import loadmat, whosmat

    _check_unpacked_size(raw)
    variables = whosmat(io.BytesIO(raw))
    shapes = {name: shape for name, shape, kind in variables if kind.startswith(_NUMERIC_CLASSES)}
    shapes.pop("__function_workspace__", None)  # SciPy's name for the innards of objects
    if not shapes:
        held = listed([f"{name} ({kind})" for name, _, kind in variables]) or "nothing"
        raise InputError(f"holds {held}; save a plain array of numbers")
    names = [name for name in shapes if _rank(shapes[name]) >= min_rank]
    if len(names) > 1:
        raise InputError(f"has several variables that could be meant, {listed(names)}; save one")
    name = max(names or shapes, key=lambda name: math.prod(shapes[name]))
    _check_shape(shapes[name], max_values, min_rank)
    return np.asarray(loadmat(io.BytesIO(raw), variable_names=[name])[name])


def _check_unpacked_size(raw: bytes) -> None:
    """SciPy unpacks a variable however large it turns out to be."""
    tag = struct.Struct("<II" if raw[_MAT_HEADER_BYTES - 1] == ord("M") else ">II")
    start, room = _MAT_HEADER_BYTES, MAX_BYTES
    while start + tag.size <= len(raw):
        kind, length = tag.unpack_from(raw, start)
        if not length:
            raise ValueError("a variable has no length")
        start += tag.size + length
        if kind == _MAT_COMPRESSED:
            room -= len(zlib.decompressobj().decompress(raw[start - length : start], room + 1))
        if room < 0:
            raise InputError(f"unpacks to more than the limit of {MAX_BYTES >> 20} MiB")
