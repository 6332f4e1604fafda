"""A measured pattern as a table, as figures with their caveats, and as a plot."""

from pathlib import Path
from typing import Any

import numpy as np

from sdr_rbct.lab.patterns.beam_choice import angles_deg
from sdr_rbct.lab.patterns.lobes import Lobes
from sdr_rbct.lab.patterns.scanning import MeasuredPattern, PatternCut
from sdr_rbct.numerics.dtypes import Reals

_ANGLE_KEYS = "angle_deg", "elevation_deg"
_NEAR_FLOOR_DB = 10.0  # a floor this far below a sidelobe adds 0.4 dB to it
_EXCESS_DB = 3.0  # of a level over its prediction
_PLOTTED_DB = 45


def decibels(powers: Reals) -> Reals:
    """NaN for a power that was lost, or too weak to report."""
    return np.asarray(10 * np.log10(np.where(powers > 0, powers, np.nan)))


def _rounded(value: float | None) -> float | None:
    return None if value is None or np.isnan(value) else round(float(value), 2) + 0.0


def _cut_names(pattern: MeasuredPattern) -> list[str]:
    return ["angle"] if len(pattern.cuts) == 1 else ["azimuth", "elevation"]


def table_rows(pattern: MeasuredPattern) -> list[dict[str, float | None]]:
    array, rows = pattern.array, []
    for one, prediction in zip(pattern.readings, pattern.predictions, strict=True):
        columns = dict(zip(_ANGLE_KEYS, angles_deg(array, one.directions).T, strict=False))
        columns |= {"power_db": decibels(one.powers), "predicted_db": decibels(prediction)}
        for number, codes in enumerate(one.codes):
            row: dict[str, float | None] = {}
            if array.profile.codebook:
                row["beam"] = array.indices(codes)[0]
            rows.append(row | {key: _rounded(values[number]) for key, values in columns.items()})
    return rows


def figures(pattern: MeasuredPattern) -> dict[str, Any]:
    """Those of a panel's second cut begin with `elevation_`."""
    rows = table_rows(pattern)
    peak = max(rows, key=lambda row: -np.inf if row["power_db"] is None else row["power_db"])
    found: dict[str, Any] = {"peak_power_db": peak["power_db"], "peak_beam": peak.get("beam")}
    for angle, cut in zip(("", "elevation_"), pattern.cuts, strict=False):
        for kind, lobes in (("", cut.measured), ("predicted_", cut.predicted)):
            found |= {angle + kind + key: _rounded(one) for key, one in lobes._asdict().items()}
    return found | {"clipped": pattern.clipped, "warnings": caveats(pattern), "rows": rows}


def describe_pattern(pattern: MeasuredPattern) -> dict[str, str]:
    found = figures(pattern)
    beam = "" if found["peak_beam"] is None else f", in beam {found['peak_beam']}"
    lines = {"greatest power": f"{found['peak_power_db']:.2f} dB{beam}"}
    for name, cut in zip(_cut_names(pattern), pattern.cuts, strict=True):
        where = "" if name == "angle" else f" in {name}"
        measured, predicted = _in_words(cut.measured), _in_words(cut.predicted)
        lines |= {key + where: f"{measured[key]} (predicted: {predicted[key]})" for key in measured}
    return lines


def _in_words(lobes: Lobes) -> dict[str, str]:
    peak_deg, width_deg, sidelobe_db, sidelobe_deg = lobes
    return {
        "peak": f"{peak_deg:.2f} deg",
        "half-power beamwidth": "not seen" if width_deg is None else f"{width_deg:.2f} deg",
        "highest sidelobe": (
            "not seen" if sidelobe_db is None else f"{sidelobe_db:.1f} dB at {sidelobe_deg:.1f} deg"
        ),
    }


def caveats(pattern: MeasuredPattern) -> list[str]:
    said = []
    if pattern.clipped:
        said.append("the converter overloads, which flattens the peak; lower the gain")
    if not all(one.is_steady for one in pattern.readings):
        said.append("the power changed during the scan; keep the source still and its level fixed")
    if lost := sum(int(np.isnan(one.powers).sum()) for one in pattern.readings):
        said.append(f"{lost} beams have no reading, since the pilot was lost in them")
    for name, cut in zip(_cut_names(pattern), pattern.cuts, strict=True):
        said += [("" if name == "angle" else f"in {name}, ") + one for one in _cut_caveats(cut)]
    return said


def _cut_caveats(cut: PatternCut) -> list[str]:
    said, shares = [], cut.powers / cut.powers.max()
    sidelobe_db, predicted_db = cut.measured.sidelobe_db, cut.predicted.sidelobe_db
    floor_db, predicted_floor_db = (
        10 * np.log10(np.quantile(one, 0.1) / one.max() + 1e-30)
        for one in (cut.powers, cut.predicted_powers)
    )
    if cut.measured.beamwidth_deg is None:
        said.append("the peak is at the scan's edge, so the source may lie beyond it")
    elif np.count_nonzero(shares >= 0.5) < 3:
        said.append("fewer than three beams lie in the main lobe, so its figures are rough")
    if sidelobe_db is None:
        if predicted_db is not None:
            said.append(
                "the noise floor hides the sidelobes, or their nulls are filled; "
                "raise the source's power or --repeats"
            )
    elif floor_db > max(sidelobe_db - _NEAR_FLOOR_DB, predicted_floor_db + _EXCESS_DB):
        said.append(
            f"the weakest readings lie at {floor_db:.0f} dB, so the noise floor may add to the "
            "highest sidelobe, and hide others"
        )
    if sidelobe_db is not None and sidelobe_db > (predicted_db or np.inf) + _EXCESS_DB:
        said.append(
            "the highest sidelobe is well above its prediction; the array may need calibrating, "
            "or there may be a reflection"
        )
    return said


def plot_pattern(pattern: MeasuredPattern, path: Path) -> None:
    from sdr_rbct.reporting.plotting import COLOURS, new_figure, plain, side_legend, tidy

    figure = new_figure(9, 1.5 + 3 * len(pattern.cuts))
    panels = figure.subplots(len(pattern.cuts), squeeze=False)[:, 0]
    steered = "Stored beam's" if pattern.array.profile.codebook else "Steered"
    for axes, name, cut in zip(panels, _cut_names(pattern), pattern.cuts, strict=True):
        measured_db, predicted_db = (
            decibels(one / cut.powers.max()) for one in (cut.powers, cut.predicted_powers)
        )
        axes.plot(cut.angles_deg, predicted_db, color="0.6", label="predicted")
        axes.plot(cut.angles_deg, measured_db, ".-", color=COLOURS[0], lw=0.8, label="measured")
        axes.axvline(cut.measured.peak_deg, color="black", linestyle=":", label="peak")
        _, _, sidelobe_db, sidelobe_deg = cut.measured
        if sidelobe_db is not None and sidelobe_deg is not None:
            axes.plot(sidelobe_deg, sidelobe_db, "v", color=COLOURS[1], label="highest sidelobe")
        axes.set(xlabel=f"{steered} {name} (deg)", ylabel="Power against the peak (dB)")
        axes.set(ylim=(-_PLOTTED_DB, 3))
        side_legend(axes)
        tidy(axes)
    overload = ": the converter overloads" if pattern.clipped else ""
    panels[0].set(title=plain(pattern.array.profile.name) + overload)
    figure.savefig(path)
