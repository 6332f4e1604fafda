"""Traced rays as files hold them, and the two kinds with a row for each ray: CSV and NIST Q-D."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sdr_rbct.files.table import MAX_BYTES
from sdr_rbct.files.text import read_text
from sdr_rbct.numerics.dtypes import Complexes, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.rays import Directions, Rays
from sdr_rbct_emulator.physics.trace_table import TraceTable

MAX_CELLS = 1 << 22  # steps times the most paths in one step
MAX_PATHS = 256

_QD_KEYS = ("AOAAZ", "AOAEL", "Gain", "Phase", "Delay")
_QD_DEPARTURE_KEYS = ("AODAZ", "AODEL")
_AZIMUTH, _ELEVATION = "(az|azimuth)", "(el|elev|elevation)"
_ARRIVAL, _DEPARTURE = "(aoa|arrival)", "(aod|departure|transmit)"


class TracedRays(NamedTuple):
    steps: Rays  # a row for each step, in the world's directions; no gain where there is no path
    has_carrier_phase: bool  # whether the gains hold the phase that the delays give
    headings_rad: Reals | None = None  # of the receiving array, for each step


def from_zenith(azimuth_rad: Reals, zenith_rad: Reals) -> Directions:
    return Directions(azimuth_rad, np.pi / 2 - zenith_rad)


def from_decibels(gain_db: Reals, phase_rad: Reals) -> Complexes:
    return np.asarray(10 ** (np.clip(gain_db, -600, 600) / 20) * np.exp(1j * phase_rad))


def read_ray_table(path: Path) -> TracedRays:
    table = TraceTable(path, "slot, angle_deg, gain_re, gain_im")
    slots = table.count("slot", "step")
    azimuths_deg = table.degrees("angle", _AZIMUTH, f"{_ARRIVAL}(_{_AZIMUTH}|_angle)?")
    gains = table.gains()
    sound = np.isfinite(slots + azimuths_deg + gains) & (slots >= 0) & (slots % 1 == 0)
    table.check_rows(sound, "needs four numbers, and a whole slot from 0")
    unknown = np.full(len(slots), np.nan)
    elevations_deg = _elevations_deg(table, "", f"({_ARRIVAL}_)?", "zoa")
    far_azimuths_deg = table.optional_degrees("departure", f"{_DEPARTURE}(_{_AZIMUTH}|_angle)?")
    far_elevations_deg = None
    if far_azimuths_deg is not None:
        table.check_rows(np.isfinite(far_azimuths_deg), "needs a departure_deg")
        far_elevations_deg = _elevations_deg(table, "departure_", f"{_DEPARTURE}_", "zod")
    delays_s = table.optional_seconds("delay_s", "delay|tau|toa")
    if delays_s is None:
        delays_s = np.zeros(len(slots))
    table.check_rows((delays_s >= 0) & (delays_s <= 1), "needs a delay from 0 to 1 s")
    table.report()
    angles_deg = azimuths_deg, elevations_deg, far_azimuths_deg, far_elevations_deg
    angles_rad = np.radians([unknown if one is None else one for one in angles_deg])
    rays = Rays(gains, delays_s, Directions(*angles_rad[:2]), Directions(*angles_rad[2:]))
    return TracedRays(_by_step(slots, rays, path), has_carrier_phase=True)


def _elevations_deg(table: TraceTable, end: str, prefix: str, short_zenith: str) -> Reals | None:
    """One end's elevations, from a column of those or else of zenith angles."""
    elevations_deg = table.optional_degrees(f"{end}elevation", prefix + _ELEVATION)
    needed = f"an {end}elevation_deg from -90 to 90"
    if elevations_deg is None:
        zeniths_deg = table.optional_degrees(f"{end}zenith", f"{prefix}zenith", short_zenith)
        if zeniths_deg is None:
            return None
        elevations_deg, needed = 90 - zeniths_deg, f"a {end}zenith_deg from 0 to 180"
    table.check_rows(np.abs(elevations_deg) <= 90 + 1e-6, f"needs {needed}")
    return elevations_deg


def read_qd(path: Path, transmitter: int, receiver: int) -> TracedRays:
    try:
        link = _find_link(path, (transmitter, receiver))
        keys = _QD_KEYS + (_QD_DEPARTURE_KEYS if "AODAZ" in link else ())
        listed = [
            (step, *ray)
            for step, values in enumerate(zip(*(link[key] for key in keys), strict=True))
            for ray in zip(*map(np.atleast_1d, values), strict=True)
        ]
        rows = np.array(listed, float).reshape(-1, 1 + len(keys))
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        problem = f"it needs {', '.join(_QD_KEYS)}, each by step and path ({error!r:.80})"
        raise InputError(f"{path}: is not Q-D output; {problem}") from None
    columns = rows[np.isfinite(rows).all(1)].T
    steps, azimuth_deg, zenith_deg, gain_db, phase_rad, delay_s, *far_deg = columns
    rays = Rays(
        from_decibels(gain_db, phase_rad),
        delay_s,
        from_zenith(*np.radians([azimuth_deg, zenith_deg])),
        from_zenith(*np.radians(far_deg)) if far_deg else Directions.unknown(steps.shape),
    )
    return TracedRays(_by_step(steps, rays, path), has_carrier_phase=False)


def _find_link(path: Path, wanted: tuple[int, int]) -> Any:
    text, decoder, links = read_text(path, MAX_BYTES), json.JSONDecoder(), []
    while text := text.lstrip():
        value, end = decoder.raw_decode(text)
        links += value if isinstance(value, list) else [value]
        text = text[end:]
    pairs = [(link["TX"], link["RX"]) for link in links]
    if wanted not in pairs:
        raise InputError(f"{path}: has no (transmitter, receiver) {wanted}: {pairs[:12]}")
    return links[pairs.index(wanted)]


def _by_step(steps: Reals, rays: Rays, path: Path) -> Rays:
    if not np.any(rays.gains):
        raise InputError(f"{path}: holds no path")
    order = np.argsort(steps, kind="stable")
    column = np.arange(len(order)) - np.searchsorted(steps[order], steps[order])
    if column.max() >= MAX_PATHS or (steps.max() + 1) * (column.max() + 1) > MAX_CELLS:
        limit = f"{MAX_PATHS} paths a step, and {MAX_CELLS} steps × paths"
        raise InputError(f"{path}: is too large; the limit is {limit}")
    shape = int(steps.max()) + 1, column.max() + 1

    def padded(values: Any) -> Any:
        table = np.full(shape, 0 * values[0])  # zero, or NaN like the rest
        table[steps[order].astype(int), column] = values[order]
        return table

    return rays.mapped(padded)
