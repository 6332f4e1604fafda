"""The Fisher matrix, the Cramér–Rao bound on a direction, and the best probe offset.

The direction is x = sin(angle); with two angles, x = sin(az)·cos(el) and y = sin(el).
SNR is per element and per pilot, |sβ|²/σ², as in the paper. For a pilot of L samples add
10·log₁₀(L) to the SNR of one sample. Probes use the profile's quantised weights.
"""

import math
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.probing import surround
from sdr_rbct.array.response import direction_from_degrees
from sdr_rbct.array.steering import gains_toward
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.reporting.errors import InputError

_TRIANGLE_BEAMWIDTHS = 0.6  # about 1% from the least bound; a wider one loses fast sources sooner


def paper_offset_x(array: PhasedArray, axes: int | None = None) -> float:
    """δ*: 2λ/3Md, the best offset for a long line; or the radius of the triangle for two angles."""
    return (2 / 3 if (axes or array.axes) == 1 else _TRIANGLE_BEAMWIDTHS) * array.beamwidth_x


def probe_offsets(array: PhasedArray, offset_x: float, axes: int) -> Reals:
    """Rows of x and y: a pair at ±δ, or a triangle of radius δ, equilateral in beamwidths."""
    if axes == 1:
        return np.array([[-offset_x, 0], [offset_x, 0]])
    turns_rad = np.radians([0, 120, -120])
    stretch = array.beamwidth_y / array.beamwidth_x
    return np.column_stack([offset_x * np.cos(turns_rad), offset_x * stretch * np.sin(turns_rad)])


def _check_array(array: object) -> None:
    if not isinstance(array, PhasedArray):
        raise InputError("the array must be a PhasedArray, as in PhasedArray(load_profile(name))")


def _is_number(value: Any, kinds: str = "iuf") -> bool:
    held = np.asarray(value)
    return held.ndim == 0 and held.dtype.kind in kinds and bool(np.isfinite(held))


def fisher_matrix(
    array: PhasedArray,
    snr_db: float,
    *,
    angle_deg: float = 0.0,
    offsets_x: Sequence[float] | None = None,
    gain: complex = 1.0,
    elevation_deg: float = 0.0,
    offsets_y: Sequence[float] | None = None,
) -> Reals:
    """One slot's Fisher information about (Re β, Im β, x), and y too with two angles.

    I = (2|s|²/σ²)·Re(JᴴJ), with J = [g, jg, β·∂g/∂x, β·∂g/∂y] and g = Wᴴa(x, y).

    Args:
        offsets_x, offsets_y: each probe's distance from the true direction. The default is the
            probes of `rbct`, averaged over their turns if a slot holds only two of three.
        gain: β. It must not be 0.
    """
    _check_array(array)
    if not all(_is_number(one) for one in (snr_db, angle_deg, elevation_deg)):
        raise InputError("snr_db, angle_deg and elevation_deg must be single numbers, and finite")
    if not _is_number(gain, "iufc"):
        raise InputError("gain must be a single finite number")
    if gain == 0 or not (abs(angle_deg) <= 90 and abs(elevation_deg) <= 90 and abs(snr_db) <= 300):
        raise InputError(
            "gain must not be 0, angle_deg and elevation_deg must be within ±90 "
            "and snr_db within ±300"
        )
    if array.axes == 1 and (elevation_deg or offsets_y is not None):
        raise InputError("elevation_deg and offsets_y need a profile with elevation_range_deg")
    x, y = direction_from_degrees(angle_deg, elevation_deg)
    if offsets_x is None and offsets_y is None:
        offsets = probe_offsets(array, paper_offset_x(array), array.axes)
        probes = np.empty((len(offsets), array.profile.elements), np.uint16)
        surround(array.model, x, y, offsets, probes)
        share = min((array.profile.pilot.max_probes_per_slot or len(probes)) / len(probes), 1)
    else:
        try:
            along, up = (np.asarray(0 if o is None else o, float) for o in (offsets_x, offsets_y))
        except (TypeError, ValueError):
            raise InputError("offsets_x and offsets_y must be lists of numbers") from None
        if along.ndim and up.ndim and len(along) != len(up):
            raise InputError("offsets_x and offsets_y must have one entry each for every probe")
        probes, share = array.steer(x + along, y + up), 1
    gains, *slopes = gains_toward(array.model, probes, x, y)[: 1 + array.axes]
    jacobian = np.column_stack([gains, 1j * gains, *(gain * slope for slope in slopes)])
    scale = 2 * share * 10 ** (snr_db / 10) / abs(gain) ** 2
    return np.asarray(scale * (jacobian.conj().T @ jacobian).real)


def cramer_rao_bound(
    array: PhasedArray,
    snr_db: float,
    *,
    slots: int = 1,
    angle_deg: float = 0.0,
    offsets_x: Sequence[float] | None = None,
    elevation_deg: float = 0.0,
    offsets_y: Sequence[float] | None = None,
    axis: Literal["x", "y"] = "x",
) -> float:
    """I⁻¹'s entry for `axis`, over `slots`: the least variance of an unbiased estimate of it.

    β and any other axis are unknown. It is infinite for probes that cannot tell the axis from
    those, such as two equal ones.
    """
    if not _is_number(slots) or slots < 1:
        raise InputError(f"slots must be 1 or more, not {slots}")
    fisher = fisher_matrix(
        array,
        snr_db,
        angle_deg=angle_deg,
        offsets_x=offsets_x,
        elevation_deg=elevation_deg,
        offsets_y=offsets_y,
    )
    if axis not in ("x", "y")[: array.axes]:
        raise InputError(f"axis must be 'x', or 'y' with elevation_range_deg, not {axis!r}")
    return _least_variance(fisher, 2 + (axis == "y")) / slots


def _least_variance(fisher: Reals, wanted: int) -> float:
    """Eliminate the other unknowns one by one, passing over any that the probes cannot see."""
    floors = 1e-12 * fisher.diagonal()
    for other in range(len(fisher)):
        if other != wanted and fisher[other, other] > floors[other]:
            fisher = fisher - np.outer(fisher[other], fisher[other]) / fisher[other, other]
    left = float(fisher[wanted, wanted])
    return 1 / left if left > floors[wanted] else math.inf


def best_offset(array: PhasedArray, *, angle_deg: float = 0.0, elevation_deg: float = 0.0) -> float:
    """The δ, in x, for which probes at ±δ give the lowest bound. It does not depend on SNR.

    With two angles δ is the radius of `rbct`'s triangle, and the bounds are summed in beamwidths.
    """
    _check_array(array)

    def summed_bounds(offset_x: float) -> float:
        along, up = probe_offsets(array, offset_x, array.axes).T.tolist()
        fisher = fisher_matrix(
            array,
            0,
            angle_deg=angle_deg,
            offsets_x=along,
            elevation_deg=elevation_deg,
            offsets_y=up if array.axes == 2 else None,
        )
        widths = array.model.beamwidth[: array.axes]
        return sum(_least_variance(fisher, 2 + n) / width**2 for n, width in enumerate(widths))

    offsets = array.beamwidth_x * np.linspace(0.02, 0.98, 97)
    bounds = np.array([summed_bounds(offset_x) for offset_x in offsets])
    best = int(np.argmin(bounds))
    # Quantisation ripples the curve, so fit through the neighbours instead of searching closer.
    near = slice(max(best - 4, 0), best + 5)
    curvature, slope, _ = np.polyfit(offsets[near], 1 / bounds[near], 2)
    peak = -slope / (2 * curvature) if curvature < 0 else offsets[best]
    return float(np.clip(peak, offsets[near][0], offsets[near][-1]))
