"""The protocol's messages as GNU Radio PDUs: a dict of the keys, paired with the main bytes."""

import functools
from typing import Any

import msgspec
import numpy as np

from sdr_rbct.wire.messages import (
    Codec,
    Command,
    Message,
    PeerError,
    Report,
    Status,
    convert_keys,
    describe_frame,
)
from sdr_rbct.wire.pmt import Dialect, Pair, PmtError, PmtReader, serialise

_VECTOR_KEYS = {"pilots": "samples", "command": "probes", "status": ""}


def pdu_codec(dialect: Dialect) -> Codec:
    return Codec(
        functools.partial(_encode, dialect),
        functools.partial(_decode, dialect, Report, "pilots"),
        functools.partial(_decode, dialect, Command, "command"),
        functools.partial(_decode, dialect, Status, "status"),
    )


def _encode(dialect: Dialect, message: Command | Report | Status) -> bytes:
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
    if isinstance(powers_db := keys.get("powers_db"), np.ndarray | bytes):
        keys["powers_db"] = list(powers_db) if isinstance(powers_db, bytes) else powers_db.tolist()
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
