"""GNU Radio's serialised PMT values, and the protocol's messages as its PDUs.

A PDU is a dict of a message's keys, paired with its main bytes.
"""

import functools
import struct
from typing import Any, Literal, NamedTuple, TypeAlias

import msgspec
import numpy as np

from sdr_rbct.wire.messages import (
    Codec,
    Command,
    Message,
    Mismatch,
    PeerError,
    Report,
    Status,
    convert_keys,
    describe_frame,
)

# How a c32 vector's items are laid out, and whether dicts are tagged. 3.8 means from 3.8.3.0.
Dialect: TypeAlias = Literal["3.8.0", "3.8", "3.9", "3.10.5"]

MAX_DEPTH = 16
MAX_VALUES = 70_000  # a uniform vector counts as one

_TRUE, _FALSE, _SYMBOL, _I32, _F64, _COMPLEX, _NIL, _PAIR, _VECTOR, _DICT = range(10)
_UNIFORM, _U64, _TUPLE, _I64 = range(10, 14)
_CONSTANTS = {_TRUE: True, _FALSE: False, _NIL: None}
_NUMBERS = {_I32: ">i", _F64: ">d", _U64: ">Q", _I64: ">q"}
_ITEMS = ("u1", "i1", ">u2", ">i2", ">u4", ">i4", ">u8", ">i8", ">f4", ">f8", ">c8", ">c16")
_F32, _C32 = 8, 10
_VECTOR_KEYS = {"pilots": "samples", "command": "probes", "status": "", "mismatch": ""}


class PmtError(ValueError):
    pass


class Pair(NamedTuple):
    car: Any
    cdr: Any


class PmtReader:
    def __init__(self, data: bytes, position: int = 0, dialect: Dialect = "3.10.5") -> None:
        self._data, self.position, self._dialect = data, position, dialect
        self._values = 0

    def take(self, size: int) -> bytes:
        if size > len(self._data) - self.position:
            raise PmtError(f"it ends early, at byte {len(self._data)}")
        self.position += size
        return self._data[self.position - size : self.position]

    def _number(self, form: str) -> Any:
        return struct.unpack(form, self.take(struct.calcsize(form)))[0]

    def read(self, depth: int = 0) -> Any:
        self._values += 1
        if depth > MAX_DEPTH or self._values > MAX_VALUES:
            raise PmtError(f"it passes the limits of {MAX_DEPTH} levels and {MAX_VALUES} values")
        tag = self._number("B")
        if tag in _CONSTANTS:
            return _CONSTANTS[tag]
        if tag in _NUMBERS:
            return self._number(_NUMBERS[tag])
        if tag == _SYMBOL:
            return self.take(self._number(">H")).decode(errors="replace")
        if tag == _COMPLEX:
            return complex(self._number(">d"), self._number(">d"))
        if tag in (_PAIR, _DICT):
            return self._chain(depth)
        if tag in (_VECTOR, _TUPLE):
            return [self.read(depth + 1) for _ in range(self._number(">I"))]
        if tag == _UNIFORM:
            return self._uniform()
        raise PmtError(f"byte {self.position - 1} is {tag:#04x}, which is no PMT type")

    def _chain(self, depth: int) -> Any:
        """A pair, a list or a dict. Before GNU Radio 3.8.3.0, a dict is a list of pairs."""
        items = [self.read(depth + 1)]
        is_entry = isinstance(items[0], str)  # its value may be a dict in turn
        while not is_entry and self._data[self.position : self.position + 1] in (b"\x07", b"\x09"):
            self.position += 1
            items.append(self.read(depth + 1))
        tail = self.read(depth + 1)
        if tail is None and all(
            isinstance(one, Pair) and isinstance(one.car, str) for one in items
        ):
            return dict(reversed(items))
        return Pair(items[0], tail) if len(items) == 1 else items

    def _uniform(self) -> Any:
        kind, count = self._number("B") & 0x7F, self._number(">I")
        self.take(self._number("B"))  # padding
        if kind >= len(_ITEMS):
            raise PmtError(f"{kind:#04x} is no type of uniform vector")
        widened = self._dialect.startswith("3.8") and kind in (_F32, _C32)
        item = np.dtype(_ITEMS[kind + widened])
        raw = self.take(count * item.itemsize)
        if kind == _C32 and self._dialect == "3.9":
            return np.frombuffer(raw, ">f4").reshape(-1, 2)[:, ::-1].copy().view(">c8").ravel()
        return np.frombuffer(raw, item) if kind else raw


def serialise(value: Any, dialect: Dialect = "3.10.5") -> bytes:
    if value is None or isinstance(value, bool):
        return bytes([_NIL if value is None else _TRUE if value else _FALSE])
    if isinstance(value, int):
        tag = _I32 if -(2**31) <= value < 2**31 else _I64 if value < 2**63 else _U64
        return bytes([tag]) + struct.pack(_NUMBERS[tag], value)
    if isinstance(value, float):
        return struct.pack(">Bd", _F64, value)
    if isinstance(value, complex):
        return struct.pack(">Bdd", _COMPLEX, value.real, value.imag)
    if isinstance(value, str):
        text = value.encode()[:0xFFFF]
        return struct.pack(">BH", _SYMBOL, len(text)) + text
    if isinstance(value, bytes):
        return struct.pack(">BBIBB", _UNIFORM, 0, len(value), 1, 0) + value
    if isinstance(value, Pair):
        return bytes([_PAIR]) + serialise(value.car, dialect) + serialise(value.cdr, dialect)
    if isinstance(value, dict):
        link = bytes([_PAIR if dialect == "3.8.0" else _DICT])
        entries = (link + serialise(Pair(*entry), dialect) for entry in reversed(value.items()))
        return b"".join(entries) + bytes([_NIL])
    # GNU Radio cannot read an empty tuple. So empty lists, and all lists of dicts, are vectors.
    tag = _VECTOR if all(isinstance(item, dict) for item in value) else _TUPLE
    return struct.pack(">BI", tag, len(value)) + b"".join(serialise(v, dialect) for v in value)


def pdu_codec(dialect: Dialect) -> Codec:
    return Codec(
        functools.partial(_encode, dialect),
        functools.partial(_decode, dialect, Report, "pilots"),
        functools.partial(_decode, dialect, Command, "command"),
        functools.partial(_decode, dialect, Status, "status"),
        functools.partial(_decode, dialect, Mismatch, "mismatch"),
    )


def _encode(dialect: Dialect, message: Command | Report | Status | Mismatch) -> bytes:
    keys = msgspec.to_builtins(message, builtin_types=(bytes,))
    if keys.get("gain"):
        keys["gain"] = complex(*keys["gain"])
    vector = keys.pop(_VECTOR_KEYS[message.type], b"")
    return serialise(Pair(keys, vector), dialect)


def _decode(dialect: Dialect, message: type[Message], type_name: str, frame: bytes) -> Message:
    wanted = f"a GNU Radio {dialect} PDU with v 1 and type {type_name!r}"
    reader = PmtReader(frame, dialect=dialect)
    try:
        pdu = reader.read()
        if not (isinstance(pdu, Pair) and isinstance(pdu.car, dict)):
            raise PmtError("it is not a pair of a dict and a vector")
        if reader.position < len(frame):
            raise PmtError("bytes are left over, as when GNU Radio 3.8 needs --format pmt-3.8")
    except PmtError as error:
        problem = f"got {describe_frame(frame)}: {error}; expected {wanted}"
        raise PeerError("malformed", problem) from None
    keys = {_VECTOR_KEYS[type_name]: pdu.cdr, **pdu.car}
    for key in ("powers_db", "probe_indices", "transmit_probe_indices"):
        if isinstance(vector := keys.get(key), np.ndarray | bytes):
            keys[key] = list(vector) if isinstance(vector, bytes) else vector.tolist()
    plain = {key: _plain(value) for key, value in keys.items()}
    return convert_keys(plain, message, type_name, wanted)


def _plain(value: Any) -> Any:
    """A value as MessagePack would have carried it."""
    if isinstance(value, complex):
        return value.real, value.imag
    if isinstance(value, np.ndarray):
        with np.errstate(all="ignore"):
            return value.astype({"c": "<c8", "f": "<f4"}.get(value.dtype.kind, "<u2")).tobytes()
    return value
