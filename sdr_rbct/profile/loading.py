"""The profile: one YAML file that describes an array. docs/profiles.md lists every key."""

import hashlib
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal, TypeAlias

import numpy as np

from sdr_rbct.files import schema
from sdr_rbct.files.catalog import Catalog, Inheritance
from sdr_rbct.files.document import Node, as_document, document_text
from sdr_rbct.files.schema import FieldError, Range, amended, exactly_one
from sdr_rbct.numerics.dtypes import Integers, Reals
from sdr_rbct.profile.calibration_file import Calibration
from sdr_rbct.profile.driver_settings import BenchSettings, Offset
from sdr_rbct.profile.geometry import Angle, Geometry
from sdr_rbct.profile.pattern_file import MAX_STORED_BEAMS, Patterns, read_patterns
from sdr_rbct.profile.pilot_sequences import (
    CELL_PILOT,
    MAX_LENGTH,
    named_sequence,
    plain_name,
    read_sequence,
)
from sdr_rbct.reporting.errors import InputError

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
MAX_APERTURE_WAVELENGTHS = 1100
MIN_APERTURE_WAVELENGTHS = 0.1
_LTE_PERIOD_S = 0.005
_CARRIER_TOLERANCE = 0.01  # as a share, between two files that describe one link
_CELL_SEQUENCE = (1 + 0j,) * 16  # groups of subcarriers, whose scatter shows the noise
_CELL_PROBES = 3  # a block's fourth symbol stays on the data beam

Coherence: TypeAlias = Literal["across_slots", "within_slot", "none"]

# A wheel holds the profiles inside the package; a checkout holds them beside it.
_PACKAGE = Path(__file__).parents[1]
_INSTALLED = _PACKAGE / "hw_profiles"
PROFILES = Catalog(
    "profile", _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent / "hw_profiles"
)
_SPACINGS, _LATTICE = "spacing_wavelengths spacing_m", "rows columns element_map row_spacing_m"
_INHERITANCE = Inheritance(
    PROFILES,
    own_keys=("name", "description"),
    displaced={
        "array": {
            "spacing_wavelengths": "spacing_m positions_m heights_m response_file broadside_deg",
            "spacing_m": "spacing_wavelengths positions_m heights_m response_file broadside_deg",
            "positions_m": f"elements {_SPACINGS} {_LATTICE} response_file broadside_deg",
            "response_file": f"elements {_SPACINGS} {_LATTICE} positions_m heights_m elevation_deg",
            "element_map": "elements rows columns",
            "rows columns": "elements",
            "elevation_deg": "elevation_range_deg",
            "elevation_range_deg": "elevation_deg",
        },
        "phase_shifter": {"bits": "states", "states": "bits"},
        "pilot": {"sequence": "name file", "name": "sequence file", "file": "sequence name"},
        "codebook": {
            "angles_deg": "codes pattern_file",
            "codes": "angles_deg pattern_file",
            "pattern_file": "angles_deg codes first_index",
        },
    },
    nested_key="transmitter",
)


@dataclass(frozen=True, kw_only=True)
class PhaseShifter:
    """The `phase_shifter` section. Code k multiplies by exp(+j·sign·2π·k/states)."""

    bits: Annotated[int, Range(1, 16)] | None = None
    states: Annotated[int, Range(2, 65536)] | None = None
    sign: Literal[1, -1] = 1


@dataclass(frozen=True, kw_only=True)
class Pilot:
    """The `pilot` section. A `name` or a `file` is replaced by the `sequence` that it gives.

    Only `nr-ssb` stays, since a cell's samples are not known until it is found.
    """

    sequence: Annotated[tuple[complex, ...], Range(1, MAX_LENGTH)] = (1 + 0j,)
    name: str | None = None
    file: Path | None = None
    coherence: Coherence = "within_slot"
    max_probes_per_slot: Annotated[int, Range(1, 65536)] | None = None
    period_s: Annotated[float, Range(1e-6, 1, "s")] | None = None
    cell_id: Annotated[int, Range(0, 1007)] | None = None
    spacing_hz: Annotated[float, Range(15e3, 240e3, "Hz")] | None = None
    offset_hz: Offset | None = None

    @property
    def is_cell(self) -> bool:
        return self.name == CELL_PILOT

    def __post_init__(self) -> None:
        if self.name and plain_name(self.name) == CELL_PILOT:
            self._describe_cell()
            return
        for key in ("cell_id", "spacing_hz", "offset_hz"):
            if getattr(self, key) is not None:
                raise FieldError(key, f"describes a cell; drop it, or set pilot.name: {CELL_PILOT}")
        key = "sequence"
        if self.name is not None or self.file is not None:
            key = exactly_one(self, "name", "file")
            if self.sequence != Pilot.sequence:
                raise FieldError(key, "conflicts with sequence; keep one of the two")
            try:
                samples = read_sequence(self.file) if self.file else named_sequence(self.name or "")
            except InputError as error:
                raise FieldError(key, str(error)) from None
            if plain_name(self.name or "").startswith("lte-pss"):
                vars(self).update(period_s=self.period_s or _LTE_PERIOD_S)
            vars(self).update(sequence=tuple(samples.tolist()), name=None, file=None)
        if self.period_s:  # each burst has a phase of its own
            vars(self).update(coherence="none")
        peak = max(max(abs(symbol.real), abs(symbol.imag)) for symbol in self.sequence)
        if not 1e-9 <= peak <= 1e9:
            raise FieldError(key, "its largest symbol must have a size of 1e-9 to 1e9")

    def _describe_cell(self) -> None:
        """Fill in what both sides must agree on. A block's symbols share no known phase."""
        exactly_one(self, "name", "file")
        if self.sequence not in (Pilot.sequence, _CELL_SEQUENCE):
            raise FieldError("name", "conflicts with sequence; keep one of the two")
        if self.spacing_hz not in (None, 15e3, 30e3, 120e3, 240e3):
            raise FieldError("spacing_hz", "must be 15, 30, 120 or 240 kHz")
        if self.period_s and round(self.period_s * 1e3, 6) not in (5, 10, 20, 40, 80, 160):
            raise FieldError("period_s", "must be 5, 10, 20, 40, 80 or 160 ms for a cell")
        vars(self).update(
            name=CELL_PILOT,
            sequence=_CELL_SEQUENCE,
            coherence="none",
            max_probes_per_slot=min(self.max_probes_per_slot or _CELL_PROBES, _CELL_PROBES),
            period_s=self.period_s or 0.02,
        )


@dataclass(frozen=True, kw_only=True)
class Codebook:
    """The `codebook` section, for an array that can only select stored beams."""

    angles_deg: Annotated[tuple[Angle, ...], Range(2, MAX_STORED_BEAMS)] | None = None
    codes: Annotated[tuple[tuple[int, ...], ...], Range(2, MAX_STORED_BEAMS)] | None = None
    pattern_file: Path | None = None
    first_index: Annotated[int, Range(0, 65535)] = 0
    patterns: Patterns | None = field(default=None, init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        exactly_one(self, "angles_deg", "codes", "pattern_file")


@dataclass(frozen=True, kw_only=True)
class Profile:
    """An array, its phase shifters and its pilot. Make one with `load_profile`.

    >>> profile = load_profile("paper-32", {"phase_shifter.bits": "6"})
    >>> profile.elements, profile.states
    (32, 64)
    """

    version: Literal[1] = 1
    extends: tuple[str, ...] = field(default=(), compare=False)  # its ancestors, nearest first
    name: str = ""
    description: str = ""
    carrier_hz: Annotated[float, Range(1e6, 1e13, "Hz")]
    array: Geometry = Geometry()
    phase_shifter: PhaseShifter = PhaseShifter()
    pilot: Pilot = Pilot()
    codebook: Codebook | None = None
    calibration: Path | None = None
    bench: BenchSettings | None = None
    transmitter: "Profile | None" = None  # the far array, if this receiver steers that too
    source: str = ""
    unverified: tuple[str, ...] = ()
    corrections: Calibration | None = field(init=False, repr=False)  # what `calibration` holds

    def __post_init__(self) -> None:
        if self.codebook and self.codebook.pattern_file:
            self._read_patterns(self.codebook, self.codebook.pattern_file)
        try:
            array = self.array
            if self.patterns:
                array = array.within(self.patterns.angles_deg, self.patterns.elevations_deg)
            elif measured := (array := array.with_elements(self.carrier_hz)).measurements:
                view = array.within(measured.angles_deg, measured.elevations_deg)
                array = amended(array, elevation_range_deg=view.elevation_range_deg)
        except FieldError as error:
            raise FieldError(f"array.{error.key}", error.problem) from None
        object.__setattr__(self, "array", array)
        if not self.patterns:
            self._check_elements()
        elif array.subarrays:
            problem = "needs elements, but a pattern_file describes only whole beams; drop it"
            raise FieldError("array.subarrays", problem)
        object.__setattr__(self, "corrections", self._read_calibration())
        if self.transmitter:
            self._adopt_transmitter(self.transmitter)

    def _adopt_transmitter(self, far: "Profile") -> None:
        """The far array sends this profile's pilot, through all of its elements at once."""
        if far.transmitter:
            raise FieldError("transmitter", "has a transmitter of its own; drop that")
        if not self._is_carrier(far.carrier_hz):
            raise FieldError(
                "transmitter.carrier_hz",
                f"is {far.carrier_hz / 1e9:g} GHz, but the receiver's is "
                f"{self.carrier_hz / 1e9:g} GHz; both ends need one carrier",
            )
        if self.pilot.is_cell:
            problem = f"conflicts with pilot.name: {CELL_PILOT}, since a cell steers its own beams"
            raise FieldError("transmitter", f"{problem}; drop it")
        if far.patterns:
            object.__setattr__(self, "pilot", amended(self.pilot, coherence="none"))
        array = amended(far.array, subarrays=None)
        far = amended(far, name=far.name or "transmitter", array=array, pilot=self.pilot)
        object.__setattr__(self, "transmitter", far)

    def _is_carrier(self, frequency_hz: float) -> bool:
        return abs(frequency_hz / self.carrier_hz - 1) <= _CARRIER_TOLERANCE

    def _read_patterns(self, codebook: Codebook, file: Path) -> None:
        if self.array.response_file:
            raise FieldError(
                "codebook.pattern_file", "conflicts with array.response_file; keep one"
            )
        try:
            found = codebook.patterns or read_patterns(
                file, self.carrier_hz, self.array.broadside_deg
            )
        except InputError as error:
            raise FieldError("codebook.pattern_file", str(error)) from None
        if codebook.first_index:
            found = found._replace(numbers=found.numbers - found.numbers[0] + codebook.first_index)
        object.__setattr__(self, "codebook", amended(codebook, patterns=found))
        # Powers say nothing of the phase between two beams, however steady the radio keeps it.
        object.__setattr__(self, "pilot", amended(self.pilot, coherence="none"))

    def _check_elements(self) -> None:
        exactly_one(self.phase_shifter, "bits", "states", prefix="phase_shifter.")
        if self.channels > self.states and self.channels.bit_count() > 1:
            problem = f"has {self.channels} channels, which need at least as many phase states"
            raise FieldError("array.subarrays", problem)
        if self.array.elevation_range_deg and not self.is_planar:
            raise FieldError(
                "array.elevation_range_deg",
                "needs a planar array, but these elements lie in one line, which hears every "
                "direction on a cone around it alike; drop it",
            )
        if self.array.elevation_range_deg and self.codebook and self.codebook.angles_deg:
            problem = "steers every beam to one elevation, so none tells up from down; give codes"
            raise FieldError("codebook.angles_deg", f"{problem}, or drop array.elevation_range_deg")
        self._check_aperture()
        for number, beam in enumerate((self.codebook and self.codebook.codes) or ()):
            if len(beam) != self.elements or not 0 <= min(beam) <= max(beam) < self.states:
                problem = f"needs {self.elements} codes, each from 0 to {self.states - 1}"
                raise FieldError(f"codebook.codes.{number}", problem)

    def _read_calibration(self) -> Calibration | None:
        if self.calibration is None:
            return None
        if self.codebook:
            raise FieldError("calibration", "cannot change a codebook's stored beams; drop it")
        try:
            found = schema.load(Calibration, self.calibration)
        except InputError as error:
            raise FieldError("calibration", f"{error}. sdr-rbct calibrate makes one") from None
        differences = {
            f"has {len(found.elements)} elements": len(found.elements) != self.elements,
            f"is at {found.carrier_hz / 1e9:g} GHz": not self._is_carrier(found.carrier_hz),
            "has another layout": found.layout not in ("", self.layout_digest),
        }
        if how := next((text for text, differs in differences.items() if differs), None):
            problem = f"is for another array, {found.profile!r}, which {how}; calibrate this one"
            raise FieldError("calibration", f"{self.calibration}: {problem}")
        return found

    def _check_aperture(self) -> None:
        if self.array.measurements:
            return
        aperture, height = map(np.ptp, self.places_wavelengths)
        if self.array.elevation_range_deg and height > MAX_APERTURE_WAVELENGTHS:
            problem = (
                f"makes the array {height:.4g} wavelengths high, over {MAX_APERTURE_WAVELENGTHS}"
            )
            raise FieldError("array", f"{problem}; check the units of its heights and carrier_hz")
        if not MIN_APERTURE_WAVELENGTHS <= aperture <= MAX_APERTURE_WAVELENGTHS:
            raise FieldError(
                f"array.{self.array.layout_key}",
                f"makes the array {aperture:.4g} wavelengths wide, outside "
                f"{MIN_APERTURE_WAVELENGTHS} to {MAX_APERTURE_WAVELENGTHS}; "
                "check its unit and that of carrier_hz",
            )

    @property
    def patterns(self) -> Patterns | None:
        """The stored beams' measured powers, if they are what describes the array."""
        return self.codebook.patterns if self.codebook else None

    @property
    def elements(self) -> int:
        """M, the number of elements, and so of codes in a beam. A measured beam has one code."""
        return 1 if self.patterns else self.array.count

    @property
    def channels(self) -> int:
        """K, the number of receive channels."""
        return len(self.array.subarrays or ()) or 1

    @property
    def element_channels(self) -> Integers:
        """The channel that each element feeds, counting both from 0."""
        channels = np.zeros(self.elements, np.int64)
        for channel, numbers in enumerate(self.array.subarrays or ()):
            channels[np.subtract(numbers, 1)] = channel
        return channels

    @property
    def axes(self) -> int:
        """How many angles are tracked: 1, or 2 for azimuth and elevation."""
        return 2 if self.array.elevation_range_deg else 1

    @property
    def is_planar(self) -> bool:
        """Whether the elements spread in two directions, so that they can tell two angles."""
        if self.patterns or self.array.measurements:
            return self.axes == 2
        places = np.array(self.places_wavelengths)
        thinnest = np.linalg.eigh(np.cov(places)).eigenvectors[:, 0]
        return bool(np.ptp(thinnest @ places) >= MIN_APERTURE_WAVELENGTHS)

    @property
    def layout_digest(self) -> str:
        """A short name for the elements' arrangement and order, whatever its scale."""
        if measured := self.array.measurements:
            shape = np.abs(np.nan_to_num(measured.response)).reshape(-1, self.elements).sum(axis=0)
        else:
            shape = np.concatenate(self.places_wavelengths)
        steps = np.rint(shape / np.abs(shape).max() * 997).astype("<i8")
        return hashlib.sha256(steps.tobytes()).hexdigest()[:8]

    @property
    def states(self) -> int:
        """The number of codes that a shifter takes, or of measured beams."""
        if self.patterns:
            return len(self.patterns.numbers)
        return self.phase_shifter.states or 1 << (self.phase_shifter.bits or 0)

    @property
    def places_wavelengths(self) -> tuple[Reals, Reals]:
        """Each element's place along the axis, and its height. A measured array has neither."""
        return self.array.places_wavelengths(SPEED_OF_LIGHT_M_PER_S / self.carrier_hz)


def load_profile(
    name_or_path: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, str] | None = None,
) -> Profile:
    """Load a shipped profile by name, or any by path or as a dict. Raises `InputError` if wrong.

    `overrides` replaces keys with YAML text, as in `{"array.elements": "64"}`.
    """
    return _load(name_or_path, overrides, _complete_transmitter)


def _load(
    name_or_path: str | os.PathLike[str] | Mapping[str, Any],
    overrides: Mapping[str, str] | None,
    prepare: Callable[[Node], None],
) -> Profile:
    if not isinstance(overrides, Mapping | None):
        raise InputError("overrides must be a dict, like {'array.elements': '64'}")
    if isinstance(name_or_path, Mapping):
        path, root = Path("profile"), as_document(name_or_path)
    elif isinstance(name_or_path, str | os.PathLike):
        path, root = PROFILES.find(name_or_path), None
    else:
        raise InputError(f"a profile is a name, a path or a dict, not {name_or_path!r:.60}")
    profile = schema.load(Profile, path, overrides, _INHERITANCE, root, prepare=prepare)
    return profile if profile.name else amended(profile, name=path.stem)


def _ends(root: Node) -> list[dict[str, Node]]:
    """The keys of the receiver, then those of any transmitter."""
    nodes = root, root.child("transmitter")
    return [node.value for node in nodes if node and isinstance(node.value, dict)]


def _complete_transmitter(root: Node) -> None:
    """Spare a far array the keys that every other profile needs."""
    for far in _ends(root)[1:]:
        far.pop("pilot", None)
        if far.get("carrier_hz", Node(None)).value is None:
            far["carrier_hz"] = root.child("carrier_hz") or Node(None)


def load_uncalibrated(name_or_path: str, overrides: Mapping[str, str] | None = None) -> Profile:
    """For a front end, which applies codes as they come, and for making the calibration."""

    def prepare(root: Node) -> None:
        _complete_transmitter(root)
        for end in _ends(root):
            end.pop("calibration", None)

    return _load(name_or_path, overrides, prepare)


def refuse_transmitter(profile: Profile, command: str) -> None:
    """For a command that knows only one array's beams."""
    if profile.transmitter:
        raise InputError(
            f"sdr-rbct {command} works on one array, but the profile {profile.name} has a "
            "transmitter; give the profile of one end alone"
        )


def names_calibration(name_or_path: str) -> bool:
    """Whether a profile names or inherits one. Neither that nor any table is read."""
    node = _INHERITANCE.merge(_INHERITANCE.read(PROFILES.find(name_or_path))).child("calibration")
    return bool(node and node.value is not None)


def standalone_bytes(name_or_path: str | os.PathLike[str], folder: Path) -> bytes:
    """A profile's file as it would stand in `folder`, with all that it inherits written out."""
    path = PROFILES.find(name_or_path)
    roots = _INHERITANCE.read(path)
    root = _INHERITANCE.merge(roots)
    if not isinstance(root.value, dict):
        return path.read_bytes()
    root.value = {
        key: root.value[key] for key in _INHERITANCE.own_keys if key in root.value
    } | root.value
    far = root.child("transmitter")
    is_changed = len(roots) > 1 or bool(far and (far.file != path or far.child("extends")))
    for end in _ends(root):
        end.pop("extends", None)
        for node in (
            end.get("calibration"),
            end.get("pilot", Node(None)).child("file"),
            end.get("array", Node(None)).child("response_file"),
            end.get("codebook", Node(None)).child("pattern_file"),
        ):
            if node and node.text:
                named = schema.file_path(node, path).resolve()
                node.value = os.path.relpath(named, folder.resolve())
                is_changed |= path.parent.resolve() != folder.resolve()
    return document_text(root).encode() if is_changed else path.read_bytes()  # keeps comments
