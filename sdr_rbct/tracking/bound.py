"""The Fisher matrix, the Cramér–Rao bound on x = sin(angle), and the best probe offset.

SNR is per element and per pilot, |sβ|²/σ², as in the paper. For a pilot of L samples add
10·log₁₀(L) to the SNR of one sample. Probes use the profile's quantised weights.
"""

import math
from collections.abc import Sequence

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.array.probing import surround
from sdr_rbct.array.steering import beam_gains
from sdr_rbct.dtypes import Reals
from sdr_rbct.errors import InputError


def paper_offset_x(array: PhasedArray) -> float:
    """δ* = 2λ/3Md, the best offset for a long line."""
    return 2 / 3 * array.beamwidth_x


def _check_array(array: object) -> None:
    if not isinstance(array, PhasedArray):
        raise InputError("the array must be a PhasedArray, as in PhasedArray(load_profile(name))")


def fisher_matrix(
    array: PhasedArray,
    snr_db: float,
    *,
    angle_deg: float = 0.0,
    offsets_x: Sequence[float] | None = None,
    gain: complex = 1.0,
) -> Reals:
    """One slot's 3×3 Fisher information about (Re β, Im β, x).

    I = (2|s|²/σ²)·Re(JᴴJ), with J = [g, jg, β·dg/dx] and g = Wᴴa(x).

    Args:
        offsets_x: each probe's distance from the true x. The default is ±2λ/3Md.
        gain: β. It must not be 0.
    """
    _check_array(array)
    if np.ndim(snr_db) or np.ndim(angle_deg):
        raise InputError("snr_db and angle_deg must be single numbers")
    if gain == 0 or not abs(angle_deg) <= 90 or not abs(snr_db) <= 300:
        raise InputError("gain must not be 0, angle_deg must be within ±90 and snr_db within ±300")
    x, offset_x = math.sin(math.radians(angle_deg)), paper_offset_x(array)
    probes = array.steer(x + np.asarray([0, 0] if offsets_x is None else offsets_x))
    if offsets_x is None:
        surround(array.model, x, 0.0, np.array([[-offset_x, 0], [offset_x, 0]]), probes)
    gains, slopes, _ = beam_gains(array.model, probes, x, 0.0)
    jacobian = np.column_stack([gains, 1j * gains, gain * slopes])
    return np.asarray(
        2 * 10 ** (snr_db / 10) / abs(gain) ** 2 * (jacobian.conj().T @ jacobian).real
    )


def cramer_rao_bound(
    array: PhasedArray,
    snr_db: float,
    *,
    slots: int = 1,
    angle_deg: float = 0.0,
    offsets_x: Sequence[float] | None = None,
) -> float:
    """[I⁻¹]₃,₃/slots: the least variance of an unbiased estimate of x, with β unknown.

    It is infinite for probes that cannot tell x from β, such as two equal ones.
    """
    if slots < 1:
        raise InputError(f"slots must be 1 or more, not {slots}")
    fisher = fisher_matrix(array, snr_db, angle_deg=angle_deg, offsets_x=offsets_x)
    determinant = fisher[0, 0] * fisher[2, 2] - fisher[0, 2] ** 2 - fisher[1, 2] ** 2
    if determinant <= 1e-12 * fisher[0, 0] * fisher[2, 2]:
        return math.inf
    return float(fisher[0, 0] / determinant / slots)


def best_offset(array: PhasedArray, *, angle_deg: float = 0.0) -> float:
    """The δ, in x, for which probes at ±δ give the lowest bound. It does not depend on SNR."""
    _check_array(array)
    offsets = array.beamwidth_x * np.linspace(0.02, 0.98, 97)
    bounds = np.array(
        [cramer_rao_bound(array, 0, angle_deg=angle_deg, offsets_x=(-d, d)) for d in offsets]
    )
    best = int(np.argmin(bounds))
    # Quantisation ripples the curve, so fit through the neighbours instead of searching closer.
    near = slice(max(best - 4, 0), best + 5)
    curvature, slope, _ = np.polyfit(offsets[near], 1 / bounds[near], 2)
    peak = -slope / (2 * curvature) if curvature < 0 else offsets[best]
    return float(np.clip(peak, offsets[near][0], offsets[near][-1]))
