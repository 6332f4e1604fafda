"""The profile: one YAML file that describes an array. docs/profiles.md lists every key."""

import dataclasses
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal, TypeAlias

import numpy as np

from sdr_rbct.array.geometry import Geometry
from sdr_rbct.dtypes import Reals
from sdr_rbct.files import schema
from sdr_rbct.files.catalog import Catalog
from sdr_rbct.files.schema import FieldError, Range, exactly_one

SPEED_OF_LIGHT_M_PER_S = 299_792_458.0
MAX_APERTURE_WAVELENGTHS = 1100
MIN_APERTURE_WAVELENGTHS = 0.1

Coherence: TypeAlias = Literal["across_slots", "within_slot", "none"]

# A wheel holds the profiles inside the package; a checkout holds them beside it.
_PACKAGE = Path(__file__).parents[1]
_INSTALLED = _PACKAGE / "hw_profiles"
PROFILES = Catalog(
    "profile", _INSTALLED if _INSTALLED.is_dir() else _PACKAGE.parent / "hw_profiles"
)


@dataclass(frozen=True, kw_only=True)
class PhaseShifter:
    """The `phase_shifter` section. Code k multiplies by exp(+j·sign·2π·k/states)."""

    bits: Annotated[int, Range(1, 16)] | None = None
    states: Annotated[int, Range(2, 65536)] | None = None
    sign: Literal[1, -1] = 1

    def __post_init__(self) -> None:
        exactly_one(self, "bits", "states")


@dataclass(frozen=True, kw_only=True)
class Pilot:
    """The `pilot` section."""

    sequence: Annotated[tuple[complex, ...], Range(1, 16384)] = (1 + 0j,)
    coherence: Coherence = "within_slot"
    max_probes_per_slot: Annotated[int, Range(2, 65536)] | None = None

    def __post_init__(self) -> None:
        peak = max(max(abs(symbol.real), abs(symbol.imag)) for symbol in self.sequence)
        if not 1e-9 <= peak <= 1e9:
            raise FieldError("sequence", "its largest symbol must have a size of 1e-9 to 1e9")


@dataclass(frozen=True, kw_only=True)
class Profile:
    """An array, its phase shifters and its pilot. Make one with `load_profile`."""

    version: Literal[1] = 1
    name: str = ""
    description: str = ""
    carrier_hz: Annotated[float, Range(1e6, 1e13, "Hz")]
    array: Geometry
    phase_shifter: PhaseShifter
    pilot: Pilot = Pilot()

    def __post_init__(self) -> None:
        if self.array.measurements:
            return
        aperture = np.ptp(self.places_wavelengths[0])
        if not MIN_APERTURE_WAVELENGTHS <= aperture <= MAX_APERTURE_WAVELENGTHS:
            raise FieldError(
                f"array.{self.array.layout_key}",
                f"makes the array {aperture:.4g} wavelengths wide, outside "
                f"{MIN_APERTURE_WAVELENGTHS} to {MAX_APERTURE_WAVELENGTHS}; "
                "check its unit and that of carrier_hz",
            )

    @property
    def elements(self) -> int:
        """M, the number of elements."""
        return self.array.count

    @property
    def states(self) -> int:
        """The number of codes that a shifter takes."""
        return self.phase_shifter.states or 1 << (self.phase_shifter.bits or 0)

    @property
    def places_wavelengths(self) -> tuple[Reals, Reals]:
        """Each element's place along the axis, and its height. A measured array has neither."""
        return self.array.places_wavelengths(SPEED_OF_LIGHT_M_PER_S / self.carrier_hz)


def load_profile(
    name_or_path: str | os.PathLike[str], overrides: Mapping[str, str] | None = None
) -> Profile:
    """Load a shipped profile by name, or any by path. Raises `InputError` if it is wrong.

    `overrides` replaces keys with YAML text, as in `{"array.elements": "64"}`.
    """
    path = PROFILES.find(name_or_path)
    profile = schema.load(Profile, path, overrides)
    return profile if profile.name else dataclasses.replace(profile, name=path.stem)
