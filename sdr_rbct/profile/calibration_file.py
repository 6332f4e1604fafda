"""The calibration file: how each real element differs from its profile."""

import json
from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np

from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.numerics.dtypes import Complexes
from sdr_rbct.profile.geometry import MAX_ELEMENTS


@dataclass(frozen=True, kw_only=True)
class ElementError:
    gain_db: Annotated[float, Range(-60, 60, "dB")] = 0.0
    phase_deg: Annotated[float, Range(-720, 720, "deg")] = 0.0
    dead: bool = False


@dataclass(frozen=True, kw_only=True)
class Calibration:
    version: Literal[1] = 1
    profile: str  # these three say which array it is for
    carrier_hz: Annotated[float, Range(1e6, 1e13, "Hz")]
    layout: str = ""  # a digest of the elements' order; unchecked if left out
    extends: tuple[str, ...] = ()  # that profile's ancestors
    method: str = ""
    sign: Literal[1, -1]
    conjugated: bool = False  # whether the baseband is mirrored
    upside_down: bool | None = None  # whether the profile's top row is the lowest; None if untested
    elements: Annotated[tuple[ElementError, ...], Range(2, MAX_ELEMENTS)]

    def __post_init__(self) -> None:
        if sum(not element.dead for element in self.elements) < 2:
            raise FieldError("elements", "has fewer than two that are not dead")

    @property
    def errors(self) -> Complexes:
        """What each element multiplies its signal by."""
        gains = [(not one.dead) * 10 ** (one.gain_db / 20) for one in self.elements]
        return np.asarray(gains * np.exp(1j * np.radians([one.phase_deg for one in self.elements])))

    @property
    def shows_phase(self) -> bool:
        """Whether `conjugated` was measured. Powers and ADI's files cannot tell."""
        return self.method.startswith("complex samples")

    @property
    def way_up(self) -> str:
        if self.upside_down is None:
            return "the profile's order is taken on trust"
        return "upside down, and corrected" if self.upside_down else "the right way up"

    def as_yaml(self) -> str:
        lines = [
            f"{key}: {json.dumps(value, ensure_ascii=False)}"
            for key, value in vars(self).items()
            if key != "elements"
        ]
        lines.append("elements:")
        for number, one in enumerate(self.elements):
            error = f"gain_db: {one.gain_db:.2f}, phase_deg: {one.phase_deg:.1f}"
            lines.append(f"  - {{{'dead: true' if one.dead else error}}}  # {number}")
        return "\n".join(lines) + "\n"


def element_errors(errors: Complexes) -> tuple[ElementError, ...]:
    """Errors as a file holds them: against the live elements' mean power. A dead one is 0."""
    live = errors[errors != 0]
    relative = errors / np.sqrt(np.mean(np.abs(live) ** 2)) * abs(live[0]) / live[0]
    return tuple(
        ElementError(
            gain_db=max(float(20 * np.log10(abs(error))), -60.0),
            phase_deg=float(np.angle(error, deg=True)),
        )
        if error
        else ElementError(dead=True)
        for error in relative
    )
