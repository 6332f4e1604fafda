"""Ray-traced paths from a file: a CSV table, or the JSON output of NIST's Q-D software."""

import json
import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np

from sdr_rbct.files.schema import FieldError, Range
from sdr_rbct.files.table import MAX_BYTES
from sdr_rbct.files.text import read_text
from sdr_rbct.numerics.dtypes import Complexes, Integers, Reals
from sdr_rbct.reporting.errors import InputError
from sdr_rbct_emulator.physics.rays import Directions
from sdr_rbct_emulator.physics.slots import there_and_back
from sdr_rbct_emulator.physics.trace_table import TraceTable

_QD_KEYS = ("AOAAZ", "AOAEL", "Gain", "Phase", "Delay")
_MAX_CELLS = 1 << 22  # steps times the most paths in one step
_MAX_PATHS = 256
_SAME_PATH_RAD = math.radians(5)
_SAME_PATH_DELAY_S = 1e-9


class Steps(NamedTuple):
    """A row for each step of the file and a column for each path, padded with zero gains."""

    angles_rad: Reals
    elevations_rad: Reals  # NaN if the file has none
    gains: Complexes  # without the delay's phase
    delays_s: Reals

    def rows(self, steps: Integers) -> "Steps":
        columns: list[Any] = [column[steps] for column in self]
        return Steps(*columns)

    def levelled(self) -> "Steps":
        """The level rays that a line of elements hears the same, from the parts along its axis."""
        along, _ = Directions(self.angles_rad, self.elevations_rad).sines()
        return self._replace(angles_rad=np.arcsin(along), elevations_rad=np.zeros(along.shape))


@dataclass(frozen=True, kw_only=True)
class Playback:
    file: Path
    slots_per_step: Annotated[int, Range(1, 10**6)] = 1
    level: Literal["peak", "each_slot"] = "peak"  # where the strongest path has 0 dB
    transmitter: Annotated[int, Range(0, 10**6)] = 0
    receiver: Annotated[int, Range(0, 10**6)] = 1
    broadside_azimuth_deg: Annotated[float, Range(-360, 360, "deg")] = 0.0
    steps: Steps = field(init=False, compare=False, repr=False)

    def __post_init__(self) -> None:
        is_qd = self.file.suffix.lower() in (".json", ".jsonl")
        try:
            steps = _by_step(*(self._read_qd() if is_qd else self._read_csv()), self.file)
        except InputError as error:
            raise FieldError("file", str(error)) from None
        object.__setattr__(self, "steps", steps)

    @property
    def slots(self) -> int:
        return (len(self.steps.gains) - 1) * self.slots_per_step + 1

    @cached_property
    def has_elevation(self) -> bool:
        return not np.isnan(self.steps.elevations_rad).any()

    @cached_property
    def _line_steps(self) -> Steps:
        return self.steps.levelled() if self.has_elevation else self.steps

    @cached_property
    def _peak_gain(self) -> float:
        return float(np.abs(self.steps.gains).max())

    def _read_csv(self) -> tuple[Reals, Steps]:
        table = TraceTable(self.file, "slot, angle_deg, gain_re, gain_im")
        slots = table.count("slot", "step")
        angles_deg = table.degrees("angle", "az|azimuth", "aoa(_az|_azimuth)?")
        gains = table.gains()
        elevations_deg = table.optional_degrees("elevation", "(aoa_)?(el|elev|elevation)")
        sound = np.isfinite(slots + angles_deg + gains) & (slots >= 0) & (slots % 1 == 0)
        table.check_rows(sound, "needs four numbers, and a whole slot from 0")
        if elevations_deg is None:
            elevations_deg = np.full(len(slots), np.nan)
        else:
            table.check_rows(
                np.abs(elevations_deg) <= 90 + 1e-6, "needs an elevation_deg from -90 to 90"
            )
        table.report()
        angles_rad, elevations_rad = np.radians([angles_deg, elevations_deg])
        return slots, Steps(_in_front(angles_rad), elevations_rad, gains, 0 * slots)

    def _read_qd(self) -> tuple[Reals, Steps]:
        try:
            link = self._find_link(read_text(self.file, MAX_BYTES))
            rays = [
                (step, *ray)
                for step, values in enumerate(zip(*(link[key] for key in _QD_KEYS), strict=True))
                for ray in zip(*map(np.atleast_1d, values), strict=True)
            ]
            rows = np.array(rays, float).reshape(-1, 6)
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError) as error:
            problem = f"it needs {', '.join(_QD_KEYS)}, each by step and path ({error!r:.80})"
            raise InputError(f"{self.file}: is not Q-D output; {problem}") from None
        steps, azimuth_deg, zenith_deg, gain_db, phase, delay_s = rows[np.isfinite(rows).all(1)].T
        angles_rad = _in_front(np.radians(azimuth_deg - self.broadside_azimuth_deg))
        elevations_rad = np.radians(90 - zenith_deg)
        gains = 10 ** (np.clip(gain_db, -600, 600) / 20) * np.exp(1j * phase)
        return steps, Steps(angles_rad, elevations_rad, gains, delay_s)

    def _find_link(self, text: str) -> Any:
        decoder, links = json.JSONDecoder(), []
        while text := text.lstrip():
            value, end = decoder.raw_decode(text)
            links += value if isinstance(value, list) else [value]
            text = text[end:]
        pairs = [(link["TX"], link["RX"]) for link in links]
        if (wanted := (self.transmitter, self.receiver)) not in pairs:
            raise InputError(f"{self.file}: has no (transmitter, receiver) {wanted}: {pairs[:12]}")
        return links[pairs.index(wanted)]

    def rays(
        self, slots: Integers, carrier_hz: float, planar: bool
    ) -> tuple[Directions, Complexes]:
        """Directions and gains for each slot and path. Past its end the file plays backward."""
        steps = self.steps if planar else self._line_steps
        step, into = np.divmod(there_and_back(slots, self.slots), self.slots_per_step)
        here = steps.rows(step)
        there = _successors(here, steps.rows(np.minimum(step + 1, len(steps.gains) - 1)))
        share = (into / self.slots_per_step)[:, None]
        delays_s = here.delays_s + share * (there.delays_s - here.delays_s)
        magnitudes = np.abs(here.gains) + share * (np.abs(there.gains) - np.abs(here.gains))
        strongest = magnitudes.max(axis=1, keepdims=True)
        unit = strongest if self.level == "each_slot" else self._peak_gain
        phases = np.angle(here.gains) - 2 * np.pi * carrier_hz * delays_s
        directions = Directions(
            here.angles_rad + share * (there.angles_rad - here.angles_rad),
            here.elevations_rad + share * (there.elevations_rad - here.elevations_rad),
        )
        return directions, magnitudes / np.maximum(unit, 1e-300) * np.exp(1j * phases)


def _in_front(angles_rad: Reals) -> Reals:
    """A flat array hears a path from behind as its mirror image in front."""
    return np.asarray(np.arcsin(np.sin(angles_rad)))


def _by_step(steps: Reals, rays: Steps, path: Path) -> Steps:
    if not np.any(rays.gains):
        raise InputError(f"{path}: holds no path")
    order = np.argsort(steps, kind="stable")
    column = np.arange(len(order)) - np.searchsorted(steps[order], steps[order])
    if column.max() >= _MAX_PATHS or (steps.max() + 1) * (column.max() + 1) > _MAX_CELLS:
        limit = f"{_MAX_PATHS} paths a step, and {_MAX_CELLS} steps × paths"
        raise InputError(f"{path}: is too large; the limit is {limit}")
    shape = int(steps.max()) + 1, column.max() + 1
    no_elevation = np.full(shape, 0 * rays.elevations_rad[0])  # level, or NaN like the rest
    padded = Steps(np.zeros(shape), no_elevation, np.zeros(shape, complex), np.zeros(shape))
    for table, values in zip(padded, rays, strict=True):
        table[steps[order].astype(int), column] = values[order]
    return padded


def _successors(here: Steps, following: Steps) -> Steps:
    """What each path has become a step later. Files do not number paths; one that ends is held."""

    def apart(a: Reals, b: Reals) -> Reals:
        return np.abs(a[:, :, None] - b[:, None, :])

    def log_size(steps: Steps) -> Reals:
        return np.asarray(np.log(np.maximum(np.abs(steps.gains), 1e-300)))

    climb_rad = np.nan_to_num(apart(here.elevations_rad, following.elevations_rad))
    distance = (
        np.hypot(apart(here.angles_rad, following.angles_rad), climb_rad) / _SAME_PATH_RAD
        + apart(here.delays_s, following.delays_s) / _SAME_PATH_DELAY_S
        + apart(log_size(here), log_size(following))
    )
    nearest, goes_on = distance.argmin(axis=2), distance.min(axis=2) < 1.5
    columns: list[Any] = [
        np.where(goes_on, np.take_along_axis(after, nearest, axis=1), before)
        for before, after in zip(here, following, strict=True)
    ]
    return Steps(*columns)
