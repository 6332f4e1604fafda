"""The calibration procedure: survey, fit, solve, and measure the beam before and after."""

import copy
import math
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.files.schema import amended
from sdr_rbct.lab.calibration.channels import check_channels
from sdr_rbct.lab.calibration.fit import ElementFit, best_fit
from sdr_rbct.lab.calibration.solve import (
    Source,
    SourceFit,
    changes_elevation,
    is_clear,
    level_with,
    solve,
    sources,
)
from sdr_rbct.numerics.dtypes import Codes, Complexes, Reals
from sdr_rbct.profile.calibration_file import Calibration
from sdr_rbct.profile.pilot_sequences import is_real
from sdr_rbct.reporting.errors import RunError
from sdr_rbct.reporting.logs import log
from sdr_rbct.reporting.plotting import COLOURS, new_figure, plain, side_legend, tidy
from sdr_rbct.tracking.sweep import sweep_beams

Measure = Callable[[PhasedArray, Codes], Complexes]  # for each beam, a pilot from each channel

_SCAN_BEAMS_PER_BEAMWIDTH = 6
_MAX_SCAN_BEAMS = 400
_MAX_MISFIT_SHARE = 0.04  # of the power
_REPEATED_BEAMS = 256
_LIKELY_FAULTS = "Look for stale samples, clipping and other carriers"


class Scan(NamedTuple):
    """The power measured from the source as the beam is steered across it."""

    source_deg: float
    angles_deg: Reals
    before: Reals
    after: Reals


def calibrate(
    array: PhasedArray,
    beams: Codes,
    angles_deg: Sequence[float],
    measure: Measure,
    move_source: Callable[[Source], None],
    elevations_deg: Sequence[float] = (),
) -> tuple[Calibration, Scan]:
    source_fits: list[SourceFit] = []
    for source in sources(array.profile, angles_deg, elevations_deg):
        if source_fits:
            move_source(source)
        log.info("measuring %d beams with the source at %s", len(beams), source)
        fit, pilots = _fit(array, beams, measure)
        if not (is_clear(fit) or source_fits or is_real(array.matched_filter)):
            array = copy.copy(array)
            array.conjugated = True  # a mirrored baseband would not correlate with this sequence
            fit, pilots = _fit(array, beams, measure)
        if not is_clear(fit):
            raise RunError(
                "no clear signal; check that the source is on and that the codes reach the "
                f"shifters, then raise its power or --beams. {_LIKELY_FAULTS}"
            )
        _check_explained(array, beams, pilots.sum(axis=1), fit, measure)
        if array.profile.channels > 1:
            mirrored = check_channels(array.profile, array.weights(beams), pilots, fit.received)
            fit = fit._replace(mirrored=mirrored)
        source_fits.append(SourceFit(source, fit))
    _warn(array, source_fits)
    found = solve(array, source_fits)
    return found, _scan(array, found, source_fits[-1].source, measure)


def _fit(array: PhasedArray, beams: Codes, measure: Measure) -> tuple[ElementFit, Complexes]:
    coherent = array.profile.pilot.coherence != "none"
    group_size = sweep_beams(array).probes_per_slot if coherent else 1
    pilots = measure(array, beams).reshape(len(beams), -1)
    return best_fit(array.weights(beams), pilots.sum(axis=1), group_size), pilots


def _magnitudes(array: PhasedArray, beams: Codes, measure: Measure) -> Reals:
    """Of the channels' sum."""
    return np.asarray(np.abs(measure(array, beams).reshape(len(beams), -1).sum(axis=1)))


def _check_explained(
    array: PhasedArray, beams: Codes, pilots: Complexes, fit: ElementFit, measure: Measure
) -> None:
    """Refuse a fit that misses by more than noise, which shows when beams are measured again."""
    magnitudes = np.abs(pilots)
    power = np.mean(magnitudes**2)
    misfit = np.mean((magnitudes - np.abs(array.weights(beams) @ fit.received)) ** 2) / power
    if misfit <= _MAX_MISFIT_SHARE:
        return
    again = _magnitudes(array, beams[:_REPEATED_BEAMS], measure)
    noise = np.mean((again - magnitudes[: len(again)]) ** 2) / 2 / power
    if misfit > _MAX_MISFIT_SHARE + 2 * noise:
        raise RunError(
            f"the fit leaves {misfit:.0%} of the measured power unexplained, and noise accounts "
            f"for {noise:.0%}, so nothing was saved. {_LIKELY_FAULTS}"
        )


def _warn(array: PhasedArray, source_fits: Sequence[SourceFit]) -> None:
    pilot = array.profile.pilot
    claims_shared_phase = pilot.coherence != "none" and pilot.max_probes_per_slot != 1
    if source_fits[0].fit.from_powers and claims_shared_phase:
        log.warning("one slot's pilots do not share a phase; set pilot.coherence: none")
    if len(source_fits) == 1:
        log.warning("with one angle the profile's sign is taken on trust; a second one settles it")
    if array.axes == 2 and not changes_elevation([one.source for one in source_fits]):
        log.warning("which way is up is taken on trust; two different --elevation values settle it")


def _scan(array: PhasedArray, found: Calibration, source: Source, measure: Measure) -> Scan:
    profile, source_deg = level_with(array.profile, source.elevation_deg), source.angle_deg
    uncalibrated, profile = PhasedArray(profile), amended(profile, corrections=found)
    source_x, step_x = (
        math.sin(math.radians(source_deg)),
        uncalibrated.beamwidth_x / _SCAN_BEAMS_PER_BEAMWIDTH,
    )
    x = source_x + step_x * np.arange(-_MAX_SCAN_BEAMS // 2, _MAX_SCAN_BEAMS // 2)
    x = x[np.abs(x) <= 1]
    beams = np.vstack([uncalibrated.steer(x), PhasedArray(profile).steer(x)])
    before, after = _magnitudes(array, beams, measure).reshape(2, -1) ** 2
    return Scan(source_deg, np.degrees(np.arcsin(x)), before, after)


def plot_scan(scan: Scan, found: Calibration, path: Path) -> None:
    figure = new_figure(9, 6.5)
    figure.suptitle(plain(f"{found.profile}: calibrated from {found.method}"), wrap=True)
    panels = figure.subplot_mosaic("bb;pg", height_ratios=[3, 2])
    for label, powers, colour in (
        ("before", scan.before, COLOURS[1]),
        ("after", scan.after, COLOURS[0]),
    ):
        decibels = 10 * np.log10(np.maximum(powers / scan.after.max(), 1e-4))
        panels["b"].plot(scan.angles_deg, decibels, color=colour, label=label)
    panels["b"].axvline(scan.source_deg, color="black", linestyle=":", label="source")
    panels["b"].set(xlabel="Steered to (deg)", ylabel="Measured power (dB)")
    side_legend(panels["b"])
    for key, name, label in (
        ("p", "phase_deg", "Phase error (deg)"),
        ("g", "gain_db", "Gain error (dB)"),
    ):
        values = [getattr(element, name) for element in found.elements]
        panels[key].bar(range(len(values)), values, color=COLOURS[0])
        dead = np.flatnonzero([element.dead for element in found.elements])
        panels[key].plot(dead, 0 * dead, "x", color=COLOURS[1])
        panels[key].locator_params(axis="x", integer=True)
        panels[key].set(xlabel="Element (× is dead)", ylabel=label)
    for axes in panels.values():
        tidy(axes)
    figure.savefig(path)
