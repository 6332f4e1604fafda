"""Version 1 of the recording format. docs/recording.md describes it."""

import dataclasses
import importlib.metadata
import json
import math
import re
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec

from sdr_rbct.files import document, schema, table
from sdr_rbct.files.text import HeldFile, read_text
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.wire.messages import Command, Report
from sdr_rbct.wire.wire import MAX_LINKS

FORMAT_VERSION = 1
_MAX_META_BYTES = 4 * table.MAX_BYTES  # a table for each end, as JSON text
_TRANSMIT = "transmit_"  # before the names of the far array's files
_MAX_SIGMF_FREQUENCY_HZ = 1e12


class Files(NamedTuple):
    meta: Path
    data: Path
    journal: Path

    @classmethod
    def at(cls, path: Path) -> Self:
        """From the recording's name, or any of its files'."""
        stem = re.sub(r"\.(sigmf(-meta|-data)?|slots\.jsonl)$", "", str(path))
        return cls(*(Path(stem + end) for end in (".sigmf-meta", ".sigmf-data", ".slots.jsonl")))


class Entry(msgspec.Struct, gc=False, omit_defaults=True):
    """One line of the journal. The report's samples are in the data file."""

    received_ns: int
    first_sample: int
    sample_count: int
    report: Report
    command: Command | None  # None if the link rejected the report
    # JSON has only null for a power that is no finite number, so these give their positions.
    weak_powers: tuple[int, ...] = ()
    lost_powers: tuple[int, ...] = ()

    def mark_powers(self) -> None:
        powers = list(enumerate(self.report.powers_db or ()))
        self.weak_powers = tuple(n for n, power in powers if power is None or power == -math.inf)
        self.lost_powers = tuple(n for n, power in powers if power != power)

    def restore_powers(self) -> None:
        """An unmarked null spoilt its whole report: +∞ does, as NaN did in older recordings."""
        if powers := self.report.powers_db:
            marked = dict.fromkeys(self.weak_powers, -math.inf) | dict.fromkeys(
                self.lost_powers, math.nan
            )
            self.report.powers_db = [
                marked.get(n, math.inf) if power is None else power
                for n, power in enumerate(powers)
            ]


class Setup(NamedTuple):
    """All that decides a receiver's answers."""

    profile: Profile
    tracker: str
    settings: dict[str, Any]
    session: int
    links: int


def meta_text(setup: Setup) -> str:
    profile = setup.profile
    capture: dict[str, object] = {
        "core:sample_start": 0,
        "core:datetime": datetime.now(UTC).strftime("%Y-%m-%dT%H:%M:%S.%fZ"),
    }
    if profile.carrier_hz <= _MAX_SIGMF_FREQUENCY_HZ:
        capture["core:frequency"] = profile.carrier_hz
    ours: dict[str, Any] = {
        "format_version": FORMAT_VERSION,
        **setup._asdict(),
        "profile": _own_keys(profile),
    }
    ours |= _named_files(profile)
    if far := profile.transmitter:
        ours["profile"]["transmitter"] = _own_keys(far) | {"pilot": None}  # it has the receiver's
        ours |= {_TRANSMIT + name: content for name, content in _named_files(far).items()}
    core = {
        "core:datatype": "cf32_le",
        "core:version": "1.2.0",
        "core:description": "Pilots by slot, probe and channel. The .slots.jsonl indexes them.",
        "core:recorder": f"sdr-rbct {importlib.metadata.version('sdr-rbct')}",
        "core:extensions": [{"name": "sdr_rbct", "version": "1.0.0", "optional": True}],
    }
    everything = core | {f"sdr_rbct:{key}": value for key, value in ours.items()}
    return json.dumps({"global": everything, "captures": [capture], "annotations": []}, indent=1)


def _own_keys(profile: Profile) -> dict[str, Any]:
    """What it inherits is written out. A bench's addresses are not for sharing."""
    keys: dict[str, Any] = _plain(profile) | {"extends": None, "bench": None}
    del keys["transmitter"]  # an older release would refuse even a null one
    return keys


def _named_files(profile: Profile) -> dict[str, Any]:
    """The contents of the files that describe one array."""
    file = profile.array.response_file
    contents = {
        "calibration": _plain(profile.corrections),
        "response_table": read_text(file, table.MAX_BYTES) if file else None,
    }
    if profile.patterns:
        contents["pattern_table"] = profile.patterns.as_csv()
    return contents


def _plain(value: Any) -> Any:
    """A section with every default filled in, as it could be written in a file."""
    if dataclasses.is_dataclass(value):
        fields = (field.name for field in dataclasses.fields(value) if field.init)
        return {name: _plain(getattr(value, name)) for name in fields}
    if isinstance(value, tuple):
        return [_plain(item) for item in value]
    if isinstance(value, Path):
        return value.name
    return str(value) if isinstance(value, complex) else value


def read_setup(path: Path) -> Setup:
    text = read_text(path, _MAX_META_BYTES)
    try:
        ours = {
            key.removeprefix("sdr_rbct:"): value
            for key, value in json.loads(text)["global"].items()
        }
        if ours["format_version"] > FORMAT_VERSION:
            raise InputError(f"{path}: is from a newer release; upgrade sdr-rbct")
        rest = [ours[name] for name in Setup._fields[1:]]
        rest = list(msgspec.convert(rest, tuple[str, dict[str, Any], int, int]))
        if not 1 <= rest[-1] <= MAX_LINKS:
            raise ValueError(f"it has {rest[-1]} links")
        return Setup(_restore_profile(path, ours), *rest)
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(f"{path}: is not a recording of sdr-rbct: {error!r:.100}") from None


def _restore_profile(path: Path, ours: dict[str, Any]) -> Profile:
    """The profile and the files that it holds pass the usual checks. No other file is read."""
    profile = ours["profile"]
    if len(json.dumps(profile, ensure_ascii=False)) > document.MAX_BYTES:
        raise ValueError("its profile is too large")
    held = _hold_files(profile, ours, "")
    if far := profile.get("transmitter"):
        held |= _hold_files(far, ours, _TRANSMIT)
    try:
        return schema.load(Profile, _held_file("profile", profile), held=held)
    except InputError as error:
        raise InputError(f"{path}: its {error}") from None


def _hold_files(profile: dict[str, Any], ours: dict[str, Any], prefix: str) -> dict[str, Path]:
    """Point one array's keys at the files that the recording holds, and return those."""
    names = [prefix + name for name in ("calibration", "response_table", "pattern_table")]
    calibration, response_table, pattern_table = names
    profile["calibration"] = ours[calibration] and calibration
    profile["array"]["response_file"] = ours[response_table] and response_table
    if ours[response_table]:  # before this key, a table's broadside was always its 0
        profile["array"].setdefault("broadside_deg", 0)
    if pattern_table in ours:  # its angles already count from broadside
        profile["codebook"]["pattern_file"] = pattern_table
        profile["array"]["broadside_deg"] = 0
    return {name: _held_file(name, ours.get(name) or "") for name in names}


def _held_file(name: str, content: Any) -> HeldFile:
    file = HeldFile(name)
    file.content = content
    return file
