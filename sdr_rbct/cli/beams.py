"""What `profile show` works out about an array's beams."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray, quantisation_loss_db
from sdr_rbct.numerics.dtypes import Reals
from sdr_rbct.tracking.bound import cramer_rao_bound
from sdr_rbct.tracking.interface import in_degrees

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BOUND_SNR_DB = 5.0
_PLOTTED_BEAMS = 7
_HALF_POWER = 0.886  # of λ/Md
_AXES: tuple[Literal["x", "y"], ...] = ("x", "y")
_ANGLES = ("azimuth", "elevation")


class _Cut:
    """The line through the middle of the view along which only x changes, or only y."""

    def __init__(self, array: PhasedArray, axis: int) -> None:
        ranges = array.search_range_x, array.search_range_y
        self.array, self.axis, self.limits = array, axis, np.array(ranges[axis])
        self.middle: Reals = np.mean(ranges, axis=1)

    def directions(self, values: Reals) -> Reals:
        """A row of x and a row of y."""
        both = np.repeat(self.middle[:, None], len(values), axis=1)
        both[self.axis] = values
        return both

    def degrees(self, values: Reals) -> list[float]:
        return [in_degrees(x, y, 0.0, 0.0)[2 * self.axis] for x, y in self.directions(values).T]

    def gains(self, steered: Reals, values: Reals) -> Reals:
        beams = self.array.steer(*self.directions(steered))
        return np.abs(self.array.pattern(beams, *self.directions(values)))

    def half_power_deg(self) -> float:
        middle, width = self.middle[[self.axis]], self.array.model.beamwidth[self.axis]
        values = np.clip(middle + np.linspace(-1, 1, 2001) * width, -1, 1)
        powers = self.gains(middle, values)[:, 0] ** 2
        return float(np.ptp(self.degrees(values[powers >= powers.max() / 2][[0, -1]])))


def describe_beams(array: PhasedArray) -> dict[str, str]:
    cuts = [_Cut(array, axis) for axis in range(array.axes)]
    x, y = cuts[0].middle
    azimuth_deg, _, elevation_deg, _ = in_degrees(x, y, 0.0, 0.0)
    bounds = [
        cramer_rao_bound(
            array, _BOUND_SNR_DB, angle_deg=azimuth_deg, elevation_deg=elevation_deg, axis=axis
        )
        for axis in _AXES[: array.axes]
    ]
    variances = np.minimum([*bounds, 0.0], 4)  # a deviation of 2 already covers every direction
    stds_deg = in_degrees(x, y, variances[0], variances[1])[1::2]

    def by_angle(texts: list[str]) -> str:
        named = (f"{text} in {angle}" for text, angle in zip(texts, _ANGLES, strict=True))
        return texts[0] if array.axes == 1 else ", ".join(named)

    views = ["{:.1f} to {:.1f} deg".format(*cut.degrees(cut.limits)) for cut in cuts]
    stds = [f"{stds_deg[n]:.3f} deg ({bound:.3g} in {_AXES[n]}²)" for n, bound in enumerate(bounds)]
    if array.profile.patterns:  # their gain over one element is unknown, and so is the bound
        widths = [f"{math.degrees(_HALF_POWER * width):.1f} deg" for width in array.model.beamwidth]
        return {"beamwidth": f"like steered beams of {by_angle(widths)} at half power"}
    return {
        "unambiguous view": by_angle(views),
        "beamwidth": by_angle([f"{cut.half_power_deg():.2f} deg" for cut in cuts])
        + " at half power",
        "quantisation loss": f"{quantisation_loss_db(array):.2f} dB on average",
        "bound": f"{by_angle(stds)} from one slot at {_BOUND_SNR_DB:g} dB per element",
    }


def plot_beams(array: PhasedArray, path: Path) -> None:
    from sdr_rbct.reporting.plotting import new_figure, plain

    figure = new_figure(9, 1.5 + 3 * array.axes)
    panels = figure.subplots(array.axes, squeeze=False)[:, 0]
    for axis, panel in enumerate(panels):
        _plot_cut(panel, _Cut(array, axis), _ANGLES[axis] if array.axes == 2 else "angle")
    panels[0].set(title=plain(array.profile.name))
    figure.savefig(path)


def _plot_cut(axes: "Axes", cut: _Cut, name: str) -> None:
    from sdr_rbct.reporting.plotting import COLOURS, tidy

    edges = np.linspace(cut.limits[0], cut.limits[1], _PLOTTED_BEAMS + 1)
    reach = math.sqrt(1 - cut.middle[1 - cut.axis] ** 2)
    values = reach * np.sin(np.radians(np.linspace(-90, 90, 4001)))
    decibels = 20 * np.log10(cut.gains(edges[1:] - np.diff(edges) / 2, values) + 1e-9)
    angles_deg, reference = cut.degrees(values), "one element"
    if cut.array.profile.patterns:
        every = np.abs(cut.array.response(*cut.directions(values)))
        every[(values < cut.limits[0]) | (values > cut.limits[1])] = np.nan
        peak_db, reference = 20 * np.log10(np.nanmax(every)), "the strongest beam"
        axes.plot(angles_deg, 20 * np.log10(every + 1e-9) - peak_db, color="0.8", linewidth=0.5)
        decibels = np.where(np.isnan(every[:, :1]), np.nan, decibels - peak_db)
    for colour, curve in zip(COLOURS, decibels.T, strict=False):
        axes.plot(angles_deg, curve, color=colour, linewidth=1)
    for edge_deg, end_deg in zip(cut.degrees(cut.limits), (-90, 90), strict=True):
        axes.axvspan(edge_deg, end_deg, color="black", alpha=0.07, linewidth=0)
    axes.set(xlabel=f"{name.capitalize()} (deg); shaded is outside the view", xlim=(-90, 90))
    axes.set(ylabel=f"Gain over {reference} (dB)", ylim=np.nanmax(decibels) + np.array([-30, 2]))
    tidy(axes)
