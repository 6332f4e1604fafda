"""The profile, its table and its plot."""

from pathlib import Path
from typing import Any

import numpy as np
import yaml

from sdr_rbct.lab.learning.learner import DEPTH_DB, LearnedBeams
from sdr_rbct.profile.loading import Pilot
from sdr_rbct.profile.pattern_file import Patterns
from sdr_rbct.reporting.drafts import replacing
from sdr_rbct.reporting.plotting import COLOURS, new_figure, tidy

NOMINAL = (
    "the angles are only nominal: they are in order, but their scale, zero and sign are unknown"
)
_CURVES = 16  # more than these hide one another


def table_path(profile_path: Path) -> Path:
    return profile_path.with_name(f"{profile_path.stem}-beams.csv")


def plot_path(profile_path: Path) -> Path:
    return profile_path.with_name(f"{profile_path.stem}-beams.png")


def save_profile(
    beams: LearnedBeams, path: Path, carrier_hz: float, pilot: Pilot | None = None
) -> None:
    """Write a profile, with its table beside it. `pilot` gives the sequence and the probe limit."""
    table = Patterns(
        beams.indices, beams.angles_deg.round(4), None, beams.patterns_db.round(2)[None]
    )
    pilot_keys: dict[str, Any] = {"coherence": "none"}
    if pilot and pilot.sequence != Pilot().sequence:
        pilot_keys["sequence"] = [str(symbol).strip("()") for symbol in pilot.sequence]
    if pilot and pilot.max_probes_per_slot:
        pilot_keys["max_probes_per_slot"] = pilot.max_probes_per_slot
    sweeps = len(beams.sweep_angles_deg)
    profile = {
        "version": 1,
        "name": path.stem,
        "description": f"{len(beams.indices)} stored beams, learned from {sweeps} sweeps",
        "carrier_hz": carrier_hz,
        "pilot": pilot_keys,
        "codebook": {"pattern_file": table_path(path).name},
    }
    remarks = "".join(f"# Note: {remark}.\n" for remark in (NOMINAL, *beams.warnings))
    text = yaml.safe_dump(profile, sort_keys=False, allow_unicode=True)
    with replacing(path) as profile_draft, replacing(table_path(path)) as table_draft:
        profile_draft.write_text(remarks + text, "utf-8")
        table_draft.write_text(table.as_csv(), "utf-8")


def plot_beams(beams: LearnedBeams, path: Path) -> None:
    """All the patterns as a map, some as curves, and how many sweeps stand behind them."""
    figure = new_figure(9, 8)
    every, some, counts = figure.subplots(3, sharex=True, height_ratios=[3, 2, 1])
    columns = np.arange(len(beams.indices))
    shown = columns[:: -(-len(columns) // _CURVES)]
    mesh = every.pcolormesh(
        beams.angles_deg, columns, beams.patterns_db.T, vmin=-DEPTH_DB, vmax=0, rasterized=True
    )
    every.plot(beams.angles_deg, beams.patterns_db.argmax(axis=1), "k.", ms=2, label="Best beam")
    every.set(ylabel="Beam", yticks=shown, yticklabels=beams.indices[shown])
    every.legend(loc="upper left")
    figure.colorbar(mesh, ax=every, label="Power (dB)")
    some.set_prop_cycle(color=COLOURS)
    for column in shown:
        pattern_db = beams.patterns_db[:, column]
        (line,) = some.plot(beams.angles_deg, pattern_db, linewidth=1)
        top = beams.angles_deg[pattern_db.argmax()], pattern_db.max() + 0.5
        some.annotate(beams.indices[column], top, ha="center", color=line.get_color())
    some.set(ylabel="Power (dB)", ylim=(-DEPTH_DB, 3))
    counts.hist(beams.sweep_angles_deg, 60, color=COLOURS[0])
    counts.set(xlabel="Nominal angle (deg)", ylabel="Sweeps")
    tidy(some)
    tidy(counts)
    figure.savefig(path)
