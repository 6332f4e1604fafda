"""Version 1 of the wire protocol: one MessagePack map in one frame. See docs/protocol.md."""

import re
import secrets
from collections.abc import Callable
from typing import Annotated, Any, Generic, Literal, NamedTuple, NotRequired, TypedDict, TypeVar

import msgspec
import numpy as np

CODE_BYTES = 2
SAMPLE_BYTES = 8
MAX_COMMAND_AGE = 64
REPEAT_INTERVAL_S = 0.25
MAX_SCHEDULED_BEAMS = 64
MAX_AVOIDED = 256  # in one status message
_WHOLE_KEYS = (
    "v",
    "stream",
    "link",
    "slot",
    "session",
    "command",
    "time_ns",
    "transmit_beam",
    "max_probes",
)
_OPTIONAL_KEYS = (
    "session",
    "command",
    "time_ns",
    "clipped",
    "powers_db",
    "transmit_beam",
    "one_probe",
    "max_probes",
    "searching",
)


class HeldPath(TypedDict):
    angle_deg: float | None
    elevation_deg: float | None
    snr_db: float | None
    transmit_angle_deg: NotRequired[float | None]  # only if the profile has a `transmitter`
    transmit_elevation_deg: NotRequired[float | None]


class Avoided(msgspec.Struct):
    """The direction of another transmitter."""

    link: int
    angle_deg: float
    elevation_deg: float | None = None


class Command(msgspec.Struct, gc=False):
    """Receiver to front end: the whole state of one link."""

    v: Literal[1]
    type: Literal["command"]
    session: int
    link: int
    id: int
    state: str
    probes: bytes
    data: bytes
    slot: int | None = None
    angle_deg: float | None = None
    std_deg: float | None = None
    snr_db: float | None = None
    gain: tuple[float, float] | None = None
    probe_indices: list[int] | msgspec.UnsetType = msgspec.UNSET  # only with a codebook
    data_index: int | msgspec.UnsetType = msgspec.UNSET
    elevation_deg: float | None = None
    elevation_std_deg: float | None = None
    paths: list[HeldPath] | None = None  # the data beam's first. None from an older receiver
    next_slot: int | None = None  # when to measure `probes`. None means as soon as possible
    # Data beams as (first slot, codes), or with a codebook (first slot, codes, index).
    schedule: list[tuple[int | bytes, ...]] = []
    predicted_loss_db: float | None = None
    transmit_beam: int | None = None  # as in the report that it answers
    # The far array's keys are sent only if the profile has a `transmitter`.
    transmit_probes: bytes | msgspec.UnsetType = msgspec.UNSET
    transmit_data: bytes | msgspec.UnsetType = msgspec.UNSET
    transmit_probe_indices: list[int] | msgspec.UnsetType = msgspec.UNSET
    transmit_data_index: int | msgspec.UnsetType = msgspec.UNSET
    transmit_angle_deg: float | msgspec.UnsetType | None = msgspec.UNSET
    transmit_std_deg: float | msgspec.UnsetType | None = msgspec.UNSET
    transmit_elevation_deg: float | msgspec.UnsetType | None = msgspec.UNSET
    transmit_elevation_std_deg: float | msgspec.UnsetType | None = msgspec.UNSET
    transmit_schedule: list[tuple[int | bytes, ...]] | msgspec.UnsetType = msgspec.UNSET


class Report(msgspec.Struct, gc=False, omit_defaults=True):
    """Front end to receiver: one link's pilots for one slot."""

    v: Literal[1]
    type: Literal["pilots"]
    stream: int
    link: int
    slot: int
    session: int | None = None  # only a report with `probe_indices` may leave these two out
    command: int | None = None
    samples: bytes | None = None
    time_ns: int | None = None
    clipped: bool | None = None
    powers_db: list[float | None] | None = None  # in place of samples. None is too weak
    probe_indices: list[int] | None = None  # the stored beams measured, if the radio chose them
    transmit_beam: int | None = None  # which of the transmitter's beams was measured
    one_probe: bool | None = None  # whether the front end takes only one probe at a time
    max_probes: Annotated[int, msgspec.Meta(ge=1)] | None = None  # the same for any number
    searching: bool | None = None  # whether the samples are NaN for want of a pilot to measure


class Status(msgspec.Struct):
    """The receiver's counters, about once a second."""

    v: Literal[1]
    type: Literal["status"]
    session: int
    profile: str
    uptime_s: float
    slots_per_s: float
    links: dict[str, int]  # how many are in each state
    counters: dict[str, int]
    avoided: list[Avoided] = []
    pilots_per_slot: float | None = None
    predicted_loss_db: float | None = None  # the worst link's
    resting: list[int] = []  # the links that are silent in a planned gap
    choosing: list[int] = []  # the links whose radio measures beams of its own choice
    array_digest: str | None = None  # tells profiles of one name apart. None from older receivers
    fault: str | None = None  # the counter of a front end's fault since the last status
    fault_explanation: str | None = None


class Mismatch(msgspec.Struct):
    """Front end to receiver: its profile is not the receiver's."""

    v: Literal[1]
    type: Literal["mismatch"]
    profile: str
    explanation: str


class PeerError(Exception):
    """A message that the peer should not have sent. `reason` names the counter it goes to."""

    def __init__(self, reason: str, explanation: str) -> None:
        super().__init__(explanation)
        self.reason = reason


Message = TypeVar("Message", Command, Report, Status, Mismatch)
_UNREADABLE = (msgspec.MsgspecError, RecursionError, UnicodeError)
_SAMPLES_AS_STR = "samples packed as str, not bin"
_TRAILING = re.compile(r"trailing characters \(byte (\d+)\)")


class Decoder(Generic[Message]):
    """Reads one type of message, and explains whatever else arrives."""

    def __init__(self, message: type[Message], type_name: str) -> None:
        self._decode: Callable[[bytes], Message] = msgspec.msgpack.Decoder(message).decode
        self._message: type[Message] = message
        self._type_name = type_name
        self._wanted = f"a MessagePack map with v 1 and type {type_name!r}"

    def decode(self, frame: bytes) -> Message:
        try:
            return self._decode(frame)
        except _UNREADABLE:
            return self._decode_slowly(frame)

    def _decode_slowly(self, frame: bytes) -> Message:
        is_ours = b"\xa4type" in frame[:200]
        try:
            keys = msgspec.msgpack.decode(frame)
        except (*_UNREADABLE, TypeError, ValueError) as error:
            fault = describe_frame(frame)
            if "utf-8" in str(error).lower() and is_ours:  # its class varies with msgspec's version
                fault = _SAMPLES_AS_STR if _has_str_samples(frame) else "a str that is not UTF-8"
            elif (trailing := _TRAILING.search(str(error))) and is_ours:
                left_bytes = len(frame) - int(trailing[1])
                fault = f"{left_bytes} bytes left over after the map; a frame holds just one"
            raise PeerError("malformed", f"got {fault}; expected {self._wanted}") from None
        if (known_fault := packing_fault(keys)) or not isinstance(keys, dict):
            fault = known_fault or describe_frame(frame)
            raise PeerError("malformed", f"got {fault}; expected {self._wanted}")
        return convert_keys(keys, self._message, self._type_name, self._wanted)


def convert_keys(
    keys: dict[Any, Any], message: type[Message], type_name: str, wanted: str
) -> Message:
    """A decoded map as a message. `wanted` describes that message in errors."""
    keys = plain_report(keys) if message is Report else keys
    try:
        return msgspec.convert(keys, message, builtin_types=(bytes,))
    except _UNREADABLE as error:
        raise explain_mismatch(keys.get("v"), keys.get("type"), type_name, wanted, error) from None


def explain_mismatch(
    version: object, kind: object, type_name: str, wanted: str, error: Exception
) -> PeerError:
    """Why a readable map with this `v` and `type` is not the wanted message."""
    if isinstance(kind, str) and kind != type_name:
        return PeerError("unknown_type", f"got type {kind[:30]!r}; expected {wanted}")
    if isinstance(version, int) and version != 1:
        return PeerError("wrong_version", f"got version {version}; expected {wanted}")
    return PeerError("malformed", f"{str(error)[:120]!r}; expected {wanted} and its keys")


def describe_frame(frame: bytes) -> str:
    """A frame's size and first bytes, with a guess at what it really is."""
    guess = ""
    if frame.startswith(b"\xf0\x5f\x01"):
        guess = ", like a GNU Radio stream with pass_tags on"
    elif frame.startswith((b"\x07\x09\x07\x02", b"\x07\x07\x07\x02", b"\x07\x06\x0a")):
        guess = ", like a GNU Radio PDU (see --format)"
    elif b"\xa4type" in frame[:200]:
        guess = ", like MessagePack (see --format)"
    elif frame.startswith(b'{"'):
        guess = ", like JSON"
    elif frame and len(frame) % SAMPLE_BYTES == 0:
        guess = ", perhaps bare complex64 samples"
    return f"{len(frame)} bytes starting [{frame[:8].hex(' ')}]{guess}"


class Codec(NamedTuple):
    """One format of the messages. Each reader raises `PeerError` for what is not its type."""

    encode: Callable[[Command | Report | Status | Mismatch], bytes]
    read_report: Callable[[bytes], Report]
    read_command: Callable[[bytes], Command]
    read_status: Callable[[bytes], Status]
    read_mismatch: Callable[[bytes], Mismatch]


MSGPACK = Codec(
    msgspec.msgpack.Encoder().encode,
    Decoder(Report, "pilots").decode,
    Decoder(Command, "command").decode,
    Decoder(Status, "status").decode,
    Decoder(Mismatch, "mismatch").decode,
)


def random_id() -> int:
    """A new `session` or `stream` number: positive, and within 31 bits."""
    return 1 + secrets.randbelow(2**31 - 1)


def plain_report(keys: dict[Any, Any]) -> dict[Any, Any]:
    """The same keys in the protocol's own types. What cannot be converted is left as it is."""
    keys = dict(keys)
    for key in _OPTIONAL_KEYS:
        if _is_nil(keys.get(key)) and (key != "powers_db" or keys.get("samples")):
            del keys[key]  # MATLAB's nil is an empty array
    for key in _WHOLE_KEYS:
        if isinstance(value := keys.get(key), float):
            keys[key] = _whole(value)
    for flag in ("clipped", "one_probe", "searching"):
        if keys.get(flag) in (0, 1):
            keys[flag] = bool(keys[flag])
    for key in ("powers_db", "probe_indices"):
        if type(keys.get(key)) in (int, float):  # and it has no arrays of one item
            keys[key] = [keys[key]]
    if isinstance(keys.get("powers_db"), list):
        keys["powers_db"] = [None if _is_nil(power) else power for power in keys["powers_db"]]
    if isinstance(keys.get("probe_indices"), list):
        keys["probe_indices"] = list(map(_whole, keys["probe_indices"]))
    if isinstance(keys.get("samples"), list):
        keys["samples"] = _sample_bytes(keys["samples"])
    return keys


def _is_nil(value: object) -> bool:
    return isinstance(value, list) and not value


def _whole(value: object) -> object:
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**63:
        return int(value)
    return value


def _sample_bytes(samples: list[Any]) -> bytes | list[Any]:
    """From re, im, re, im and so on, or from [re, im] pairs."""
    numbers = samples
    if all(isinstance(pair, list) and len(pair) == 2 for pair in samples):
        numbers = [part for pair in samples for part in pair]
    if not set(map(type, numbers)) <= {int, float}:
        return samples
    with np.errstate(over="ignore"):  # an infinite sample is refused later, by name
        return np.array(numbers, float).astype("<f4").tobytes()


def packing_fault(message: object) -> str | None:
    """The mistake behind a readable MessagePack value that is no message, if it is a known one."""
    if isinstance(message, list):
        return f"an array of {len(message)} values, as when a struct is packed without its keys"
    if not isinstance(message, dict):
        return None
    if any(isinstance(key, bytes) for key in message):
        return "a map whose keys are packed as bin, not as str"
    if isinstance(message.get("type"), bytes):
        return "a map whose type is packed as bin, not as str"
    if isinstance(message.get("samples"), str):
        return _SAMPLES_AS_STR
    return None


def _has_str_samples(frame: bytes) -> bool:
    """For a frame that cannot be decoded: whether that key is followed by the marker of a str."""
    return bool(re.search(rb"\xa7samples[\xa0-\xbf\xd9-\xdb]", frame))
