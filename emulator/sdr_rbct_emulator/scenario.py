"""The scenario: one YAML file that describes a channel. docs/emulator.md lists every key."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from sdr_rbct.files import schema
from sdr_rbct.files.catalog import Catalog
from sdr_rbct.files.document import as_document
from sdr_rbct.files.idle_keys import Idle, KeyLedger
from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.files.sweep_log import read_sweep_log
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.profile.geometry import MAX_ELEMENTS
from sdr_rbct.profile.loading import Profile
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct_emulator.physics.cdl import Cdl
from sdr_rbct_emulator.physics.motion import Motion
from sdr_rbct_emulator.physics.orientation import Orientation
from sdr_rbct_emulator.physics.outages import Blockage as Blockage
from sdr_rbct_emulator.physics.outages import Bursts
from sdr_rbct_emulator.physics.playback import Playback
from sdr_rbct_emulator.physics.power_meter import PowerReadings
from sdr_rbct_emulator.physics.rays import Cluster
from sdr_rbct_emulator.physics.slots import MAX_SLOTS as MAX_SLOTS
from sdr_rbct_emulator.physics.slots import SlotCount

SCENARIOS = Catalog("scenario", Path(__file__).parent / "scenarios")
MAX_DELAY_S = 1e-3

Decibels: TypeAlias = Annotated[float, Range(-300, 300, "dB")]
Radians: TypeAlias = Annotated[float, Range(-100, 100, "rad")]
BeamIndex: TypeAlias = Annotated[int, Range(0, 2**31)]
Deviation: TypeAlias = Annotated[float, Range(0, 100, "rad")]

_DRAWN_ERRORS = (
    "gain_error_db",
    "phase_error_deg",
    "channel_gain_error_db",
    "channel_phase_error_deg",
)
_OTHER_ARRAY_FAULTS = ("dead_elements", "opposite_sign", "response_file", "pattern_file")
_RIVAL_KEYS = (
    ("playback", "motion"),
    ("playback", "transmit_motion"),
    ("cdl", "playback"),
    ("cdl", "cluster"),
)
_SAMPLE_FAULTS = (
    "sample_scale",
    "carrier_offset_rad_per_slot",
    "carrier_offset_rad_per_pilot",
    "phase_noise_rad_per_slot",
    "phase_noise_rad_per_pilot",
    "clip_db",
    "conjugate",
)


@dataclass(frozen=True, kw_only=True)
class SignalPath:
    motion: Motion | None = None
    transmit_motion: Motion | None = None  # the same, seen from the far array
    playback: Playback | None = None
    gain_db: Decibels = 0.0
    delay_s: Annotated[float, Range(0, MAX_DELAY_S, "s")] = 0.0
    rician_k_db: Decibels | None = None  # no fading if absent
    blockages: Annotated[tuple[Blockage, ...], Range(0, 1000)] = ()
    phase: Literal["steady", "random"] = "steady"
    doppler_rad_per_slot: Radians = 0.0
    cluster: Cluster | None = None
    cdl: Cdl | None = None
    interferer: bool = False  # it sends noise, not the pilot
    bursts: Bursts | None = None

    def __post_init__(self) -> None:
        for key, rival in _RIVAL_KEYS:
            if getattr(self, key) and getattr(self, rival):
                raise FieldError(key, f"conflicts with {rival}; keep one of the two")

    def idle_keys(self) -> Iterator[Idle]:
        if self.interferer:
            for key in ("phase", "doppler_rad_per_slot", "delay_s"):
                yield Idle(key, "on an interferer, whose noise has no phase to keep")
            yield Idle("transmit_motion", "on an interferer, which the far array does not send")
        if self.phase == "random":
            yield Idle("doppler_rad_per_slot", "with phase: random, which is drawn in each slot")

    @property
    def has_elevation(self) -> bool:
        source = self.motion or self.playback
        spreads_upward = self.cluster and self.cluster.elevation_spread_deg
        return bool((source and source.has_elevation) or spreads_upward or self.cdl)


@dataclass(frozen=True, kw_only=True)
class ArrayFaults:
    """How the real array differs from its profile. They belong to the array, not to the run."""

    seed: Annotated[int, Range(0, 2**53)] = 0
    gain_error_db: Annotated[float, Range(0, 60, "dB")] = 0.0
    phase_error_deg: Annotated[float, Range(0, 180, "deg")] = 0.0
    channel_gain_error_db: Annotated[float, Range(0, 60, "dB")] = 0.0
    channel_phase_error_deg: Annotated[float, Range(0, 180, "deg")] = 0.0
    dead_elements: tuple[Annotated[int, Range(0, MAX_ELEMENTS - 1)], ...] = ()
    opposite_sign: bool = False
    response_file: Path | None = None
    pattern_file: Path | None = None
    left_by_calibration: bool = False  # they come on top of the errors that a calibration lists

    def idle_keys(self) -> Iterator[Idle]:
        if not any(getattr(self, key) for key in _DRAWN_ERRORS):
            yield Idle("seed", "without a gain or phase error to draw", _DRAWN_ERRORS)
        faults = _DRAWN_ERRORS + _OTHER_ARRAY_FAULTS
        if not any(getattr(self, key) for key in faults):
            yield Idle("left_by_calibration", "without a fault of the array", faults)

    def idle_keys_on(self, profile: Profile) -> Iterator[Idle]:
        if profile.channels == 1:
            reason = f"on {profile.name}, which has one channel"
            yield Idle("channel_phase_error_deg", reason)
            yield Idle("channel_gain_error_db", f"but to shift snr_db {reason}")
        if profile.states == 2:
            yield Idle("opposite_sign", f"on {profile.name}, whose shifters have one bit")

    @property
    def replaces_calibration(self) -> bool:
        """Whether these are all the array's errors, whatever the profile's calibration says."""
        return self != ArrayFaults(seed=self.seed) and not self.left_by_calibration


@dataclass(frozen=True, kw_only=True)
class FixedBeams:
    """The stored beams that a radio measures whatever it is asked: a list, or every so many."""

    indices: Annotated[tuple[BeamIndex, ...], Range(1, 65536)] = ()
    every: Annotated[int, Range(1, 65536)] | None = None
    first: BeamIndex | None = None  # by default the first that is stored

    def __post_init__(self) -> None:
        if bool(self.indices) == bool(self.every):
            raise FieldError("every", "or else indices must be given, but not both")
        if self.indices and self.first is not None:
            raise FieldError("first", "conflicts with indices; keep one of the two")
        if len(set(self.indices)) < len(self.indices):
            raise FieldError("indices", "must name no beam twice")


@dataclass(frozen=True, kw_only=True)
class FrontEndFaults:
    sample_scale: Annotated[float, Range(1e-15, 1e15)] = 1.0
    carrier_offset_rad_per_slot: Radians = 0.0
    carrier_offset_rad_per_pilot: Radians = 0.0
    phase_noise_rad_per_slot: Deviation = 0.0
    phase_noise_rad_per_pilot: Deviation = 0.0
    clip_db: Decibels | None = None  # above the noise's RMS
    conjugate: bool = False
    command_delay_slots: Annotated[int, Range(0, 60)] = 0
    lost_report_chance: Annotated[float, Range(0, 0.99, "share")] = 0.0
    slot_period: Annotated[int, Range(16, 2**53)] | None = None  # where the counter wraps
    power_readings: PowerReadings | None = None  # in place of samples
    slots_per_probe: SlotCount | None = None  # probes are taken in turn, and not all at once
    fixed_beams: FixedBeams | None = None


@dataclass(frozen=True, kw_only=True)
class Scenario:
    version: Literal[1, 2] = 1  # 2 refuses an idle key, of which 1 only warns
    name: str = ""
    description: str = ""
    slots: SlotCount = 0  # by default the longest file played, or else 1000
    snr_db: Annotated[float, Range(-100, 150, "dB")] = 5.0  # per element and sample, at 0 dB gain
    settling_share: Annotated[float, Range(0, 0.9, "share")] = 0.0  # left out of power_loss_db
    symbols_per_slot: Annotated[int, Range(1, 10**9)] = 14  # a pilot takes one from net_rate_bits
    paths: Annotated[tuple[SignalPath, ...], Range(1, 64)] = ()
    sweep_log: Path | None = None  # measured sweeps, in place of paths
    rows_per_slot: SlotCount = 1  # of the sweep_log; the rows between are skipped
    array: ArrayFaults = ArrayFaults()
    front_end: FrontEndFaults = FrontEndFaults()
    passes: tuple[Reals, ...] = field(init=False, compare=False, repr=False)  # the log's, in dB
    _callers_keys: frozenset[str] = field(
        default=frozenset(), init=False, compare=False, repr=False
    )

    def __post_init__(self) -> None:
        if not self.paths and not self.sweep_log:
            raise FieldError("paths", "is missing; add it, or a sweep_log")
        if self.paths and all(path.interferer for path in self.paths):
            raise FieldError("paths", "holds only interferers; add a path that sends the pilot")
        object.__setattr__(self, "passes", self._read_passes())
        played = [one.slots for one in self._sources if isinstance(one, Playback | Orientation)]
        played += [sum(map(len, self.passes))] if self.passes else []
        object.__setattr__(self, "slots", self.slots or max(played, default=1000))

    def idle_keys(self) -> Iterator[Idle]:
        if self.sweep_log:
            for key in ("snr_db", "array", "front_end.power_readings.samples"):
                yield Idle(key, "on the measurements of a sweep_log")
        else:
            yield Idle("rows_per_slot", "without a sweep_log")
        if self.sweep_log or self.front_end.power_readings:
            source = "a sweep_log" if self.sweep_log else "power_readings"
            for key in _SAMPLE_FAULTS:
                yield Idle(f"front_end.{key}", f"with {source}, since it acts on samples")
        for path_index, path in enumerate(self.paths):
            for index, blockage in enumerate(path.blockages):
                if blockage.start_slot >= self.slots:
                    reason = f"in a run of {self.slots} slots, which ends before it starts"
                    yield Idle(f"paths.{path_index}.blockages.{index}", reason)

    def refuse_keys_idle_on(self, profile: Profile) -> None:
        """Only the caller's own keys count, since a file may serve many profiles."""
        for idle in self.array.idle_keys_on(profile):
            if (key := f"array.{idle.key}") in self._callers_keys:
                raise FieldError(key, idle.problem)
        for index in range(0 if profile.transmitter else len(self.paths)):
            if (key := f"paths.{index}.transmit_motion") in self._callers_keys:
                idle = Idle(key, f"on {profile.name}, which has no transmitter")
                raise FieldError(key, idle.problem)

    def check_for_both_ends(self) -> None:
        """Refuse what cannot tell one of the far array's beams from another."""
        fix = "or use a profile without a transmitter"
        if self.sweep_log:
            raise FieldError("sweep_log", f"holds one end's beams alone; give paths, {fix}")
        if self.front_end.fixed_beams:
            raise FieldError("front_end.fixed_beams", f"names one end's beams; drop it, {fix}")
        for index, path in enumerate(self.paths):
            if path.playback and not (path.playback.has_departures or path.interferer):
                problem = f"has no angles of departure; add them, {fix}"
                raise FieldError(f"paths.{index}.playback.file", problem)

    def _read_passes(self) -> tuple[Reals, ...]:
        if self.sweep_log is None:
            if self.rows_per_slot > 1:
                raise FieldError("rows_per_slot", "needs a sweep_log; add one, or drop this")
            return ()
        simulated = {
            "paths": bool(self.paths),
            "array": self.array != ArrayFaults(),
            "snr_db": self.snr_db != Scenario.snr_db,
        }
        if key := next((key for key, is_set in simulated.items() if is_set), None):
            raise FieldError(key, "cannot change the measurements of a sweep_log; drop it")
        try:
            sweeps = read_sweep_log(self.sweep_log, needs_times=False)
        except InputError as error:
            advice = (
                ". A scenario takes no flags, so save a copy with only the rows and columns meant"
            )
            raise FieldError("sweep_log", f"{error}{advice * (' --' in str(error))}") from None
        passes = np.split(sweeps.powers_db, np.flatnonzero(np.diff(sweeps.passes)) + 1)
        passes = [one[:: self.rows_per_slot] for one in passes]
        if all(np.isnan(one).all() for one in passes):
            raise FieldError("rows_per_slot", "skips every row that holds a power")
        return tuple(passes)

    @property
    def _sources(self) -> list[Motion | Playback]:
        by_path = ((path.motion, path.transmit_motion, path.playback) for path in self.paths)
        return [source for sources in by_path for source in sources if source]

    @property
    def has_elevation(self) -> bool:
        return any(path.has_elevation for path in self.paths if not path.interferer)


ScenarioSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any] | Scenario


def load_scenario(
    name_or_path: ScenarioSource, overrides: Mapping[str, str] | None = None
) -> Scenario:
    """Load a shipped scenario by name, or any by path or as a dict. Raises `InputError` if wrong.

    `overrides` replaces keys with YAML text, as in `{"paths.0.gain_db": "-3"}`.
    """
    if not isinstance(overrides, Mapping | None):
        raise InputError("overrides must be a dict, like {'snr_db': '0'}")
    if isinstance(name_or_path, Scenario) and not overrides:
        return name_or_path
    scenario, ledger = _read(name_or_path, overrides)
    is_fresh = isinstance(name_or_path, Mapping) and (
        scenario.version > 1 or "version" not in ledger.places
    )
    callers_keys = frozenset(key for key in ledger.places if is_fresh or ledger.is_overridden(key))
    for key in ledger.idle:
        if key in callers_keys:
            raise InputError(ledger.complaint(key))
    if ledger.idle and not isinstance(name_or_path, Scenario):
        as_stored = _idle_as_stored(name_or_path) if overrides else ledger.idle
        for key in filter(as_stored.__contains__, ledger.idle):
            if scenario.version > 1:
                raise InputError(ledger.complaint(key))
            log.warning("%s", ledger.complaint(key))
    return schema.amended(scenario, _callers_keys=callers_keys)


def _read(
    source: ScenarioSource, overrides: Mapping[str, str] | None = None
) -> tuple[Scenario, KeyLedger]:
    if isinstance(source, Scenario | Mapping):
        path, root = Path("scenario"), as_document(schema.written(source))
    elif isinstance(source, str | os.PathLike):
        path, root = SCENARIOS.find(source), None
    else:
        raise InputError(f"a scenario is a name, a path or a dict, not {source!r:.60}")
    ledger = KeyLedger()
    scenario = schema.load(Scenario, path, overrides, root=root, ledger=ledger)
    return schema.amended(scenario, name=scenario.name or path.stem), ledger


def _idle_as_stored(source: ScenarioSource) -> Mapping[str, Idle]:
    """A key that has no effect only because of an override is no fault of the file."""
    try:
        return _read(source)[1].idle
    except InputError:  # the file is valid only with its overrides
        return {}
