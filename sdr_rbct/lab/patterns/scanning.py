"""Measuring the power from a still source against the steered angle or the stored beam."""

import math
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.lab.drivers.interfaces import BeamSetting
from sdr_rbct.lab.patterns.beam_choice import angles_deg, settings
from sdr_rbct.lab.patterns.lobes import Lobes, find_lobes, stands_out
from sdr_rbct.lab.patterns.meters import BeamMeter
from sdr_rbct.numerics.dtypes import Codes, Integers, Reals
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.logs import log
from sdr_rbct.tracking.sweep import cell_centres

_BEAMS_PER_BEAMWIDTH = 8
_SEARCH_BEAMS_PER_BEAMWIDTH = 1.5  # on each axis of a panel, to find where its cuts cross
_MAX_CUT_BEAMS = 1025
_GRID_POINTS = {1: [2001], 2: [121, 121]}  # by the number of angles
_STEADY_SHARE = 0.1  # of the peak's magnitude
_NOISE_SPAN = 6.5  # standard errors, from the weakest to the strongest of some hundred beams


class BeamReadings(NamedTuple):
    codes: Codes
    directions: Reals  # a row of x and y for each beam
    powers: Reals  # linear means, with NaN for a beam whose readings were all lost
    margin: float  # by how much noise alone may set two of their magnitudes apart
    is_steady: bool  # whether each beam read the same every time, noise aside


class PatternCut(NamedTuple):
    """Along one angle, through the peak. The prediction has the same greatest power."""

    angles_deg: Reals
    powers: Reals
    predicted_powers: Reals
    measured: Lobes
    predicted: Lobes


class MeasuredPattern(NamedTuple):
    array: PhasedArray
    readings: list[BeamReadings]
    predictions: list[Reals]  # for each of those
    cuts: list[PatternCut]
    clipped: bool


class Scanner:
    def __init__(self, meter: BeamMeter, repeats: int, far: BeamSetting | None) -> None:
        self._meter, self._array, self._repeats, self._far = meter, meter.array, repeats, far
        self._clipped = False

    def run(self) -> MeasuredPattern:
        self._meter.settle_on_pilot(self._far)
        return self._scan_stored() if self._array.profile.codebook else self._scan_steered()

    def _scan_steered(self) -> MeasuredPattern:
        array = self._array
        source = np.mean([array.search_range_x, array.search_range_y], axis=1)
        if array.axes == 2:
            spans = np.ptp([array.search_range_x, array.search_range_y], axis=1)
            counts = np.ceil(_SEARCH_BEAMS_PER_BEAMWIDTH * spans / array.model.beamwidth)
            grid = _visible(cell_centres(array, counts.astype(int)))
            source = grid[np.nanargmax(self._measure(array.steer(*grid.T), grid).powers)]
        by_axis = {}
        for axis in (0,) if array.axes == 1 else (1, 0, 1):  # each through the last one's peak
            directions = self._line(source, axis)
            by_axis[axis] = one = self._measure(array.steer(*directions.T), directions)
            is_read = np.isfinite(one.powers)
            sines_deg = np.degrees(np.arcsin(directions[is_read, axis]))
            peak_deg = find_lobes(sines_deg, one.powers[is_read]).peak_deg
            source[axis] = math.sin(math.radians(peak_deg))
        readings = [by_axis[axis] for axis in range(array.axes)]
        predictions = [self._predict(one, source) for one in readings]
        cuts = [
            self._cut(one, predictions[axis], np.arange(len(one.powers)), axis)
            for axis, one in enumerate(readings)
        ]
        return MeasuredPattern(array, readings, predictions, cuts, self._clipped)

    def _scan_stored(self) -> MeasuredPattern:
        """Stored beams may be few and unequal, so the source is placed by a fit to them all."""
        array, codes = self._array, self._array.model.stored_beams
        grid = _visible(cell_centres(array, np.array(_GRID_POINTS[array.axes])))
        gains = np.abs(array.pattern(codes, *grid.T))
        one = self._measure(codes, grid[gains.argmax(axis=0)])
        is_read = np.isfinite(one.powers)
        shapes = gains[:, is_read] ** 2
        fits = shapes @ one.powers[is_read] / (np.linalg.norm(shapes, axis=1) + 1e-300)
        prediction = self._predict(one, grid[fits.argmax()])
        apart = abs(one.directions - one.directions[np.nanargmax(one.powers)])
        cuts = []
        for axis in range(array.axes):
            is_in_line = apart[:, 1 - axis] <= array.model.beamwidth[1 - axis] / 4
            cuts.append(self._cut(one, prediction, np.flatnonzero(is_in_line), axis))
        return MeasuredPattern(array, [one], [prediction], cuts, self._clipped)

    def _line(self, through: Reals, axis: int) -> Reals:
        array = self._array
        reach = math.sqrt(max(1 - through[1 - axis] ** 2, 0)) if array.axes == 2 else 1
        low, high = np.clip((array.search_range_x, array.search_range_y)[axis], -reach, reach)
        count = math.ceil(_BEAMS_PER_BEAMWIDTH * (high - low) / array.model.beamwidth[axis]) + 1
        directions = np.tile(through, (min(count, _MAX_CUT_BEAMS), 1))
        directions[:, axis] = np.linspace(low, high, len(directions))
        return directions

    def _measure(self, codes: Codes, directions: Reals) -> BeamReadings:
        log.info("measuring %d beams, %d times each", len(codes), self._repeats)
        beams = [beam._replace(far=self._far) for beam in settings(self._array, codes)]
        passes = []
        for _ in range(self._repeats):
            passes.append(self._meter.read(beams))
            self._clipped |= self._meter.clipped
        table = np.ma.masked_invalid(passes)
        powers = table.mean(axis=0).filled(np.nan)
        variances = np.ma.sqrt(table).var(axis=0, ddof=1).compressed()
        if not len(variances):
            raise RunError("the source is not heard: no pilot was found; check that it is on")
        # The median spares the main lobe, where a drifting level would pass for noise.
        median_share = (1 - 2 / (9 * (self._repeats - 1))) ** 3  # of a chi-squared's mean
        margin = _NOISE_SPAN * math.sqrt(np.median(variances) / median_share / self._repeats)
        if not stands_out(np.sqrt(np.nanmax(powers)), np.sqrt(np.nanmin(powers)), margin):
            overload = "the converter overloads, so lower the gain; " if self._clipped else ""
            raise RunError(
                f"the source is not heard: no beam stands out from the others; {overload}check "
                "that the source is on and still, then raise its power or --repeats"
            )
        allowed = margin * math.sqrt(self._repeats) + _STEADY_SHARE * math.sqrt(np.nanmax(powers))
        is_steady = bool(np.ma.ptp(np.ma.sqrt(table), axis=0).max() <= allowed)
        return BeamReadings(codes, directions, powers, margin, is_steady)

    def _predict(self, one: BeamReadings, source: Reals) -> Reals:
        powers = np.abs(self._array.pattern(one.codes, *source)[0]) ** 2
        return np.asarray(powers * np.nanmax(one.powers) / powers.max())

    def _cut(self, one: BeamReadings, prediction: Reals, rows: Integers, axis: int) -> PatternCut:
        every_deg = angles_deg(self._array, one.directions)[:, axis]
        rows = rows[np.isfinite(one.powers[rows])]
        rows = rows[np.lexsort((-one.powers[rows], every_deg[rows]))]
        # Of stored beams that point the same way, the strongest stands for all.
        along_deg, firsts = np.unique(every_deg[rows], return_index=True)
        powers, predicted = one.powers[rows[firsts]], prediction[rows[firsts]]
        measured = find_lobes(along_deg, powers, one.margin)
        return PatternCut(along_deg, powers, predicted, measured, find_lobes(along_deg, predicted))


def _visible(directions: Reals) -> Reals:
    return np.asarray(directions[np.hypot(*directions.T) <= 1])
