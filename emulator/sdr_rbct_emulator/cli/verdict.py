"""Printing a score, and the thresholds that turn it into an exit status."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import click

from sdr_rbct.cli.common import Command, Real

Figures = Mapping[str, float | None]


_MIN_SLOTS = 30
_MIN_TRIAL_SLOTS = 10  # shorter trials show only the first search, however many they are
_MIN_ESTIMATES = 10  # under a loss budget, a healthy tracker looks seldom
_MIN_ESTIMATED_SHARE = 0.5


class Basis(NamedTuple):
    """A figure that must reach some size before another means anything."""

    figure: str
    least: float
    shortfall: str  # is formatted with the value and the least


_RUN = Basis("slots", _MIN_SLOTS, "the run has {:.0f} slots, and a gate needs {}")
_TRIAL = Basis("slots_per_trial", _MIN_TRIAL_SLOTS, "a trial has {:.3g} slots, and a gate needs {}")
_SETTLED = Basis(
    "settled_slots", _MIN_SLOTS, "{:.0f} slots follow the settling, and a gate needs {}"
)
_SELDOM = (
    "the tracker had an estimate in {:.1%} of the slots in which it could, and a gate needs {:.0%}"
)
_FEW = "it rests on {:.0f} estimates, and a gate needs {}"
_ANGLES = (
    Basis("estimated_share", _MIN_ESTIMATED_SHARE, _SELDOM),
    Basis("estimated_slots", _MIN_ESTIMATES, _FEW),
)
_ELEVATIONS = tuple(basis._replace(figure=f"elevation_{basis.figure}") for basis in _ANGLES)


class Threshold(NamedTuple):
    flag: str
    figure: str
    kind: Real
    meaning: str
    bases: tuple[Basis, ...] = ()  # beside the length of the run

    @property
    def parameter(self) -> str:
        return self.flag.removeprefix("--").replace("-", "_")

    def failure(self, figures: Figures, limit: float) -> str | None:
        value, gate = figures[self.figure], f"{self.flag} {limit:g}"
        if value is None or math.isnan(value):
            return f"{self.figure} is unknown, which misses {gate}"
        if value < limit if self.flag.startswith("--min") else value > limit:
            return f"{self.figure} is {value:.4g}, which misses {gate}"
        lengths = (_RUN, _TRIAL) if _TRIAL.figure in figures else (_RUN,)
        for basis in (*lengths, *self.bases):
            if (size := figures[basis.figure] or 0) < basis.least:
                reason = basis.shortfall.format(size, basis.least)
                return f"{self.figure} is {value:.4g}, but cannot pass {gate}: {reason}"
        return None


_SHARE = Real(0, 1, "share")
_THRESHOLDS = (
    Threshold("--min-capacity", "capacity_share", _SHARE, "below this share of capacity"),
    Threshold("--min-lock", "lock_share", _SHARE, "below this share of slots in lock"),
    Threshold(
        "--min-best-beam",
        "best_beam_share",
        _SHARE,
        "below this share of slots on the best stored beam",
    ),
    Threshold(
        "--min-within-1-db",
        "within_1_db_share",
        _SHARE,
        "below this share of slots within 1 dB of the best beam",
    ),
    Threshold(
        "--max-error-deg", "rms_error_deg", Real(0, 180, "deg"), "above this RMS error", _ANGLES
    ),
    Threshold(
        "--max-elevation-error-deg",
        "rms_elevation_error_deg",
        Real(0, 180, "deg"),
        "above this RMS error in elevation",
        _ELEVATIONS,
    ),
    Threshold("--max-loss-db", "mean_loss_db", Real(0, 300, "dB"), "above this mean loss"),
    Threshold(
        "--max-power-loss-db",
        "power_loss_db",
        Real(0, 300, "dB"),
        "above this loss of mean power",
        (_SETTLED,),
    ),
    Threshold(
        "--max-mistracked",
        "mistracked_share",
        _SHARE,
        "above this share of slots in track while over 3 dB down",
    ),
    Threshold("--max-pilots", "pilots_per_slot", Real(0, 1e6), "above this many pilots a slot"),
)
_ROWS = {
    "slots": ("slots", "{:.0f}"),
    "rms_error_deg": ("angle error (RMS)", "{:.3f} deg"),
    "rms_elevation_error_deg": ("elevation error", "{:.3f} deg"),
    "rms_transmit_error_deg": ("departure error", "{:.3f} deg"),
    "rms_transmit_elevation_error_deg": ("  in elevation", "{:.3f} deg"),
    "capacity_share": ("share of capacity", "{:.1%}"),
    "net_capacity_share": ("net of pilots", "{:.1%}"),
    "steered_share": ("of best steered", "{:.1%}"),
    "mean_loss_db": ("mean loss", "{:.2f} dB"),
    "power_loss_db": ("loss of mean power", "{:.3f} dB"),
    "best_beam_share": ("on the best beam", "{:.1%}"),
    "within_1_db_share": ("within 1 dB", "{:.1%}"),
    "mistracked_share": ("mistracked", "{:.1%}"),
    "pilots_per_slot": ("pilots per slot", "{:.4f}"),
    "lock_share": ("time in lock", "{:.1%}"),
}


def verdict_options(command: Command) -> Command:
    for threshold in reversed(_THRESHOLDS):
        help_text = f"Exit with status 1 {threshold.meaning}."
        command = click.option(threshold.flag, type=threshold.kind, help=help_text)(command)
    return click.option("--json", "as_json", is_flag=True, help="Print the score as JSON.")(command)


def failures(figures: Figures, limits: Mapping[str, float | None]) -> list[str]:
    """A sentence for each threshold that the figures miss, or have too little data to judge."""
    return [
        sentence
        for threshold in _THRESHOLDS
        if (limit := limits[threshold.parameter]) is not None
        and (sentence := threshold.failure(figures, limit))
    ]


def echo_scores(columns: Mapping[str, Figures]) -> None:
    from sdr_rbct_emulator.simulation.score import OPTIONAL

    click.echo(" " * 18 + "".join(f"{name:>12}" for name in columns))
    for figure, (label, form) in _ROWS.items():
        values = [figures[figure] for figures in columns.values()]
        if figure in OPTIONAL and all(value is None for value in values):
            continue
        cells = ("none" if value is None else form.format(value) for value in values)
        click.echo(f"{label:<18}" + "".join(f"{cell:>12}" for cell in cells))


def exit_on(missed: list[str]) -> None:
    for sentence in missed:
        click.echo(f"failed: {sentence}", err=True)
    click.get_current_context().exit(1 if missed else 0)
