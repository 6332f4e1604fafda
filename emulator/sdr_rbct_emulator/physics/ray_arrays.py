"""Sionna RT's and DeepMIMO's arrays of rays, each shaped [step, path]."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sdr_rbct.numerics.dtypes import Flags, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct.reporting.logs import log
from sdr_rbct_emulator.physics.ray_files import (
    MAX_CELLS,
    MAX_PATHS,
    TracedRays,
    from_decibels,
    from_zenith,
)
from sdr_rbct_emulator.physics.rays import Directions, Rays

_SIONNA = ("a", "tau", "phi_r", "theta_r", "phi_t", "theta_t")
_DEEPMIMO = ("power", "phase", "delay", "aoa_az", "aoa_el", "aod_az", "aod_el")
_HEADING = "heading_deg"
ARRAY_NAMES = (*_SIONNA, *_DEEPMIMO, _HEADING)

_ROUNDING = 1e-4  # room for single precision at the end of an angle's range
_Arrays = dict[str, NDArray[Any]]


def read_ray_arrays(given: Mapping[str, Any]) -> TracedRays:
    names = max(_SIONNA, _DEEPMIMO, key=lambda names: sum(name in given for name in names))
    if missing := [name for name in names if name not in given]:
        raise InputError(
            f"has no array {', '.join(map(repr, missing))}; it needs Sionna RT's "
            f"{', '.join(_SIONNA)}, or DeepMIMO's {', '.join(_DEEPMIMO)}"
        )
    arrays = {name: _numbers(name, given[name]) for name in names}
    steps = _common_shape(arrays)[0]
    rays = _sionna_rays(arrays) if names is _SIONNA else _deepmimo_rays(arrays)
    if not rays.gains.any():
        raise InputError("holds no path")
    headings_rad = _headings_rad(given[_HEADING], steps) if _HEADING in given else None
    return TracedRays(rays, names is _DEEPMIMO, headings_rad)


def _numbers(name: str, given: Any) -> NDArray[Any]:
    try:
        values = np.asarray(given)
    except (ValueError, TypeError):
        raise InputError(f"'{name}' is no array; pad its steps to the same length") from None
    if values.size > MAX_CELLS:
        raise InputError(f"'{name}' has shape {values.shape}, past the limit of {MAX_CELLS} values")
    if values.dtype.kind not in ("iufc" if name == "a" else "iuf"):
        kind = "complex" if name == "a" else "real"
        raise InputError(f"'{name}' holds {values.dtype}, but {kind} numbers are needed")
    return values.astype(complex if name == "a" else float, copy=False)


def _common_shape(arrays: _Arrays) -> tuple[int, ...]:
    shapes = [values.shape for values in arrays.values()]
    usual = max(shapes, key=shapes.count)
    for name, values in arrays.items():
        problem = f"'{name}' has shape {values.shape}, but [step, path] is needed"
        if values.ndim != 2:
            raise InputError(f"{problem}, with both axes even if one has length 1")
        if len(usual) == 2 and values.shape != usual:
            hint = "; transpose it" if values.shape[::-1] == usual else ""
            raise InputError(f"{problem}, and the others have {usual}{hint}")
        if values.shape[1] > MAX_PATHS:
            raise InputError(f"{problem}, and the limit is {MAX_PATHS} paths; is it transposed?")
    if usual[0] == 1 < usual[1]:
        log.warning("the rays are read as one step of %d paths; a row is a step", usual[1])
    return usual


def _sionna_rays(arrays: _Arrays) -> Rays:
    is_path = ~(arrays["tau"] < 0)
    arrays = _of_paths(arrays, is_path, "a negative 'tau'")
    for name in ("phi_r", "theta_r", "phi_t", "theta_t"):
        limit_rad = np.pi if name.startswith("theta") else 2 * np.pi
        if (largest := np.abs(arrays[name]).max(initial=0)) > limit_rad + _ROUNDING:
            raise InputError(f"'{name}' reaches {largest:.4g}; it must be in radians, not degrees")
    return Rays(
        arrays["a"],
        _delays_s(arrays, "tau"),
        _directions(arrays["phi_r"], arrays["theta_r"], "theta_r"),
        _directions(arrays["phi_t"], arrays["theta_t"], "theta_t"),
    )


def _deepmimo_rays(arrays: _Arrays) -> Rays:
    is_path = arrays["power"] > -np.inf
    arrays = _of_paths(arrays, is_path, "NaN in 'power'")
    for name in ("aoa_el", "aod_el"):
        # In degrees, every ray would lie within 3° of straight up.
        if 0 < np.abs(arrays[name]).max(initial=0) <= np.pi + _ROUNDING:
            raise InputError(f"'{name}' never passes π; it must be in degrees, not radians")
    return Rays(
        from_decibels(arrays["power"], np.radians(arrays["phase"])) * is_path,
        _delays_s(arrays, "delay"),
        _directions(np.radians(arrays["aoa_az"]), np.radians(arrays["aoa_el"]), "aoa_el"),
        _directions(np.radians(arrays["aod_az"]), np.radians(arrays["aod_el"]), "aod_el"),
    )


def _of_paths(arrays: _Arrays, is_path: Flags, mark: str) -> _Arrays:
    """With zeros in place of whatever fills the cells that hold no path."""
    for name, values in arrays.items():
        if len(gaps := np.argwhere(is_path & ~np.isfinite(values))):
            place = f"step {gaps[0, 0]}, path {gaps[0, 1]}"
            raise InputError(f"'{name}' has no number at {place}; only {mark} means no path")
    return {name: np.where(is_path, values, 0) for name, values in arrays.items()}


def _delays_s(arrays: _Arrays, name: str) -> Reals:
    if (longest := np.abs(arrays[name]).max(initial=0)) > 1:
        raise InputError(f"'{name}' reaches {longest:.4g}; it must be in seconds")
    return arrays[name]


def _directions(azimuth_rad: Reals, zenith_rad: Reals, zenith_name: str) -> Directions:
    directions = from_zenith(azimuth_rad, zenith_rad)
    if np.abs(directions.elevation_rad).max(initial=0) > np.pi / 2 + _ROUNDING:
        raise InputError(f"'{zenith_name}' must be measured down from +z, up to half a turn")
    return directions


def _headings_rad(given: Any, steps: int) -> Reals:
    headings_deg = _numbers(_HEADING, given)
    if headings_deg.shape not in ((steps,), (steps, 1), (1, steps)):  # MATLAB has only matrices
        raise InputError(
            f"'{_HEADING}' has shape {headings_deg.shape}, but the rays have {steps} steps"
        )
    if not np.isfinite(headings_deg).all():
        raise InputError(f"'{_HEADING}' needs a number for every step")
    return np.asarray(np.unwrap(np.radians(headings_deg.ravel())))
