"""`sdr-rbct-emulator evaluate`."""

import json
from pathlib import Path

import click

from sdr_rbct.cli.common import profile_option, split_assignment
from sdr_rbct.reporting.drafts import save_text
from sdr_rbct_emulator.cli.options import (
    cluster_option,
    make_folder,
    out_option,
    progress_bar,
    scenario_changes,
    scenario_options,
    workers_option,
)
from sdr_rbct_emulator.cli.verdict import exit_on, failures, verdict_options


@click.command()
@profile_option("paper-32")
@scenario_options("paper-moving")
@click.option(
    "--tracker",
    "trackers",
    metavar="NAME[,KEY=VALUE...]",
    multiple=True,
    help="A tracker, or your own as module:Class, with any settings. Repeat it.  "
    "[default: all that can work with the radio]",
)
@click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="KEY=VALUES",
    help="A scenario key, profile.KEY or tracker.SETTING, with a,b,c or first:last:count. "
    "Repeat it to run every combination.",
)
@click.option(
    "--trials",
    type=click.IntRange(1, 10**6),
    help="For each row.  [default: 20, or every pass of a sweep_log]",
)
@workers_option
@cluster_option
@out_option
@verdict_options
def evaluate(
    profile_name: str,
    scenario_name: str,
    changes: tuple[str, ...],
    seed: int,
    slots: int | None,
    trackers: tuple[str, ...],
    sweeps: tuple[str, ...],
    trials: int | None,
    workers: int | None,
    cluster: str | None,
    out: Path,
    as_json: bool,
    **limits: float | None,
) -> None:
    """Compare trackers on the same channel draws.

    Saves evaluation.json, evaluation.png and trials.csv. Thresholds judge every row.
    """
    from sdr_rbct_emulator.evaluation import display
    from sdr_rbct_emulator.evaluation.pool import total_slots
    from sdr_rbct_emulator.evaluation.rows import Row, write_trials
    from sdr_rbct_emulator.evaluation.statistics import summarise
    from sdr_rbct_emulator.evaluation.study import plan_study, run_study, trial_rows
    from sdr_rbct_emulator.evaluation.swept_keys import parse_sweep

    sweep = parse_sweep(map(split_assignment, sweeps))
    overrides = scenario_changes(changes, slots)
    cases = plan_study(
        profile_name, scenario_name, trackers or None, sweep, trials, seed, overrides
    )
    make_folder(out)
    experiments = [case.experiment for case in cases]
    with progress_bar("slots", total_slots(experiments)) as on_progress:
        results = run_study(cases, workers, cluster, on_progress)
    rows = [
        Row(case.tracker, case.point, summarise(outcomes))
        for case, outcomes in zip(cases, results, strict=True)
    ]

    profile, scenario = experiments[0].profile.name, experiments[0].scenario.name
    trials = experiments[0].trials
    missed = [
        f"{row.name}: {sentence}" for row in rows for sentence in failures(row.values(), limits)
    ]
    document = {
        "profile": profile,
        "scenario": scenario,
        "changes": overrides,
        "seed": seed,
        "trials": trials,
        "parameter": next(iter(sweep)) if len(sweep) == 1 else None,
        "parameters": list(sweep),
        "rows": [row.as_json() for row in rows],
        "passed": not missed,
    }
    text = json.dumps(document, indent=2)
    click.echo(text if as_json else display.table(rows))
    save_text(out / "evaluation.json", text + "\n")
    write_trials(trial_rows(cases, results), out / "trials.csv")
    title = f"{scenario} on {profile}: {trials} trials, with 95% intervals"
    display.plot(rows, title, out / "evaluation.png")
    click.echo(f"Saved evaluation.json, evaluation.png and trials.csv in {out}", err=True)
    exit_on(missed)
