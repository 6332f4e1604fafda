"""The style that all figures share."""

import contextlib
import re
import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any, overload

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager, get_font
from matplotlib.text import Text
from numpy.typing import ArrayLike, NDArray

from sdr_rbct.reporting.drafts import replacing
from sdr_rbct.reporting.errors import quote
from sdr_rbct.reporting.logs import log

# Okabe and Ito's palette, which stays distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#8C6D31", "#555555")
TRUTH_COLOUR = "#BBBBBB"


def plain(text: str) -> str:
    """A user's text, kept from being read as Matplotlib's maths."""
    return text.replace("$", r"\$")


class _AnyScriptFigure(Figure):
    """Draws letters that Matplotlib's own font lacks with any installed font that has them."""

    def savefig(self, fname: Any, **options: Any) -> None:
        with replacing(Path(fname)) as draft:
            missing = self._save(draft, options)
            if missing and (families := _families_with(missing)):
                for text in self.findobj(Text):
                    text.set_fontfamily([*text.get_fontfamily(), *families])
                missing = self._save(draft, options)
        if missing:
            letters = quote("".join(map(chr, missing)))
            log.warning("%s: no installed font has %s, so the plot shows boxes", fname, letters)

    def _save(self, fname: Any, options: dict[str, Any]) -> list[int]:
        """Returns the code points that could not be drawn."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.filterwarnings("always", "Glyph")
            warnings.filterwarnings("ignore", "Matplotlib currently does not support")
            super().savefig(fname, **options)
        missing = []
        for one in caught:
            if glyph := re.match(r"Glyph (\d+)", str(one.message)):
                missing.append(int(glyph[1]))
            else:
                warnings.warn_explicit(one.message, one.category, one.filename, one.lineno)
        return list(dict.fromkeys(missing))


def _families_with(code_points: Sequence[int]) -> list[str]:
    families, wanted = [], set(code_points)
    for font in sorted(fontManager.ttflist, key=lambda font: font.name):
        is_plain = font.style == "normal" and font.weight == 400
        if wanted and is_plain and not font.name.startswith("Last Resort"):  # which has only boxes
            with contextlib.suppress(OSError, RuntimeError):
                if found := set(filter(get_font(font.fname).get_char_index, wanted)):
                    families.append(font.name)
                    wanted -= found
    return families


def new_figure(width_in: float, height_in: float) -> Figure:
    return _AnyScriptFigure(figsize=(width_in, height_in), dpi=120, layout="constrained")


def tidy(axes: Axes) -> None:
    axes.grid(alpha=0.25)
    axes.spines[["top", "right"]].set_visible(False)


def time_axis(times_s: ArrayLike) -> tuple[NDArray[np.float64], str]:
    """Times to draw, and their label. A clock far from its zero, as epoch time is, starts anew."""
    times = np.asarray(times_s, float)
    start_s = np.nanmin(times)
    if abs(start_s) <= 100 * (np.nanmax(times) - start_s):
        return times, "Time (s)"
    return times - start_s, f"Time (s) after {start_s:.3f}"


def after_pauses(times_s: ArrayLike) -> NDArray[np.intp]:
    """The rows before which a line should break, since nothing was measured for a long while."""
    steps_s = np.diff(np.asarray(times_s, float))
    usual_s = np.quantile(steps_s[steps_s > 0], 0.9) if (steps_s > 0).any() else np.inf
    return np.flatnonzero(steps_s > 20 * usual_s) + 1


def plot_spares(axes: Axes, slots: ArrayLike, values: ArrayLike, colour: str, name: str) -> None:
    """Dots, since spares change places in their list. `values` has a row for each slot."""
    table = np.asarray(values)
    rows, columns = np.nonzero(np.isfinite(table))
    if len(rows):
        points = np.asarray(slots)[rows], table[rows, columns]
        pale = tuple(0.6 + 0.4 * part for part in to_rgb(colour))  # opaque, as dots pile up
        axes.plot(*points, ".", color=pale, markersize=2, label=f"{name}: spares")


def side_legend(axes: Axes, markerscale: float = 1) -> None:
    axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, markerscale=markerscale)


@overload
def run_figure(states: Sequence[str]) -> tuple[Figure, Axes, Axes, Axes]: ...
@overload
def run_figure(
    states: Sequence[str], elevation: bool, departures: Sequence[str] = ()
) -> tuple[Figure, *tuple[Axes, ...]]: ...
def run_figure(
    states: Sequence[str], elevation: bool = False, departures: Sequence[str] = ()
) -> tuple[Any, ...]:
    """A figure, then its panels from the top: angle, elevation if asked for, SNR and state.

    Each label in `departures` adds a panel above the SNR.
    """
    labels = ["Azimuth (deg)", "Elevation (deg)"] if elevation else ["Angle (deg)"]
    labels += departures
    heights = [3, *[2] * len(labels), 1]
    figure = new_figure(9, 0.5 + sum(heights))
    *angles, snr, state = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, label in zip(angles, labels, strict=True):
        axes.set(ylabel=label)
    snr.set(ylabel="SNR in the data beam (dB)")
    state.set(yticks=range(len(states)), yticklabels=states, ylim=(-0.4, len(states) - 0.6))
    for axes in figure.axes:
        tidy(axes)
    return figure, *angles, snr, state
