"""What `profile show` works out about an array's beams."""

import math
from pathlib import Path

import numpy as np

from sdr_rbct.array.phased_array import PhasedArray
from sdr_rbct.dtypes import Reals
from sdr_rbct.tracking.bound import cramer_rao_bound
from sdr_rbct.tracking.tracker import degrees_from_x, std_degrees

_BOUND_SNR_DB = 5.0
_PLOTTED_BEAMS = 7


def describe_beams(array: PhasedArray) -> dict[str, str]:
    low_x, high_x = array.search_range_x
    middle_x = (low_x + high_x) / 2
    low_deg, high_deg = degrees_from_x(low_x), degrees_from_x(high_x)
    middle_deg = degrees_from_x(middle_x)
    bound = cramer_rao_bound(array, _BOUND_SNR_DB, angle_deg=middle_deg)
    return {
        "unambiguous view": f"{low_deg:.1f} to {high_deg:.1f} deg",
        "beamwidth": f"{_half_power_deg(array, middle_x):.2f} deg at half power",
        "quantisation loss": f"{_quantisation_loss_db(array):.2f} dB on average",
        "bound": f"{std_degrees(middle_x, bound):.3f} deg ({bound:.3g} in x²) from one slot "
        f"at {_BOUND_SNR_DB:g} dB per element",
    }


def _half_power_deg(array: PhasedArray, middle_x: float) -> float:
    x = np.clip(middle_x + np.linspace(-1, 1, 2001) * array.beamwidth_x, -1, 1)
    powers = np.abs(array.pattern(array.steer(middle_x), x)[:, 0]) ** 2
    inside = x[powers >= powers.max() / 2]
    return degrees_from_x(inside[-1]) - degrees_from_x(inside[0])


def _quantisation_loss_db(array: PhasedArray) -> float:
    """Against ideal phases. For a codebook it includes the dips between its beams."""
    x = np.linspace(*array.search_range_x, 499)
    response = array.response(x)
    gains = np.abs(np.sum(response * array.weights(array.steer(x)), axis=1))
    ideal = np.abs(response).sum(axis=1) / math.sqrt(array.profile.elements)
    return abs(10 * math.log10(np.sum(ideal**2) / np.sum(gains**2)))


def plot_beams(array: PhasedArray, path: Path) -> None:
    from sdr_rbct.plotting import COLOURS, new_figure, plain, tidy

    edges_x = np.linspace(*array.search_range_x, _PLOTTED_BEAMS + 1)
    angles_deg: Reals = np.linspace(-90, 90, 4001)
    gains = array.pattern(
        array.steer(edges_x[1:] - np.diff(edges_x) / 2), np.sin(np.radians(angles_deg))
    )
    decibels = 20 * np.log10(np.abs(gains) + 1e-9)
    figure = new_figure(9, 4.5)
    axes = figure.subplots()
    for colour, curve in zip(COLOURS, decibels.T, strict=False):
        axes.plot(angles_deg, curve, color=colour, linewidth=1)
    for edge_deg, end_deg in zip(map(degrees_from_x, array.search_range_x), (-90, 90), strict=True):
        axes.axvspan(edge_deg, end_deg, color="black", alpha=0.07, linewidth=0)
    axes.set(xlabel="Angle (deg); shaded is outside the view", ylabel="Gain over one element (dB)")
    axes.set(
        title=plain(array.profile.name), xlim=(-90, 90), ylim=decibels.max() + np.array([-30, 2])
    )
    tidy(axes)
    figure.savefig(path)
